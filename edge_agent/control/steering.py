"""Steers a cabinet that keeps its own timing: its phase status in, calls, holds, force-offs and omits out.

It stands where the guard would, and is as pure. The cabinet times every green, yellow and clearance. What is left
to us is that omits never keep a call waiting beyond a stage's maximum green or the site's longest wait.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from traffic_core.messaging.messages import NO_STAGE, Mode
from traffic_core.street.aspects import FLASH, GREENS, PED_CLEARANCE, PROTECTED, RED, YELLOW, YIELDING
from traffic_core.street.layout import TICK_S, Layout

Phases = frozenset[int]
NONE: Phases = frozenset()

CHANGE_SLACK_S = 10.0  # beyond the longest that a change should take
SULK_S = 60.0  # how long a cabinet that did not follow is left to itself


class Timing(NamedTuple):
    walk_s: float
    ped_clearance_s: float
    min_green_s: float
    yellow_s: float
    red_clearance_s: float


class Status(NamedTuple):
    """What a cabinet last said."""

    timings: Mapping[int, Timing]
    green: Phases = NONE
    yellow: Phases = NONE
    walk: Phases = NONE
    ped_clearance: Phases = NONE
    called: Phases = NONE
    ped_called: Phases = NONE
    flashing: bool = False
    objection: str = ""  # why it may not be asked for anything now


class Request(NamedTuple):
    """In the order of the columns of NTCIP's phase control table."""

    omit: Phases = NONE
    ped_omit: Phases = NONE
    hold: Phases = NONE
    force_off: Phases = NONE
    call: Phases = NONE
    ped_call: Phases = NONE


