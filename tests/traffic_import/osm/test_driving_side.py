import pytest
from tzfpy import timezonenames

from tests.support.osm_maps import MAPS, crossroads, draw, opened
from traffic_import.osm.driving_side import LEFT_HAND_ZONES, driving_side
from traffic_import.osm.reading import read_map
from traffic_import.scenario import Side

LEFT = {
    "Dublin": (-6.26, 53.35), "Valletta": (14.51, 35.9), "Hong Kong": (114.17, 22.3), "Osaka": (135.5, 34.69),
    "Nong Khai": (102.74, 17.87), "Ubon": (104.85, 15.24), "Perth": (115.86, -31.95), "Durban": (31.02, -29.86),
}  # fmt: skip
RIGHT = {
    "Calais": (1.86, 50.95), "Gibraltar": (-5.35, 36.14), "Shenzhen": (114.06, 22.55), "Hanoi": (105.85, 21.03),
    "Vinh": (105.68, 18.67), "Vientiane": (102.6, 17.98), "Kigali": (30.06, -1.95), "the sea": (0, 0),
}  # fmt: skip


@pytest.mark.parametrize("place", LEFT | RIGHT)
def test_the_side_follows_the_borders(tmp_path, place):
    side, _ = driving_side(read_map(draw(tmp_path, crossroads(), {}, (LEFT | RIGHT)[place])))
    assert (side is Side.LEFT) == (place in LEFT)


def test_every_zone_that_keeps_left_is_spelt_as_the_library_spells_it():
    assert set(timezonenames()) >= LEFT_HAND_ZONES


def test_tags_decide_only_where_most_streets_have_them(tmp_path):
    assert driving_side(read_map(draw(tmp_path, crossroads(driving_side="left"), {})))[0] is Side.RIGHT
    streets = [(points, {"driving_side": "left"}) for points, _ in crossroads()]
    assert driving_side(read_map(draw(tmp_path, streets, {})))[0] is Side.LEFT


@pytest.mark.parametrize(("flag", "side"), [(None, "left"), (Side.RIGHT, "right")])
def test_an_english_map_keeps_left_unless_overruled_and_says_so(tmp_path, flag, side):
    scenario, net = opened(MAPS / "england.osm", tmp_path, drive_on=flag)
    assert scenario.notes[0].startswith(f"traffic drives on the {side}")
    northbound = next(link.source for link in net.signals["3"] if abs(link.source.heading_deg - 180) > 170)
    assert (northbound.shape[-1][0] < net.nodes["3"].position[0]) == (side == "left") == net.left_hand
