import pytest

from traffic_core.errors import ClearlaneError
from traffic_emulator.towns.grids import build_grid
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario


@pytest.mark.parametrize(
    ("options", "stages", "left_lane_shared"),
    [
        ({}, 2, True),
        ({"bays": True, "lanes": 2}, 2, False),
        ({"staging": "one-by-one"}, 4, True),
        ({"staging": "separate-turns"}, 4, False),
    ],
)
def test_a_grid_has_the_lanes_and_stages_asked_for(tmp_path, options, stages, left_lane_shared):
    sites = import_scenario(open_scenario(build_grid(tmp_path, 3, 2, duration_s=60, **options), tmp_path)).sites
    assert [len(site.stages) for site in sites] == [stages] * 6
    lanes = {movement.id: set(movement.lanes) for movement in sites[0].movements}
    assert bool(lanes["north-left"] & lanes["north-through"]) == left_lane_shared


def test_traffic_grows_in_step_with_the_load(tmp_path):
    light, heavy = (
        build_grid(tmp_path, 1, 1, load=load).with_suffix(".rou.xml").read_text().count("<vehicle")
        for load in (0.3, 1.2)
    )
    assert heavy == pytest.approx(4 * light, abs=5)


def test_blocks_too_short_for_their_bays_are_refused(tmp_path):
    with pytest.raises(ClearlaneError, match="95 m or more"):
        build_grid(tmp_path, 1, 1, bays=True, block_m=60)
