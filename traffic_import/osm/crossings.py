"""Lays crossings over the arms of signalled junctions, each with a short footway at either end.

Maps seldom say which side of a road has a pavement. These footways are enough for people to come, wait and cross.
"""

import cmath
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

from traffic_import.sumo.net import Edge, Node, Point
from traffic_import.sumo.xml_files import element

FOOTWAY_M = 15.0
FOOTWAY_WIDTH_M = 3.0
LANE_WIDTH_M = 3.2  # netconvert's
# Neighbouring carriageways that leave a junction in so nearly the same direction are one street.
SAME_ARM_RAD = math.radians(25)
# A mapped crossing may lie this far inside what netconvert draws as the junction.
INSIDE_M = 30.0


@dataclass(frozen=True)
class _Carriageway:
    edge: Edge
    shape: tuple[complex, ...]  # from the junction outwards

    @property
    def outwards(self) -> complex:
        return cmath.rect(1, cmath.phase(self.shape[1] - self.shape[0]))

    def kerb(self, turn: complex) -> complex:
        """At the junction: on the anticlockwise side for 1j, and the other for -1j."""
        return self.shape[0] + self.outwards * turn * LANE_WIDTH_M * len(self.edge.lanes) / 2

    def distance_m(self, point: complex) -> float:
        line = (self.shape[0] - self.outwards * INSIDE_M, *self.shape)
        steps = [(a, b - a) for a, b in pairwise(line) if a != b]
        return min(abs(a + step * min(1, max(0, ((point - a) / step).real)) - point) for a, step in steps)


def crossing_parts(node: Node, edges: Collection[Edge], at: Sequence[Point], *, all_arms: bool) -> Iterator[Element]:
    """Nodes, edges and crossings for netconvert: over the arm nearest to each point in `at`, or over all of them."""
    arms = _arms(node, edges)
    if len(arms) < 2:
        return
    nearest = {
        min(range(len(arms)), key=lambda arm: min(way.distance_m(complex(*point)) for way in arms[arm])) for point in at
    }
    crossed = range(len(arms)) if all_arms else sorted(nearest)
    if len(arms) == 2:  # between junctions, one crossing is all there is
        crossed = crossed[:1]
    for corner in sorted({corner for arm in crossed for corner in (arm, (arm + 1) % len(arms))}):
        before, after = arms[corner - 1][-1], arms[corner][0]
        gap_rad = (cmath.phase(after.outwards / before.outwards) + SAME_ARM_RAD) % math.tau - SAME_ARM_RAD
        away = before.outwards * cmath.rect(1, gap_rad / 2)
        near = (before.kerb(1j) + after.kerb(-1j)) / 2 + away * FOOTWAY_WIDTH_M
        far, name = near + away * FOOTWAY_M, f"{node.id}.footway{corner}"
        yield element("node", id=name, x=f"{far.real:.2f}", y=f"{far.imag:.2f}")
        shape = " ".join(f"{point.real:.2f},{point.imag:.2f}" for point in (far, near))
        kind = {"allow": "pedestrian", "width": FOOTWAY_WIDTH_M, "spreadType": "center", "priority": -1}
        yield element("edge", id=name, from_=name, to=node.id, shape=shape, **kind)
    for arm in crossed:
        yield element("crossing", node=node.id, edges=" ".join(way.edge.id for way in arms[arm]), priority="true")


def _arms(node: Node, edges: Collection[Edge]) -> list[list[_Carriageway]]:
    """The streets that meet there, anticlockwise."""
    ways = []
    for edge in edges:
        first, last = ([complex(*point) for point in edge.lanes[side].shape] for side in (0, -1))
        shape = [(a + b) / 2 for a, b in zip(first, last, strict=True)] if len(first) == len(last) else first
        ways.append(_Carriageway(edge, tuple(shape if edge.start == node.id else shape[::-1])))
    centre = complex(*node.position)
    ways.sort(key=lambda way: cmath.phase(way.shape[0] + way.outwards * FOOTWAY_M - centre))
    starts = [i for i, way in enumerate(ways) if abs(cmath.phase(way.outwards / ways[i - 1].outwards)) > SAME_ARM_RAD]
    ends = [*starts[1:], *(first + len(ways) for first in starts[:1])]
    return [(ways + ways)[start:end] for start, end in zip(starts, ends, strict=True)]
