"""Matches NBL, SBT and so on with the ways through an intersection: by the network's own names, or by bearings."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from scipy.optimize import linear_sum_assignment

from traffic_import.corridor.intersections import Intersection, Streets
from traffic_import.counts.codes import HEADINGS_DEG, Code
from traffic_import.counts.ways import Way, heading_deg, ways_through
from traffic_import.scenario import RoadPair
from traffic_import.sumo.angles import apart_deg
from traffic_import.sumo.naming import EIGHT_POINTS, compass_point
from traffic_import.sumo.net import Edge

Option = TypeVar("Option")

# A street that is "northbound" through a town may run this far off north at one junction.
MAX_SKEW_DEG = 70.0
NOTED_SKEW_DEG = 30.0
# The usual angle of each turn, clockwise, between the least and the most that it may have.
# Of two turns to one side, the milder is the plain one.
ANGLES_DEG = {
    "L2": (-180, -135, -60), "L": (-180, -80, -25), "BL": (-80, -45, -5), "T": (-60, 0, 60),
    "BR": (5, 45, 80), "R": (25, 80, 180), "R2": (60, 135, 180),
}  # fmt: skip
# Costs are squared degrees. A counted turn that an approach lacks speaks against it as much as 30 degrees do.
MISSING_TURN_COST = 30.0**2
UNMATCHED_COST = 100.0**2
# Two readings are a toss-up if, for each approach that they differ in, a junction turned by 2 degrees would swap them.
TOSS_UP_COST = 2 * 2 * 90.0


class Matched(NamedTuple):
    vph: dict[RoadPair, float]
    lost: list[Code]  # counted, but there is no such way
    unclear: list[str]  # approaches that could be either of two roads
    skewed: list[str]
    uncounted: int  # ways with no count


def match_by_name(
    compass_turns: Mapping[str, Mapping[str, RoadPair]], at: Intersection, counted: Mapping[Code, float]
) -> Matched | None:
    """None unless the network has a name for every turn with traffic. A model often leaves U-turns out."""
    named = compass_turns.get(min(at.nodes), {}) if len(at.nodes) == 1 else {}
    vph, lost = defaultdict[RoadPair, float](float), []
    for code, count in counted.items():
        if pair := named.get(code.approach + _without_red(code.turn)):
            vph[pair] += count
        elif count:
            lost.append(code)
    if not vph or any(code.turn != "U" for code in lost):
        return None
    return Matched(dict(vph), lost, unclear=[], skewed=[], uncounted=len(set(named.values()) - vph.keys()))


def _without_red(turn: str) -> str:
    return "R" if turn == "RTOR" else turn


def match(streets: Streets, at: Intersection, counted: Mapping[Code, float]) -> Matched:
    ways = ways_through(streets, at)
    volumes = defaultdict[str, dict[str, float]](lambda: defaultdict(float))
    for code, vph in counted.items():
        volumes[code.approach][_without_red(code.turn)] += vph

    def cost(approach: str, road: Edge) -> float:
        skew_deg = abs(apart_deg(HEADINGS_DEG[approach], heading_deg(road)))
        used = {turn for turn, vph in volumes[approach].items() if vph and turn != "U"}
        missing = len(used - _turns(volumes[approach], ways[road]).keys())
        widest_deg = MAX_SKEW_DEG if used else NOTED_SKEW_DEG
        return skew_deg**2 + missing * MISSING_TURN_COST if skew_deg <= widest_deg else math.inf

    busy = [approach for approach, turns in volumes.items() if any(turns.values())]
    roads, unclear = _without_toss_ups(busy, list(ways), cost)
    idle = [road for road in ways if road not in roads.values() and not unclear]
    roads |= _assign([approach for approach in volumes if approach not in busy], idle, cost)[0]
    found = {
        Code(approach, turn): way
        for approach, road in roads.items()
        for turn, way in _turns(volumes[approach], ways[road]).items()
    }
    on_way = {way: volumes[code.approach][code.turn] for code, way in found.items()}
    codes = (Code(a, turn) for a, turns in volumes.items() if a not in unclear for turn, vph in turns.items() if vph)
    every = [way for of_road in ways.values() for way in of_road]
    return Matched(
        vph=_by_pair(every, on_way),
        lost=[code for code in codes if code not in found],
        unclear=unclear,
        skewed=list(_skewed(roads)),
        uncounted=sum(way not in on_way and not way.turns_back for way in every),
    )


def _turns(volumes: Mapping[str, float], ways: Sequence[Way]) -> dict[str, Way]:
    """Turns with traffic choose first: a sheet often has 0 for a turn that does not exist."""

    def cost(turn: str, way: Way) -> float:
        if turn == "U" or way.turns_back:
            return 0 if turn == "U" and way.turns_back else math.inf
        least, usual, most = ANGLES_DEG[turn]
        return (way.angle_deg - usual) ** 2 if least <= way.angle_deg <= most else math.inf

    found = _assign([turn for turn, vph in volumes.items() if vph], ways, cost)[0]
    rest = [way for way in ways if way not in found.values()]
    return found | _assign([turn for turn, vph in volumes.items() if not vph], rest, cost)[0]


def _assign(
    names: Sequence[str], options: Sequence[Option], cost: Callable[[str, Option], float]
) -> tuple[dict[str, Option], float]:
    """An option of its own for each name that can have one, at the least cost."""
    if not names:
        return {}, 0.0
    costs = [[cost(name, option) for option in options] + [UNMATCHED_COST] * len(names) for name in names]
    pairs = list(zip(*linear_sum_assignment(costs), strict=True))
    return {names[a]: options[b] for a, b in pairs if b < len(options)}, sum(costs[a][b] for a, b in pairs)


def _without_toss_ups(
    approaches: Sequence[str], roads: Sequence[Edge], cost: Callable[[str, Edge], float]
) -> tuple[dict[str, Edge], list[str]]:
    costs = {(approach, road): cost(approach, road) for approach in approaches for road in roads}

    def best(without: tuple[str, Edge] | None) -> tuple[dict[str, Edge], float]:
        return _assign(approaches, roads, lambda *pair: math.inf if pair == without else costs[pair])

    found, least = best(None)
    unclear = []
    for approach, road in found.items():
        other, more = best((approach, road))
        changed = [name for name in approaches if other.get(name) is not found.get(name)]
        if approach in other and more - least < TOSS_UP_COST * len(changed):
            unclear.append(approach)
    return {approach: road for approach, road in found.items() if approach not in unclear}, unclear


def _by_pair(ways: Sequence[Way], counted: Mapping[Way, float]) -> dict[RoadPair, float]:
    """Under a signal over several junctions ways share turns, and a turn is known only if all of its ways are."""
    users = defaultdict(list)
    for way in ways:
        for pair in pairwise(way.roads) if way in counted or not way.turns_back else ():
            users[pair].append(counted.get(way))
    return {pair: sum(filter(None, counts)) for pair, counts in users.items() if None not in counts}


def _skewed(roads: Mapping[str, Edge]) -> Iterator[str]:
    for approach, road in roads.items():
        if abs(apart_deg(HEADINGS_DEG[approach], heading_deg(road))) > NOTED_SKEW_DEG:
            yield f"{approach} is {road.name or road.id} heading {compass_point(heading_deg(road), EIGHT_POINTS)}"
