"""A network as a traffic study sees it: streets that run on through junctions, and approaches to stop lines."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from traffic_core.street.site import SPACING_M
from traffic_import.sumo.net import STREET_CLASSES, Edge, Link, Net, NetLane, read_net

UNMOTORISED = frozenset({"bicycle", "scooter"})
MOTORISED = STREET_CLASSES - UNMOTORISED
LONGEST_APPROACH_M = 1000.0  # time lost further back is seldom a signal's doing
STRAIGHT_ON_DEG = 45.0
CORNER_DEG = 100.0  # a street that keeps its name or its right of way may turn a corner


class Approach(NamedTuple):
    """The roads on which a queue for one stop line can stand, in driving order."""

    signal: str
    roads: tuple[Edge, ...]


class StreetPlan(NamedTuple):
    net: Net
    turns: dict[tuple[str, str], list[Link]]  # those open to motor vehicles, by the roads that they join
    streets: list[list[Edge]]  # each road is in one
    approaches: dict[str, Approach]  # by the road that ends at the stop line


def read_street_plan(net_file: Path) -> StreetPlan:
    """A run's recorders, measures and audit share one reading of the file, so none may alter what it gives."""
    found = net_file.stat()
    return _read_street_plan(net_file, (found.st_ino, found.st_size, found.st_mtime_ns))


@lru_cache(maxsize=1)
def _read_street_plan(net_file: Path, _edition: tuple[int, ...]) -> StreetPlan:
    return street_plan(read_net(net_file))


def street_plan(net: Net) -> StreetPlan:
    turns = defaultdict[tuple[str, str], list[Link]](list)
    for link in (link for lane in net.lanes.values() if _is_motorised(lane) for link in lane.outgoing):
        if _is_motorised(link.target):
            turns[link.source.edge.id, link.target.edge.id].append(link)
    signals = {
        link.approach.id: signal
        for signal, links in net.signals.items()
        for link in links
        if _is_motorised((link.entry or link).source) and not (link.node and link.node.kind.startswith("rail"))
    }
    streets = list(_streets(net, turns))
    ways_in = _ways_in(streets, turns)
    approaches = {road: Approach(at, _leading_to(net.edges[road], ways_in, signals)) for road, at in signals.items()}
    return StreetPlan(net, dict(turns), streets, approaches)


def length_m(road: Edge) -> float:
    return road.lanes[0].length_m


def queue_lanes(approach: Approach) -> Iterator[list[NetLane]]:
    """Each lane at the stop line, after the lanes that lead to it. Through lanes choose first, so a bay stays short."""
    taken = set[NetLane]()
    at_line = filter(_is_motorised, approach.roads[-1].lanes)
    for last in sorted(at_line, key=lambda lane: all(link.turn != "through" for link in lane.outgoing)):
        lanes = [last]
        for road in reversed(approach.roads[:-1]):
            feeders = [k.source for k in lanes[0].incoming if k.source.edge is road and _is_motorised(k.source)]
            shared = feeders[:1] if queue_room_m(lanes) < SPACING_M else []  # a stub that holds no car is no bay
            if not (feeder := next((lane for lane in feeders if lane not in taken), next(iter(shared), None))):
                break
            taken.add(feeder)
            lanes.insert(0, feeder)
        yield lanes


def inside_m(links: Sequence[Link]) -> float:
    """The length of a turn, within its junction."""
    return sum(lane.length_m for lane in links[0].internal_lanes)


def queue_room_m(lanes: Sequence[NetLane]) -> float:
    """The length of lanes that follow one another, with the junctions between them."""
    between = ([link for link in before.outgoing if link.target is after] for before, after in pairwise(lanes))
    return sum(lane.length_m for lane in lanes) + sum(map(inside_m, between))


def _is_motorised(lane: NetLane) -> bool:
    return lane.edge.function == "normal" and not lane.classes.isdisjoint(MOTORISED)


def _streets(net: Net, turns: dict[tuple[str, str], list[Link]]) -> Iterator[list[Edge]]:
    """Roads are joined end to end: those of one name first, and then the straightest."""
    onward = {pair: links[0] for pair, links in turns.items() if links[0].turn != "u-turn"}
    ways_on, ways_in = defaultdict[str, int](int), defaultdict[str, int](int)
    for before, after in onward:
        ways_on[before] += 1
        ways_in[after] += 1
    joints = []
    for (before, after), link in onward.items():
        named, bend_deg = bool(link.source.edge.name) and link.source.edge.name == link.target.edge.name, _bend(link)
        keeps_on = named or (link.has_priority and not link.signal)
        if bend_deg <= (CORNER_DEG if keeps_on else STRAIGHT_ON_DEG) or ways_on[before] == ways_in[after] == 1:
            joints.append((not named, not any(k.for_cars for k in turns[before, after]), bend_deg, before, after))
    following, led_to = dict[str, str](), set[str]()
    for *_, before, after in sorted(joints):
        if before not in following and after not in led_to:
            following[before] = after
            led_to.add(after)
    left = {name: road for name, road in net.edges.items() if any(map(_is_motorised, road.lanes))}
    for name in sorted(left, key=led_to.__contains__):  # rings, which have no first road, come last
        street = []
        while name in left:
            street.append(left.pop(name))
            name = following.get(name, "")
        if street:
            yield street


def _bend(link: Link) -> float:
    (x0, y0), (x1, y1) = link.target.shape[:2]
    return abs((math.degrees(math.atan2(x1 - x0, y1 - y0)) - link.source.heading_deg + 180) % 360 - 180)


def _ways_in(streets: Sequence[Sequence[Edge]], turns: dict[tuple[str, str], list[Link]]) -> dict[str, Edge]:
    """The road onto which each road's queue backs: its own street's, or the one that it forks from.

    There is none where traffic gives way: the wait there is no signal's doing.
    """
    free = {pair: links[0] for pair, links in turns.items() if any(link.has_priority for link in links)}
    starts = {street[0].id for street in streets}
    forks = {to: k.source.edge for (_, to), k in free.items() if to in starts and _bend(k) <= STRAIGHT_ON_DEG}
    return forks | {b.id: a for street in streets for a, b in pairwise(street) if (a.id, b.id) in free}


def _leading_to(last: Edge, ways_in: dict[str, Edge], signals: dict[str, str]) -> tuple[Edge, ...]:
    roads, so_far_m = [last], length_m(last)
    while so_far_m < LONGEST_APPROACH_M and (road := ways_in.get(roads[-1].id)):
        if road.id in signals or road in roads:
            break
        roads.append(road)
        so_far_m += length_m(road)
    return tuple(reversed(roads))
