"""Draws routes that drivers might take through a network, each with its share of the traffic."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from traffic_import.sumo.net import Edge, Link, Net

Route = tuple[str, ...]

# One search of the network for each origin, so a cap keeps the work linear in the network's size.
MAX_ORIGINS = 400
ROUTES_DRAWN = 8000
# Most traffic in a cut-out of a city comes from beyond it: a road at its edge counts as this much street.
BOUNDARY_WORTH_M = 3000.0
# Drivers disagree about the best way by about this share, which spreads them over parallel streets.
DISAGREEMENT = 0.4
TURN_COST_S = {"through": 1.0, "right": 4.0, "left": 8.0, "u-turn": 60.0}
# Vehicles cannot enter or leave cleanly on a shorter road.
MIN_END_ROAD_M = 10.0


def car_turns(net: Net) -> dict[tuple[str, str], list[Link]]:
    turns = defaultdict(list)
    for lane in net.lanes.values():
        for link in lane.outgoing:
            if lane.for_vehicles and link.target.for_vehicles and link.for_cars and lane.speed_mps > 0:
                turns[lane.edge.id, link.target.edge.id].append(link)
    return dict(turns)


def likely_routes(net: Net, turns: dict[tuple[str, str], list[Link]], rng: np.random.Generator) -> dict[Route, float]:
    """Near-fastest routes, with weights. Busy ends are the big roads, and those at the network's edge."""
    roads = list(dict.fromkeys(road for pair in turns for road in pair))
    index = {road: i for i, road in enumerate(roads)}
    onward = [pair for pair, links in turns.items() if links[0].turn != "u-turn"]
    left, entered = {a for a, _ in onward}, {b for _, b in onward}
    supply = np.array([_pull(net.edges[road], road not in entered) * (road in left) for road in roads])
    demand = np.array([_pull(net.edges[road], road not in left) * (road in entered) for road in roads])
    if not supply.any():
        return {}
    ends = np.array([(index[a], index[b]) for a, b in turns], dtype=np.int32).T
    turn_s = (
        TURN_COST_S | {"left": TURN_COST_S["right"], "right": TURN_COST_S["left"]} if net.left_hand else TURN_COST_S
    )
    costs_s = np.array([k.source.length_m / k.source.speed_mps + turn_s[k.turn] for k, *_ in turns.values()])
    origins = np.flatnonzero(supply)
    weights = supply[origins]
    if len(origins) > MAX_ORIGINS:
        origins, weights = np.unique(rng.choice(origins, MAX_ORIGINS, p=weights / weights.sum()), return_counts=True)
    routes: dict[Route, float] = defaultdict(float)
    for origin, share in zip(origins.tolist(), weights / weights.sum(), strict=True):
        perceived_s = costs_s * rng.uniform(1, 1 + DISAGREEMENT, len(costs_s))
        graph = csr_array((perceived_s, tuple(ends)), shape=(len(roads), len(roads)))
        before = dijkstra(graph, indices=origin, return_predecessors=True)[1]
        pull = demand * (before >= 0)
        for way_back in (road for road in _reverse_roads(net, roads[origin]) if road in index):
            pull[index[way_back]] = 0
        if pull.any():
            draws = int(share * ROUTES_DRAWN) + 1
            goals, times = np.unique(rng.choice(len(roads), draws, p=pull / pull.sum()), return_counts=True)
            for goal, count in zip(goals.tolist(), times, strict=True):
                path = [goal]
                while path[-1] != origin:
                    path.append(int(before[path[-1]]))
                routes[tuple(roads[i] for i in reversed(path))] += float(share * count / draws)
    return dict(routes)


def _pull(edge: Edge, at_boundary: bool) -> float:
    length_m = edge.lanes[0].length_m
    if length_m < MIN_END_ROAD_M and not at_boundary:
        return 0.0
    size = sum(lane.speed_mps for lane in edge.lanes if lane.for_vehicles)
    return max(0.0, size * (BOUNDARY_WORTH_M if at_boundary else length_m))


def _reverse_roads(net: Net, road: str) -> set[str]:
    """The roads that lead back to where this one starts, which nobody drives round the block to reach."""
    start = net.edges[road].start
    return {net.lanes[lane].edge.id for lane in net.nodes[start].incoming if lane in net.lanes}
