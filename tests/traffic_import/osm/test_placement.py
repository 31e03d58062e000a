import xml.etree.ElementTree as ET

import pytest

from tests.support.osm_maps import CROSSING, ENGLAND, GERMANY, MAPS, SIGNAL, crossroads, draw, opened
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.tools import run_tool


def shapes(net):
    """Each signal's numbers of approaches and of crossings."""
    return sorted(
        (
            len({link.source.edge for link in links if link.source.for_vehicles}),
            sum(link.target.edge.function == "crossing" for link in links),
        )
        for links in net.signals.values()
    )


@pytest.mark.parametrize(("name", "count"), [("three-of-four.osm", 3), ("all-four.osm", 4)])
def test_signals_mapped_on_the_arms_are_the_junctions_signal(tmp_path, name, count):
    _, (site,), notes = import_scenario(opened(MAPS / name, tmp_path)[0])
    assert len(site.approaches) == 4
    assert f"kept {count} of the map's {count} traffic signal nodes" in notes[1]


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ({(12, 0): SIGNAL}, [(4, 0)]),
        ({(0, 0): SIGNAL, (12, 0): CROSSING, (0, 12): CROSSING}, [(4, 2)]),
        ({(0, 0): SIGNAL | {"crossing": "traffic_signals"}}, [(4, 4)]),
        ({(12, 0): CROSSING, (0, -12): {"crossing:signals": "yes"}}, [(4, 2)]),
        ({(0, 0): SIGNAL, (120, 0): CROSSING}, [(2, 1), (4, 0)]),
        ({(12, 0): CROSSING}, [(2, 1)]),
    ],
    ids=["one arm", "two crossings", "all round", "crossings alone", "mid-block", "a crossing by a side street"],
)
def test_each_mark_finds_its_junction_or_becomes_a_crossing(tmp_path, marks, expected):
    assert shapes(opened(draw(tmp_path, crossroads(), marks), tmp_path)[1]) == expected


def test_signals_that_are_left_out_are_counted_with_the_cause(tmp_path):
    marks = {(250, 0): SIGNAL, (120, 0): SIGNAL | {"traffic_signals": "emergency"}}
    scenario, net = opened(draw(tmp_path, crossroads(), marks), tmp_path)
    said = " ".join(scenario.notes)
    assert not net.signals
    assert "kept 0 of the map's 2" in said and "1 at the map's edge" in said and "1 at a ramp meter" in said


@pytest.mark.parametrize("at", [GERMANY, ENGLAND])
def test_a_dual_carriageways_junction_is_one_signal_that_people_cross(tmp_path, at):
    side = 10 if at == ENGLAND else -10
    streets = [
        ([(x, side) for x in (-200, -20, -12, 0, 200)], {"oneway": "yes"}),
        ([(x, -side) for x in (200, 20, 0, -200)], {"oneway": "yes"}),
        ([(0, y) for y in (-200, -25, -10, 10, 22, 25, 200)], {}),
    ]
    marks = dict.fromkeys([(-20, side), (20, -side), (0, -25), (0, 25)], SIGNAL)
    path = draw(tmp_path, streets, marks | dict.fromkeys([(-12, side), (0, 22)], CROSSING), at)
    scenario = open_scenario(path, tmp_path / "work")
    network, (site,), _ = import_scenario(scenario)
    assert (len(site.approaches), len(site.crossings)) == (4, 2)
    assert site.position == pytest.approx(at, abs=1e-4) and len(network.roads) == 8
    assert "pedestrians" in scenario.generated
    run_tool("sumo", "-c", scenario.config, "--end", "900", "--tripinfo-output", tmp_path / "trips.xml")
    waits_s = [float(walk.get("waitingTime")) for walk in ET.parse(tmp_path / "trips.xml").iter("walk")]
    assert len(waits_s) > 5 and 5 < max(waits_s) < 120
