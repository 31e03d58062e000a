"""The ways that cars can take through an intersection, and how far each turns."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from traffic_import.corridor.intersections import Intersection, Streets, links_from, links_into
from traffic_import.sumo.angles import apart_deg, bearing_deg
from traffic_import.sumo.net import Edge, Point

# A road bends as it meets a junction, so its bearing is taken over this much of it.
BEARING_OVER_M = 30.0
TURNS_BACK_DEG = 160.0
MAX_SPLAY_DEG = 35.0  # between the parts of one approach
# A slip road leaves its approach, and joins its exit, within this distance of the junction.
SLIP_REACH_M = 120.0
MAX_SLIP_ROADS = 3


class Way(NamedTuple):
    roads: tuple[str, ...]
    angle_deg: float  # clockwise
    turns_back: bool


def heading_deg(approach: Edge) -> float:
    return (_outward_deg(approach.lanes[-1].shape[::-1]) + 180) % 360


def _outward_deg(shape: Sequence[Point]) -> float:
    return bearing_deg(shape[0], next((p for p in shape if math.dist(p, shape[0]) >= BEARING_OVER_M), shape[-1]))


def ways_through(streets: Streets, at: Intersection) -> dict[Edge, list[Way]]:
    """By the road that they arrive on."""
    roads = (road for node in sorted(at.nodes) for road in streets.entering[node] if road.start not in at.nodes)
    ways = {road: list(_ways_from(road, at)) for road in roads}
    exits = [road for node in sorted(at.nodes) for road in streets.leaving[node] if road.end not in at.nodes]
    for road, found in ways.items():
        reached = {way.roads[-1] for way in found}
        found += _slip_roads(road, [exit_road for exit_road in exits if exit_road.id not in reached], at)
    return _side_by_side_as_one({road: found for road, found in ways.items() if found})


def _side_by_side_as_one(ways: dict[Edge, list[Way]]) -> dict[Edge, list[Way]]:
    """Lanes that an island parts from the rest of their street are a road of their own, but the same approach."""
    approaches: dict[Edge, list[Way]] = {}
    for road in sorted(ways, key=lambda road: min(abs(way.angle_deg) for way in ways[road])):
        exits = {way.roads[-1] for way in ways[road] if not way.turns_back}
        for main, found in approaches.items():
            splay_deg = apart_deg(heading_deg(main), heading_deg(road))
            same_street = abs(splay_deg) <= MAX_SPLAY_DEG and road.name in (main.name, "")
            if same_street and exits.isdisjoint(way.roads[-1] for way in found):
                found += (way._replace(angle_deg=way.angle_deg + splay_deg) for way in ways[road])
                break
        else:
            approaches[road] = ways[road]
    return approaches


def _angle_deg(approach: Edge, exit_road: Edge) -> float:
    return apart_deg(heading_deg(approach), _outward_deg(exit_road.lanes[-1].shape))


def _onward(road: Edge) -> dict[Edge, bool]:
    """The roads that cars may take next, and whether that is a U-turn."""
    return {link.target.edge: link.turn == "u-turn" for link in links_from(road) if link.for_cars}


def _ways_from(approach: Edge, at: Intersection) -> Iterator[Way]:
    paths: list[tuple[Edge, ...]] = [(approach,)]
    seen = {approach}
    for path in paths:
        for road, turns_back in _onward(path[-1]).items():
            if road in seen:
                continue
            seen.add(road)
            if road.end in at.nodes:
                paths += [] if turns_back else [(*path, road)]
            else:
                angle_deg = _angle_deg(approach, road)
                turns_back |= abs(angle_deg) > TURNS_BACK_DEG
                yield Way(tuple(step.id for step in (*path, road)), angle_deg, turns_back)


def _slip_roads(approach: Edge, exits: Sequence[Edge], at: Intersection) -> Iterator[Way]:
    """A turn that passes the junction by is counted as it enters its own road."""
    after = {road.end: exit_road for exit_road in exits for road in _straight_on(exit_road, upstream=False)}
    before = list(_straight_on(approach, upstream=True))
    for road in before:
        for feeder in {link.source.edge for link in links_into(road) if link.turn == "through"}:
            for first in (slip for slip, back in _onward(feeder).items() if not back and slip is not road):
                slip = first
                for _ in range(MAX_SLIP_ROADS):
                    if slip.end in after or len(onward := list(_onward(slip))) != 1:
                        break
                    slip = onward[0]
                one_way = not any(link.target.edge.end == first.start for link in links_from(first))
                if (
                    slip.end in after
                    and slip.end not in at.nodes
                    and one_way
                    and first.lanes[0].length_m < SLIP_REACH_M
                ):
                    angle_deg = _angle_deg(approach, after.pop(slip.end))
                    yield Way((feeder.id, first.id), angle_deg, abs(angle_deg) > TURNS_BACK_DEG)


def _straight_on(road: Edge, *, upstream: bool) -> Iterator[Edge]:
    reach_m, seen = 0.0, set()
    while (reach_m := reach_m + road.lanes[0].length_m) <= SLIP_REACH_M and road not in seen:
        seen.add(road)
        yield road
        links = [link for link in (links_into if upstream else links_from)(road) if link.turn == "through"]
        if not links:
            return
        road = (links[0].source if upstream else links[0].target).edge
