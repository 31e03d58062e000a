"""What the live map draws: its geometry, its two routes, and who blocks whom."""

import xml.etree.ElementTree as ET

import pytest
from msgspec.structs import replace

from cloud_controller.routing.costs import Costs
from cloud_controller.routing.router import Router
from cloud_controller.web.live_blocking import blockages
from cloud_controller.web.live_junction import drawing
from cloud_controller.web.live_routes import compare_routes
from cloud_controller.web.live_streets import LANE_WIDTH_M, lay_out
from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from tests.support.crossroads import crossroads
from traffic_core.messaging.messages import SILENT
from traffic_core.street.layout import Layout
from traffic_core.street.network import NETWORK_FORMAT, Network, Road
from traffic_emulator.towns.alderford import build_town
from traffic_import.opening import open_network
from traffic_import.sumo.importer import import_scenario

THROUGH, LEFT = 0, 1  # from the north


def two_way_street(eastward, westward, *, geographic=False):
    roads = (
        Road(id="east", start="a", end="b", length_m=100, speed_mps=10, shape=eastward),
        Road(id="west", start="b", end="a", length_m=100, speed_mps=10, shape=westward),
    )
    return Network(format=NETWORK_FORMAT, name="", geographic=geographic, junctions=(), roads=roads, turns=())


def test_longitude_and_latitude_become_true_metres():
    shape = ((10.0, 60.0), (10.002, 60.001))  # at this latitude, as far east as north
    start, end = lay_out(two_way_street(shape, shape[::-1], geographic=True), []).strips["east"].line
    assert end - start == pytest.approx(111.3 + 111.3j, abs=0.5)


@pytest.mark.parametrize(("eastward_y", "kerb_side"), [(-1.6, -1j), (1.6, 1j)])
def test_the_side_that_traffic_keeps_to_is_read_from_the_roads(eastward_y, kerb_side):
    network = two_way_street(((0, eastward_y), (100, eastward_y)), ((100, -eastward_y), (0, -eastward_y)))
    assert lay_out(network, []).kerb_side == kerb_side


def test_without_a_road_graph_arms_follow_the_compass_and_sites_stand_apart():
    sites = [crossroads(f"site-{n}") for n in range(5)]
    ground = lay_out(None, sites)
    assert len(set(ground.centres.values())) == 5
    drawn = drawing(Layout(sites[0]), ground)
    assert [approach["side"] for approach in drawn["approaches"]] == ["north", "east", "south", "west"]
    assert drawn["crossings"][0]["line"][0] > ground.centres["site-0"].real + 3  # over the east arm


def test_an_imported_junction_has_its_bays_inside_and_each_crossing_on_its_own_arm(tmp_path):
    network, sites, _ = import_scenario(open_network(build_town(tmp_path, duration_s=60), tmp_path / "work"))
    site = next(site for site in sites if site.id == "market")
    ground = lay_out(network, sites)
    drawn = drawing(Layout(site), ground)

    from_west = [lane for lane, x in zip(drawn["lanes"], site.lanes, strict=True) if "west-gate-market.bay" in x.id]
    from_west.sort(key=lambda lane: lane["line"][-1])
    turns = [{drawn["movements"][m]["turn"] for m in lane["movements"]} for lane in from_west]
    assert turns == [{"right", "through"}, {"through"}, {"left"}]
    assert from_west[2]["line"][-1] - from_west[0]["line"][-1] == pytest.approx(2 * LANE_WIDTH_M, abs=0.3)

    net, offset = ET.parse(tmp_path / "alderford.net.xml"), complex(*site.position) - ground.centres["market"]
    assert len(site.crossings) == 6  # High Street has an island, so its crossings come in halves
    for crossing, zebra in zip(site.crossings, drawn["crossings"], strict=True):
        shape = net.find(f"edge[@id='{crossing.id}']/lane").get("shape")
        ends = [complex(*map(float, point.split(","))) for point in shape.split()]
        x0, y0, x1, y1 = zebra["line"]
        assert complex(x0 + x1, y0 + y1) / 2 + offset == pytest.approx((ends[0] + ends[-1]) / 2, abs=2)
        assert abs(complex(x1 - x0, y1 - y0)) == pytest.approx(crossing.length_m, abs=0.2)


def test_our_route_avoids_a_long_wait_that_the_free_flow_route_is_charged_for(tmp_path):
    network, _, _ = import_scenario(open_network(build_town(tmp_path, duration_s=60), tmp_path / "work"))
    costs = Costs(network)
    costs.wait_s[:] = costs.weight_s[:] = [500.0 * (turn.site == "market") for turn in network.turns]
    ends = ["west-gate-west-end", "west-end-west-gate"], ["east-gate-east-end"]
    ours, free = compare_routes(Router(network), costs, *ends, now=0)
    assert (ours["wait_s"], free["wait_s"]) == (0, 500)
    assert free["drive_s"] < ours["drive_s"]
    assert compare_routes(Router(network), costs, ["west-gate-west-end"], ends[1], now=0) == []  # it leaves the town


@pytest.mark.parametrize(
    ("queue", "aspects", "stood_s", "expected"),
    [
        ([LEFT, THROUGH, LEFT, SILENT], "Gg", 5, [[0, 1, 3]]),
        ([THROUGH, LEFT, THROUGH], "rG", 5, [[0, 1]]),
        ([SILENT, THROUGH], "Gg", 5, [[0, 1]]),
        ([LEFT, LEFT], "Gg", 5, []),  # the second would wait anyway
        ([LEFT, THROUGH, SILENT], "rG", 5, []),  # no other turn is green
        ([THROUGH, LEFT], "Gg", 5, []),  # its own turn is not what stops it
        ([LEFT, THROUGH], "Gg", 1, []),  # only slow to start
    ],
)
def test_a_head_vehicle_blocks_those_behind_it_whose_turn_could_go(queue, aspects, stood_s, expected):
    agent = Agent(crossroads(), boot=1, now=0)
    agent.observe(1, Observation([Sighting(i, 0, 1 + 7 * i, 0, told) for i, told in enumerate(queue)]))
    report = agent.report(1)
    lanes = replace(report.lanes, stood_on_green_s=[stood_s, 0, 0, 0])
    assert blockages(replace(report, aspects=aspects.ljust(9, "r"), lanes=lanes), agent.layout) == expected