class Steering:
    def __init__(self, layout: Layout, phases: Mapping[str, int], yielding_phases: Mapping[str, int]) -> None:
        """By signal group: the phase that protects it, and the one during which it may go, giving way."""
        self._layout, groups = layout, layout.site.groups
        self._protected = [phases.get(group.id) for group in groups]
        self._yielding = [yielding_phases.get(group.id) for group in groups]
        self._stage_phases = [
            frozenset(p for g, aspect in enumerate(shown) if (p := self._phase(g, aspect)) is not None)
            for shown in layout.stage_aspects
        ]
        self.phases = frozenset(phases.values()) | frozenset(yielding_phases.values())
        self._home = layout.home_stages()
        self.status = Status({})
        self.request = Request()
        self.stage = NO_STAGE
        self.called_since: dict[int, float] = {}  # oldest first
        self._mode: Mode = "shadow"
        self._now = self._asked_at = self._sulk_until = self._changing_until = -math.inf
        self._settled_at: float | None = None  # when the stage that we asked for turned green
        self._asked = NO_STAGE
        self._green_since: dict[int, float] = {}
        self._walk_since: dict[int, float] = {}

    def _phase(self, g: int, aspect: str) -> int | None:
        return {PROTECTED: self._protected[g], YIELDING: self._yielding[g]}.get(aspect)

    @property
    def objection(self) -> str:
        sulking = self._now < self._sulk_until
        return self.status.objection or ("it did not change to the phases asked for" if sulking else "")

    def enter(self, set_mode: Mode, best: Mode) -> Mode:
        """The mode in force. Local control is the cabinet's own, with calls from our sensors added."""
        if set_mode == "shadow":
            self._mode = "shadow"
        else:
            self._mode = best if best == set_mode != "flash" and not self.objection else "local"
        return "flash" if self.status.flashing else self._mode

    def aspects(self) -> str:
        return "".join(map(self._aspect, range(len(self._protected))))

    def _aspect(self, g: int) -> str:
        status, own, beside = self.status, self._protected[g], self._yielding[g]
        if status.flashing:
            return FLASH
        if self._layout.pedestrian[g]:
            return PROTECTED if own in status.walk else PED_CLEARANCE if own in status.ped_clearance else RED
        if own in status.green or own in status.yellow:
            return PROTECTED if own in status.green else YELLOW
        return YIELDING if beside in status.green else YELLOW if beside in status.yellow else RED

    def hold_s(self) -> float:
        holds_s = [self._busy_s(self.phases)]
        if self._asked != NO_STAGE:
            holds_s += [self.status.timings[p].min_green_s for p in self._stage_phases[self._asked] - self.status.green]
        return max(holds_s)

    def _busy_s(self, phases: Phases) -> float:
        """About how long until all of these that are green have served their minimum and their walk."""
        timings, left_s = self.status.timings, [0.0]
        for p in phases & self._green_since.keys():
            left_s.append(self._green_since[p] + timings[p].min_green_s - self._now)
        for p in phases & self._walk_since.keys():
            ends_at = self._walk_since[p] + timings[p].walk_s + timings[p].ped_clearance_s
            # A walk may rest for as long as its phase is held, but a clearance that is shown is never over.
            left_s.append(max(ends_at - self._now, TICK_S * (p in self.status.ped_clearance)))
        return max(left_s)

    def step(
        self, now: float, wanted: int, calls: Collection[int] = (), *, flash: bool = False, stuck: Collection[int] = ()
    ) -> str:
        """A cabinet's flash and its clearances are not ours to ask for, so `flash` and `stuck` are ignored."""
        status, aspects, self._now = self.status, self.aspects(), now
        self._green_since = {p: self._green_since.get(p, now) for p in status.green & self.phases}
        self._walk_since = {p: self._walk_since.get(p, now) for p in (status.walk | status.ped_clearance) & self.phases}
        if yellow := status.yellow & self.phases:
            self._changing_until = now + max(status.timings[p].red_clearance_s for p in yellow) + TICK_S
        self._note_calls(calls, aspects)
        if self._mode in ("cloud", "fixed") and not self.objection:
            self.request = self._steer(wanted)
        else:
            self._asked = NO_STAGE
            quiet = self._mode == "shadow" or self.objection
            self.request = Request() if quiet else self._calling(calls)
        self.stage = self._running_stage()
        return aspects

    def _note_calls(self, calls: Collection[int], aspects: str) -> None:
        """The cabinet's own calls count too: it may have detectors and recalls that we know nothing of."""
        for g, aspect in enumerate(aspects):
            pedestrian, own = self._layout.pedestrian[g], self._protected[g]
            theirs = self.status.ped_called if pedestrian else self.status.called - self.request.call
            servable = self._layout.stage_aspects[self._home[g]][g] in GREENS
            if servable and aspect not in GREENS and (g in calls or (own or self._yielding[g]) in theirs):
                self.called_since.setdefault(g, self._now)
            else:
                self.called_since.pop(g, None)

    def _calling(self, calls: Collection[int]) -> Request:
        """A call on a green phase extends it, as a detector would, up to the cabinet's own maximum."""
        phases = {g: self._phase(g, self._layout.stage_aspects[self._home[g]][g]) for g in calls}
        return Request(
            call=frozenset(p for g, p in phases.items() if p and not self._layout.pedestrian[g]),
            ped_call=frozenset(p for g, p in phases.items() if p and self._layout.pedestrian[g]),
        )

    def _steer(self, wanted: int) -> Request:
        green = self.status.green
        if self._asked != NO_STAGE and self._settled_at is None:
            if self._stage_phases[self._asked] <= green:
                self._settled_at = self._now
            elif self._now - self._asked_at > 2 * self._visit_s() + CHANGE_SLACK_S:
                self._asked, self._sulk_until = NO_STAGE, self._now + SULK_S
                return Request()
        # A change that the cabinet began by itself is left to finish.
        may_take_over = self._asked == NO_STAGE and self._now >= self._changing_until
        if may_take_over or (self._asked != NO_STAGE and self._settled_at is not None and not self.hold_s()):
            if (waiting := self._overdue(wanted)) is not None:
                wanted = self._home[waiting]
                if wanted == self._asked:  # a walk starts only with its phase, so that must end and come again
                    wanted = self._way_round(waiting)
            if 0 <= wanted < len(self._stage_phases) and (wanted := self._without_trap(wanted)) != self._asked:
                self._asked, self._asked_at, self._settled_at = wanted, self._now, None
        if self._asked == NO_STAGE:
            return Request()
        phases, others = self._stage_phases[self._asked], self.phases - self._stage_phases[self._asked]
        # Rings move on by themselves. If one left before the other could, its yielding turn would be trapped.
        busy = self._busy_s(others) > 0
        return Request(
            omit=others,
            hold=green & (self.phases if busy else phases),
            force_off=NONE if busy else others & green,
            call=phases,
            ped_call=self._calling(self.called_since).ped_call & phases,
        )

    def _without_trap(self, wanted: int) -> int:
        """Where a change would end a yielding turn while its oncoming traffic runs on, go by way of a stage that
        ends them both. A cabinet cannot be made to end a phase that nothing conflicts with."""
        layout, aspects, green = self._layout, self.aspects(), self.status.green
        staying = green & self._stage_phases[wanted]
        for g, group in enumerate(layout.site.groups):
            if aspects[g] == YIELDING and self._yielding[g] not in staying:
                oncoming = (layout.group_index[name] for name in group.oncoming)
                if any(self._phase(other, aspects[other]) in staying for other in oncoming):
                    return next((s for s, phases in enumerate(self._stage_phases) if not phases & green), self._asked)
        return wanted

    def _way_round(self, g: int) -> int:
        phase = self._protected[g]
        return next((s for s, phases in enumerate(self._stage_phases) if phase not in phases), self._asked)

    def _visit_s(self) -> float:
        """The longest that the cabinet takes to change to a stage and be free to leave it."""
        timings = self.status.timings.values()
        greens_s = [max(t.min_green_s, t.walk_s + t.ped_clearance_s) for t in timings]
        return max(greens_s, default=0.0) + max((t.yellow_s + t.red_clearance_s for t in timings), default=0.0) + TICK_S

    def _overdue(self, wanted: int) -> int | None:
        """The oldest call, if it must come before what is wanted."""
        if (oldest := next(iter(self.called_since), None)) is None:
            return None
        site = self._layout.site
        settled_s = 0.0 if self._settled_at is None else self._now - self._settled_at
        at_maximum = wanted == self._asked != NO_STAGE and settled_s >= site.stages[wanted].max_green_s
        visits = len({self._home[g] for g in self.called_since}) + 1
        pressing = self._now - self.called_since[oldest] + visits * self._visit_s() >= site.max_wait_s
        return oldest if at_maximum or pressing else None

    def _running_stage(self) -> int:
        """The stage that the green phases resemble most or, between greens, the one that was asked for."""
        green = self.status.green & self.phases
        if self.status.flashing:
            return NO_STAGE
        if self._asked != NO_STAGE and green <= self._stage_phases[self._asked]:
            return self._asked
        if not green:
            return self.stage
        return min(range(len(self._stage_phases)), key=lambda s: (len(self._stage_phases[s] ^ green), s != self.stage))
