"""Routes on small drawn maps, and on random ones against a plain Dijkstra."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from cloud_controller.routing.costs import UNKNOWN_WAIT_S, Costs
from cloud_controller.routing.graph import TurnGraph
from cloud_controller.routing.places import UnknownPlace
from cloud_controller.routing.router import NoRoute, Router
from tests.support.drawn_maps import two_ways, weights_of
from traffic_core.street.network import Road, Turn

NORTH, SOUTH = "sa aN Nb bt", "sa aS Sb bt"


def route(network, origin="s", destination="t", estimator="calibrated", north=None, south=None, **changes):
    costs = Costs(network, estimator)
    if north is not None:
        costs.take(weights_of(network, "site-N", north, at=100.0, **changes))
        costs.take(weights_of(network, "site-S", south, at=100.0))
    return Router(network).route(origin, destination, costs, now=112.0)


@pytest.mark.parametrize(
    ("rules", "north_s", "south_s", "roads"),
    [
        ({}, 10, 10, NORTH),
        ({}, 18, 10, NORTH),
        ({}, 19, 10, SOUTH),
        ({"banned": ["aNb"]}, 0, 99, SOUTH),
        ({"banned": ["saN"]}, 0, 99, SOUTH),
        ({"buses": ["aNb"]}, 0, 99, SOUTH),
    ],
)
def test_a_route_takes_the_least_delay_that_the_turns_allow(rules, north_s, south_s, roads):
    assert route(two_ways(**rules), north=north_s, south=south_s).roads == roads.split()


def test_the_time_is_split_into_driving_and_the_wait_at_each_signal():
    found = route(two_ways(), north=7.0, south=30.0, weight_s=9.0)
    assert (found.total_s, found.drive_s, found.wait_s, found.length_m) == (47, 40, 7, 400)
    (signal,) = found.signals
    assert (signal.site, signal.drive_s, signal.wait_s, signal.source, signal.age_s) == (
        "site-N",
        20,
        7,
        "measured",
        12,
    )
    line = found.geojson["geometry"]["coordinates"]
    assert (line[0], line[-1]) == ((0, 0), (400, 0))


def test_a_signal_with_no_weights_is_unknown_and_not_free():
    (signal,) = route(two_ways()).signals
    assert (signal.wait_s, signal.source, signal.age_s) == (UNKNOWN_WAIT_S, "unknown", None)


def test_a_turn_that_its_site_no_longer_weighs_is_unknown_again():
    network = two_ways()
    costs = Costs(network)
    costs.take(weights_of(network, "site-N", 2.0, at=100.0))
    weights = weights_of(network, "site-N", 3.0, at=120.0)
    costs.take(replace(weights, turns=tuple(replace(turn, movement="renamed") for turn in weights.turns)))
    (signal,) = Router(network).route("s", "t", costs, now=130.0).signals
    assert (signal.site, signal.wait_s, signal.source, signal.age_s) == ("site-N", UNKNOWN_WAIT_S, "unknown", None)
    assert costs.weight_s.tolist() == Costs(network).weight_s.tolist()


def test_the_baseline_shuns_a_lane_that_only_intentions_keep_under_capacity():
    chosen = {
        name: route(two_ways(), estimator=name, north=5, south=5, baseline_wait_s=None).roads
        for name in ("paper", "baseline")
    }
    assert chosen == {"paper": NORTH.split(), "baseline": SOUTH.split()}


@pytest.mark.parametrize(
    ("origin", "destination", "roads"),
    [
        ("aN", "road:bt", "aN Nb bt"),
        ("site-N", "junction:t", "Nb bt"),
        ("40,12", "390, -3", NORTH),
        ("t", "s", "tb bN Na as"),
        ("a", "a", ""),
        ("sa", "sa", "sa"),
    ],
)
def test_a_place_is_a_junction_a_site_a_road_or_a_point(origin, destination, roads):
    assert route(two_ways(), origin, destination).roads == roads.split()


@pytest.mark.parametrize(
    ("place", "hint"),
    [("site-M", "did you mean"), ("", "X,Y"), ("9000,0", "within 1000 m"), ("nan,inf", "within"), ("1,2,3", "X,Y")],
)
def test_an_unknown_place_is_refused_with_a_hint(place, hint):
    with pytest.raises(UnknownPlace, match=hint):
        route(two_ways(), place)


def test_a_point_means_both_directions_even_where_one_is_split_for_a_turn_bay():
    network = two_ways()
    roads = tuple(replace(road, end="bay") if road.id == "tb" else road for road in network.roads)
    assert route(replace(network, roads=roads), "390,0", "s").roads == ["tb", "bN", "Na", "as"]


def test_where_no_turn_leads_there_is_no_route():
    with pytest.raises(NoRoute, match="'s' to 't'"):
        route(two_ways(banned=["Nbt", "Sbt"]))


def plain_dijkstra(road_s, turns, extra_s, starts):
    best, done = {road: road_s[road] for road in starts}, set()
    while pending := best.keys() - done:
        done.add(road := min(pending, key=best.get))
        for (a, b), turn_s in zip(turns, extra_s, strict=True):
            if a == road:
                best[b] = min(best.get(b, math.inf), best[a] + turn_s + road_s[b])
    return best


@pytest.mark.parametrize("seed", range(40))
def test_routes_agree_with_a_plain_dijkstra_on_random_graphs(seed):
    luck = random.Random(seed)
    count = luck.randint(3, 60)
    road_s = [luck.choice([0.0, luck.uniform(1, 50)]) for _ in range(count)]
    pairs = list({(luck.randrange(count), luck.randrange(count)) for _ in range(luck.randrange(4 * count))})
    line = {"start": "a", "end": "a", "speed_mps": 1.0, "shape": ((0, 0), (1, 1))}
    roads = tuple(Road(id=str(r), length_m=time_s, **line) for r, time_s in enumerate(road_s))
    turns = tuple(Turn(from_road=str(a), to_road=str(b), drive_s=luck.uniform(0, 5)) for a, b in pairs)
    waits_s = np.array([luck.uniform(0, 90) for _ in pairs])
    extra_s = [turn.drive_s + wait_s for turn, wait_s in zip(turns, waits_s, strict=True)]
    graph, starts = TurnGraph(replace(two_ways(), roads=roads, turns=turns)), luck.sample(range(count), 2)
    best = plain_dijkstra(road_s, pairs, extra_s, starts)
    for goal in range(count):
        path = graph.shortest(starts, [goal], waits_s)
        assert (path is None) == (goal not in best)
        if path:
            assert (path.roads[0] in starts, path.roads[-1]) == (True, goal)
            assert [pairs[t] for t in path.turns] == list(pairwise(path.roads))
            assert sum(road_s[r] for r in path.roads) + sum(extra_s[t] for t in path.turns) == pytest.approx(best[goal])
