import pytest

from tests.support.network_shapes import SHAPES, node, scenario, street
from traffic_emulator.streets.sumo.approaches import read_street_plan, street_plan
from traffic_emulator.streets.sumo.corridors import corridors
from traffic_import.sumo.net import read_net

# Long Road runs east through a, b and c, and turns north there, keeping its name. Short Road crosses it at b.
PLACES = {"w": (-200, 0), "a": (0, 0), "b": (200, 0), "c": (400, 0), "d": (400, 200), "z": (400, 400), "e": (600, 0)}
PLACES |= {"n": (200, 200), "f": (200, -200), "s": (200, -400)}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    nodes = "".join(node(name, *at, 'type="traffic_light"' * (name in "abcdf")) for name, at in PLACES.items())
    streets = {"Long Road": "wabcdz", "Short Road": "nbfs", "Stub": "ce"}
    edges = (street(*way[i : i + 2], f'name="{name}"') for name, way in streets.items() for i in range(len(way) - 1))
    scenario(folder, nodes, "".join(edges), "")
    return street_plan(read_net(folder / "shape.net.xml"))


def test_an_approach_reaches_back_to_the_last_signal_or_onto_the_road_that_it_forks_from(tmp_path):
    places = {"v": (-400, 0), "a": (-300, 0), "w": (-200, 0), "f": (0, 0), "e": (200, 0), "c": (20, 8), "n": (200, 80)}
    nodes = "".join(node(name, *at, 'type="traffic_light"' * (name in "ac")) for name, at in places.items())
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in ("va", "aw", "wf", "fe", "fc", "cn"))
    scenario(tmp_path, nodes, edges, "")
    approach = street_plan(read_net(tmp_path / "shape.net.xml")).approaches["fc"]
    assert [road.id for road in approach.roads] == ["aw", "wf", "fc"]


@pytest.mark.parametrize(
    ("only", "expected"),
    [
        ((), {"Long Road": {"abcd", "dcba"}, "Short Road": {"bf", "fb"}}),
        (("Short Road",), {"Short Road": {"bf", "fb"}}),
        (("Short Road North",), {"Short Road": {"bf", "fb"}}),
        (("b", "f"), {"Short Road": {"bf", "fb"}}),
    ],
)
def test_a_corridor_follows_its_street_both_ways_and_only_chooses_it(plan, only, expected):
    assert {ways[0].name: {"".join(way.signals) for way in ways} for ways in corridors(plan, only)} == expected


def test_a_network_is_read_once_and_again_when_its_file_changes(tmp_path):
    net_file = SHAPES["plain"](tmp_path).with_name("shape.net.xml")
    assert read_street_plan(net_file) is read_street_plan(net_file)
    assert set(read_street_plan(net_file).approaches) == {"nc", "ec", "sc", "wc"}
    SHAPES["mid_block"](tmp_path)
    assert set(read_street_plan(net_file).approaches) == {"ec", "wc"}
