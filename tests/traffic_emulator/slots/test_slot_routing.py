import math
from itertools import pairwise
from random import Random

import pytest

from traffic_core.errors import ClearlaneError
from traffic_core.queueing import model_i, model_ii
from traffic_emulator.slots.panels import DIAMOND
from traffic_emulator.slots.routing import Intersection, Road, Route, baseline_route, shortest_delay_route

# The paper's switching points are given to four places.
NEAR = 1e-4


def middle_node(algorithm, model, share: float, rate_2: float, rate_3: float) -> str:
    turns = 3 if model is model_i else 2
    nodes = {
        "2": Intersection(model, (rate_2 / turns,) * turns, share),
        "3": Intersection(model, (rate_3 / turns,) * turns, 0),
    }
    return algorithm(DIAMOND, nodes, "1", "4").nodes[1]


@pytest.mark.parametrize(("model", "rates", "switch"), [(model_i, (0.4, 0.3), 0.3606), (model_ii, (0.9, 0.8), 0.6349)])
def test_the_busier_node_wins_once_enough_of_its_vehicles_tell(model, rates, switch: float) -> None:
    assert [middle_node(shortest_delay_route, model, switch + off, *rates) for off in (-NEAR, NEAR)] == ["3", "2"]
    assert middle_node(baseline_route, model, 1, *rates) == "3"


@pytest.mark.parametrize(
    ("algorithm", "model", "share", "rate_3", "switch"),
    [
        (shortest_delay_route, model_i, 0.7, 0.3, 0.5829),
        (baseline_route, model_i, 0.7, 0.3, 0.3),
        (shortest_delay_route, model_ii, 1, 0.6, 0.7742),
        (baseline_route, model_ii, 1, 0.6, 0.6),
    ],
)
def test_node_2_is_kept_until_its_traffic_outweighs_its_intentions(algorithm, model, share, rate_3, switch) -> None:
    assert [middle_node(algorithm, model, share, switch + off, rate_3) for off in (-NEAR, NEAR)] == ["2", "3"]


def test_the_quicker_of_two_parallel_roads_is_taken() -> None:
    roads = [Road("a", "b", 5), Road("a", "b", 2), Road("a", "b", 7)]
    assert shortest_delay_route(roads, {"b": Intersection(model_i, (0.5,), 1)}, "a", "b") == Route(("a", "b"), 2.5)


def test_there_is_no_route_through_an_overloaded_node_or_against_a_one_way_road() -> None:
    assert shortest_delay_route([Road("a", "b")], {"b": Intersection(model_i, (2,), 1)}, "a", "b") is None
    assert shortest_delay_route(DIAMOND, {}, "4", "1") is None


def test_a_trip_to_where_it_starts_takes_no_time() -> None:
    assert shortest_delay_route(DIAMOND, {}, "2", "2") == Route(("2",), 0)


def test_an_unknown_place_and_a_negative_driving_time_are_refused() -> None:
    with pytest.raises(ClearlaneError, match='no road starts or ends at "9"'):
        shortest_delay_route(DIAMOND, {}, "1", "9")
    with pytest.raises(ClearlaneError, match="driving time"):
        Road("a", "b", -1)


@pytest.mark.parametrize("seed", range(10))
def test_routes_on_random_graphs_are_as_short_as_bellman_ford_finds(seed: int) -> None:
    random = Random(seed)
    names = [str(number) for number in range(12)]
    pairs = sorted({*pairwise(names), *(tuple(random.sample(names, 2)) for _ in range(25))})
    roads = [Road(start, end, random.uniform(0, 5)) for start, end in pairs]
    nodes = {name: Intersection(model_i, (random.uniform(0, 0.3), 0.1), random.random()) for name in names}
    weights = {(road.start, road.end): road.drive_slots + nodes[road.end].wait().wait_slots for road in roads}
    best = dict.fromkeys(names, math.inf) | {"0": 0}
    for _ in names:
        for (start, end), weight in weights.items():
            best[end] = min(best[end], best[start] + weight)
    route = shortest_delay_route(roads, nodes, "0", "11")
    assert route.expected_slots == pytest.approx(best["11"])
    assert sum(weights[pair] for pair in pairwise(route.nodes)) == pytest.approx(best["11"])
