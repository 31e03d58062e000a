"""Works out which junction or crossing each mark on a map belongs to.

Mappers put a signal at the centre of a junction, or at the stop lines of some or all of its arms, and they draw one
large junction as several nodes.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from traffic_import.osm.marks import Mark
from traffic_import.sumo.net import Edge, Net

# How far from a junction's node its stop lines lie, at the widest junctions; its crossings lie nearer.
STOP_LINE_REACH_M = 45.0
CROSSING_REACH_M = 30.0
# Between signalled nodes this close there is no room for a queue, so they are one junction, up to this size.
JOIN_WITHIN_M = 35.0
WIDEST_JUNCTION_M = 60.0
# So are those that face each other over a median, though no short road links them.
ACROSS_MEDIAN_M = 25.0
# Wide roads leave less between stop line and junction than the map suggests. Where two cars do not fit, signals that
# ran apart would block each other, so they are joined up to the size of an interchange.
LEAST_STORAGE_M = 14.0
WIDEST_INTERCHANGE_M = 130.0


@dataclass
class Placement:
    junctions: list[list[str]] = field(default_factory=list)  # the nodes that make up each
    mid_block: list[str] = field(default_factory=list)  # crossings away from any signalled junction
    homes: dict[str, str] = field(default_factory=dict)  # for each mark that has a place, a node of the above


class _Reached(NamedTuple):
    distance_m: float
    node: str
    path: tuple[str, ...]  # from the start, to the node before it


class _Roads:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.leaving: dict[str, list[Edge]] = defaultdict(list)
        self.entering: dict[str, list[Edge]] = defaultdict(list)
        for edge in net.edges.values():
            self.leaving[edge.start].append(edge)
            self.entering[edge.end].append(edge)
        self.meetings = {node for node in net.nodes if len(self.neighbours(node)) > 2 and self._paths_meet(node)}

    def neighbours(self, node: str) -> set[str]:
        return {edge.end for edge in self.leaving[node]} | {edge.start for edge in self.entering[node]}

    def _paths_meet(self, node: str) -> bool:
        links = [link for edge in self.entering[node] for lane in edge.lanes for link in lane.outgoing]
        return any(a.source.edge is not b.source.edge and a.crosses(b) for a, b in combinations(links, 2))

    def apart_m(self, a: str, b: str) -> float:
        return math.dist(self.net.nodes[a].position, self.net.nodes[b].position)

    def around(
        self, start: str, reach_m: float, *, upstream: bool = False, facing: str = "", stop_at: Collection[str] = ()
    ) -> Iterator[_Reached]:
        """The nodes that traffic reaches from `start`, the nearest first; with `upstream`, those it comes from too."""
        queue, seen = [_Reached(0.0, start, ())], set()
        while queue and (here := heapq.heappop(queue)).distance_m <= reach_m:
            if here.node in seen:
                continue
            seen.add(here.node)
            yield here
            if here.node not in stop_at:
                steps = [(edge, edge.end) for edge in self.leaving[here.node]]
                if not here.path:  # a road against its way's direction has a minus before its id
                    faced = [step for step in steps if facing == ("backward" if step[0].id[0] == "-" else "forward")]
                    steps = faced or steps
                steps += [(edge, edge.start) for edge in self.entering[here.node] if upstream]
                for edge, node in steps:
                    distance_m = here.distance_m + edge.lanes[0].length_m
                    heapq.heappush(queue, _Reached(distance_m, node, (*here.path, here.node)))

    def nearest(self, start: str, mark: Mark, among: Collection[str]) -> _Reached | None:
        """A stop line belongs to what lies ahead of it, and a crossing to what lies on either side."""
        ahead = self.around(start, STOP_LINE_REACH_M * mark.signal, facing=mark.facing, stop_at=among)
        beside = self.around(start, CROSSING_REACH_M * mark.crossing, upstream=True, stop_at=among)
        return min((reached for reached in (*ahead, *beside) if reached.node in among), default=None)


def place_marks(net: Net, marks: Mapping[str, Mark], crowded: Collection[tuple[str, str]] = ()) -> Placement:
    """`net` has the roads for cars as they are mapped, with a node at each mark and no junctions joined."""
    roads = _Roads(net)
    marks = {node: mark for node, mark in marks.items() if mark.cycles and len(roads.neighbours(node)) > 1}
    signalled = _signalled_nodes(roads, marks)
    placement = Placement(junctions=_joined(roads, signalled, crowded))
    inside = {node for nodes in placement.junctions for node in nodes}
    for node, mark in marks.items():
        either_way = Mark(signal=False, crossing=True)  # some signals are mapped on the way out
        if found := roads.nearest(node, mark, inside) or roads.nearest(node, either_way, inside):
            placement.homes[node] = found.node
    # What is left stops traffic between junctions. A crossing and its stop lines are several marks.
    for node in sorted(marks, key=lambda node: not marks[node].crossing):
        if node not in placement.homes and len(roads.neighbours(node)) == 2:
            beside = (other for pair in crowded if node in pair for other in pair if other in inside)
            if (home := next(beside, node)) == node:
                placement.mid_block.append(node)
            for near in roads.around(node, CROSSING_REACH_M, upstream=True):
                if near.node in marks:
                    placement.homes.setdefault(near.node, home)
    return placement


def crowded_pairs(built: Net, placed_at: Mapping[str, str]) -> list[tuple[str, str]]:
    """Signals with no room between them. `placed_at` has, for each signalled junction, one of its nodes on the map."""
    roads = _Roads(built)
    return [
        (placed_at[node], placed_at[reached.node])
        for node in placed_at
        for reached in roads.around(node, LEAST_STORAGE_M)
        if reached.path and reached.node in placed_at
    ]


def _signalled_nodes(roads: _Roads, marks: Mapping[str, Mark]) -> set[str]:
    """Those marked themselves, or on two arms, or on one where no crossing accounts for the signal."""
    signalled = set()
    arms: dict[str, set[str]] = defaultdict(set)
    crossings = {node for node, mark in marks.items() if mark.crossing}
    for node, mark in marks.items():
        if (found := roads.nearest(node, mark, roads.meetings)) is None:
            continue
        # A crossing by a mere merge is that of a slip road, which then gives way.
        if found.path and (mark.signal or len(roads.leaving[found.node]) > 1):
            arms[found.node].add(found.path[-1])
        beside = roads.around(node, CROSSING_REACH_M, upstream=True, stop_at=roads.meetings)
        if not found.path or crossings.isdisjoint(near.node for near in beside):
            signalled.add(found.node)
    for node in arms:
        near = roads.around(node, JOIN_WITHIN_M, upstream=True)
        marked = [arm for other in near for arm in arms.get(other.node, ())]
        # One crossing of a dual carriageway marks two arms, but has no stop line at the junction.
        has_stop_line = any(
            reached.node in marks and marks[reached.node].signal
            for reached in roads.around(node, STOP_LINE_REACH_M, upstream=True)
        )
        if len(arms[node]) > 1 or (len(roads.leaving[node]) > 1 and len(marked) > (1 if has_stop_line else 2)):
            signalled.add(node)
    return signalled


def _joined(roads: _Roads, signalled: set[str], crowded: Collection[tuple[str, str]]) -> list[list[str]]:
    junction_of = {node: frozenset([node]) for node in signalled}

    def join(nodes: Iterable[str], widest_m: float) -> None:
        together = frozenset[str]().union(*(junction_of.get(node, [node]) for node in nodes))
        if all(roads.apart_m(a, b) <= widest_m for a, b in combinations(together, 2)):
            junction_of.update(dict.fromkeys(together, together))

    for _, end, path in sorted(reached for node in signalled for reached in roads.around(node, JOIN_WITHIN_M)):
        if end in signalled:
            join((*path, end), WIDEST_JUNCTION_M)
    for node in sorted(signalled):
        for _, other, _ in roads.around(node, 2 * WIDEST_JUNCTION_M, upstream=True):
            if other in signalled and roads.apart_m(node, other) <= ACROSS_MEDIAN_M:
                join((node, other), WIDEST_JUNCTION_M)
    for pair in crowded:
        if all(node in junction_of for node in pair):
            join(pair, WIDEST_INTERCHANGE_M)
    junctions = sorted(map(sorted, set(junction_of.values())))
    taken = set(junction_of)
    for nodes in junctions:  # and whatever lies on a way through it
        ends = set(nodes)
        for start in sorted(ends):
            for reached in roads.around(start, WIDEST_JUNCTION_M):
                if reached.node in ends:
                    nodes += [node for node in reached.path if node not in taken]
                    taken.update(reached.path)
    return junctions
