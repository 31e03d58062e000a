"""How a cabinet is programmed, what it shows, and what it can be asked."""

from collections.abc import Mapping
from typing import NamedTuple

Phases = frozenset[int]
NONE: Phases = frozenset()


class Timing(NamedTuple):
    walk_s: float
    ped_clearance_s: float
    min_green_s: float
    yellow_s: float
    red_clearance_s: float
    longest_initial_s: float  # the minimum green, with all that the cabinet may add for a queue


class Overlap(NamedTuple):
    """Lamps that follow several phases."""

    kind: int
    included: Phases
    modifiers: Phases
    trailing_green_s: int


class Programme(NamedTuple):
    timings: Mapping[int, Timing]  # of the phases in use
    concurrent: Mapping[int, Phases] | None = None  # those that may run beside each, if the cabinet says
    overlaps: Mapping[int, Overlap] = {}


class Hookup(NamedTuple):
    """By signal group: the phase that protects it, the one during which it may go giving way, or its overlap."""

    phases: Mapping[str, int]
    yielding_phases: Mapping[str, int]
    overlaps: Mapping[str, int]

    @property
    def named_phases(self) -> Phases:
        return frozenset((*self.phases.values(), *self.yielding_phases.values()))


class Request(NamedTuple):
    """In the order of the columns of NTCIP's phase control table."""

    omit: Phases = NONE
    ped_omit: Phases = NONE
    hold: Phases = NONE
    force_off: Phases = NONE
    call: Phases = NONE
    ped_call: Phases = NONE


class Status(NamedTuple):
    """What a cabinet last said."""

    programme: Programme
    green: Phases = NONE
    yellow: Phases = NONE
    walk: Phases = NONE
    ped_clearance: Phases = NONE
    called: Phases = NONE
    ped_called: Phases = NONE
    green_overlaps: frozenset[int] = NONE
    yellow_overlaps: frozenset[int] = NONE
    flashing: bool = False
    interrupted: bool = False  # its timers may not be running
    objection: str = ""  # why it may not be asked for anything now
    in_force: Request = Request()  # what it had acknowledged before it said this
