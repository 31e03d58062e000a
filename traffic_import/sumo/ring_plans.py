"""A ring-and-barrier plan with its walks, overlaps and detectors, which SUMO's own programmes cannot hold.

It travels as a parameter of a fixed programme that shows the same plan with every phase called.
"""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import product
from typing import Literal

import msgspec
from msgspec import Struct

from traffic_core.street.aspects import AFTER_STOP, PROTECTED, RED, YIELDING

PARAMETER = "clearlane.rings.1"

Recall = Literal["none", "min", "walk", "max"]


class Timing(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One phase."""

    number: int
    min_green_s: float
    max_green_s: float
    passage_s: float
    yellow_s: float
    red_s: float
    walk_s: float = 0.0
    dont_walk_s: float = 0.0  # flashing
    recall: Recall = "none"
    dual_entry: bool = False  # it runs beside the other ring without a call of its own
    inhibit_max: bool = False  # in a cycle, it may take the time that earlier phases left
    begin_s: float = 0.0  # of its split, in the cycle
    end_s: float = 0.0

    @property
    def change_s(self) -> int:
        """Lamps change on whole seconds, and never early."""
        return math.ceil(round(self.yellow_s + self.red_s, 3))


class Head(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The lamps of one movement or crossing."""

    id: str
    links: tuple[int, ...]
    protected: tuple[int, ...] = ()  # phases
    permitted: tuple[int, ...] = ()
    otherwise: Literal["r", "s", "g"] = "r"  # red, turn on red, or never stopped
    crossing: str = ""  # its edge, for a walk

    def aspect(self, green: Collection[int]) -> str:
        if any(phase in green for phase in self.protected):
            return PROTECTED
        if any(phase in green for phase in self.permitted):
            return YIELDING
        return {"r": RED, "s": AFTER_STOP, "g": YIELDING}[self.otherwise]


class Detector(Struct, frozen=True, kw_only=True, omit_defaults=True):
    id: str  # of a lane area detector
    lane: str
    setback_m: float  # from its nearer edge to the stop line
    phases: tuple[int, ...]
    locks: bool = False  # a vehicle has left it by the time that it stops, so its call is kept


class RingPlan(Struct, frozen=True, kw_only=True, omit_defaults=True, dict=True):
    barriers: tuple[tuple[tuple[Timing, ...], ...], ...]  # for each, every ring's phases in order
    cycle_s: float  # where it runs free, with every phase at its maximum
    coordinated: tuple[int, ...] = ()  # phases of the first barrier; none where it runs free
    offset_s: float = 0.0  # when the first barrier's splits begin
    heads: tuple[Head, ...] = ()
    detectors: tuple[Detector, ...] = ()

    @cached_property
    def timings(self) -> dict[int, Timing]:
        return {timing.number: timing for rings in self.barriers for ring in rings for timing in ring}

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        return {
            timing.number: (b, r)
            for b, rings in enumerate(self.barriers)
            for r, ring in enumerate(rings)
            for timing in ring
        }

    @cached_property
    def served(self) -> frozenset[int]:
        """The phases that light some head."""
        return frozenset(phase for head in self.heads for phase in (*head.protected, *head.permitted))

    def together(self, some: Collection[int], others: Collection[int]) -> bool:
        """Whether one of each can be green at once."""
        return any(
            p == q or (self._places[p][0] == self._places[q][0] and self._places[p][1] != self._places[q][1])
            for p, q in product(some, others)
        )


def encode_plan(plan: RingPlan) -> str:
    return msgspec.json.encode(plan).decode()


def decode_plan(text: str) -> RingPlan:
    """Raises a ValueError for anything else."""
    plan = msgspec.json.decode(text, type=RingPlan)
    named = {*plan.coordinated, *plan.served}
    named.update(phase for detector in plan.detectors for phase in detector.phases)
    even = len({len(rings) for rings in plan.barriers}) == 1 and all(map(any, plan.barriers))
    if not (even and plan.heads and plan.cycle_s > 0 and named <= plan.timings.keys()):
        raise ValueError(f"its {PARAMETER} is not a whole plan")
    return plan
