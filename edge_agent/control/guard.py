"""The guard: the last word on every lamp.

A pure state machine. Time, a wanted stage and calls go in; aspects come out. Whatever is wanted, each group
only ever moves along its own cycle, and each move waits for its own conditions:

    vehicles      red -> red-amber -> green -> yellow -> red
    pedestrians   red -> walk -> clearance -> red

A green starts only when every group whose path it meets has served its intergreen or may run beside it. A stage
is left only when its change is complete and the greens that end have served their minimum. Timers run from the
moment an aspect was first shown, so a late step can only lengthen it.

A change may be staggered: some greens run on after the first has ended, and some start late. A green that is
about to end holds up its foes as if it conflicted with them.

The wanted stage is overruled in two cases: at a stage's maximum green, and when a call would otherwise wait
beyond the site's longest wait.
"""

import math
from collections.abc import Collection, Sequence, Set
from typing import NamedTuple

from traffic_core.messaging.messages import NO_STAGE
from traffic_core.street.aspects import FLASH, GREENS, PED_CLEARANCE, PROTECTED, RED, RED_AMBER, YELLOW, YIELDING
from traffic_core.street.layout import TICK_S, Change, Layout

EPSILON_S = 1e-6  # sums of tenths of a second are not exact
MIN_START_RED_S = 3.0  # all red at a start and after flash, or the longest intergreen if that is more
LONGEST_EXTENSION_S = 6.0  # of an all-red; what stands in the junction for longer is not about to leave
WALK_AGAIN_S = 20.0  # a crossing that has just run leaves its stage free for this long before it runs again
UNSTAGGERED = Change({}, frozenset(), {}, {})


class Timers(NamedTuple):
    """The guard's own state, for looking ahead. It holds until the next step. Sequences go by group."""

    now: float
    flashing: bool
    state: Sequence[str]
    since: Sequence[float]
    green_ended: Sequence[float]
    red_until: float
    start_red_s: float
    change: Change
    began_at: float
    owed: Set[int]
    ending: Set[int]
    crossings_free_at: Sequence[float]  # of those that are running


class Guard:
    def __init__(self, layout: Layout, now: float) -> None:
        self._layout, self._groups, self._stages = layout, layout.site.groups, layout.site.stages
        self._home, self._entry_s, self._visit_s = layout.home_stages(), layout.entries_s(), layout.visits_s()
        intergreens_s = [seconds for group in self._groups for seconds in group.intergreen_s.values()]
        intergreens_s += [group.yellow_s + group.clearance_s for group in self._groups]
        self._start_red_s = 0.0 if layout.site.untimed else max([MIN_START_RED_S, *intergreens_s])
        self._now = now
        self._state = [RED] * len(self._groups)
        self._since = [-math.inf] * len(self._groups)
        self._green_ended = [-math.inf] * len(self._groups)
        self._red_until = now + self._start_red_s
        self._owed: set[int] = set()  # groups that the present change has yet to bring to their aspect
        self._change, self._began_at = UNSTAGGERED, now
        self._ending: set[int] = set()  # greens that the present change has yet to end
        self._settled_at, self._overlap_s = now, 0.0
        self._busy_until = self._red_until  # by when the stage can surely be left
        self._flashing = False
        self.stage = NO_STAGE
        self.called_since: dict[int, float] = {}  # oldest first

    def step(
        self, now: float, wanted: int, calls: Collection[int] = (), *, flash: bool = False, stuck: Collection[int] = ()
    ) -> str:
        """Advance to `now`, and return each group's aspect. A pedestrian's call is kept until it is served.

        `stuck` names the groups that have a vehicle standing in the middle of the junction.
        """
        if math.isfinite(now) and now > self._now:
            self._now = now
        self._note_calls(calls)
        self._finish_clearances()
        self._end_greens()
        if self._flashing:
            if not flash:
                self._flashing, self._red_until = False, self._now + self._start_red_s
                self.called_since.clear()
        elif flash:
            self._go_to_flash()
        elif self._reached(self._red_until):
            self._run(wanted if 0 <= wanted < len(self._visit_s) else max(self.stage, 0), stuck)
        return self.aspects()

    def aspects(self) -> str:
        if self._flashing:
            return FLASH * len(self._state)
        if self.stage == NO_STAGE:
            return "".join(self._state)
        planned = self._layout.stage_aspects[self.stage]
        return "".join([p if s == RED and p not in GREENS else s for s, p in zip(self._state, planned, strict=True)])

    def hold_s(self) -> float:
        """About how long until any stage could be chosen, as advice for whoever chooses."""
        holds_s = [self._red_until - self._now, 0.0]
        for g, state in enumerate(self._state):
            if g in self._ending:
                holds_s.append(self._began_at + self._change.ends_s[g] - self._now)
            elif g in self._owed and state not in GREENS:
                holds_s.append(self._groups[g].min_green_s)
            elif state in GREENS or state == PED_CLEARANCE:
                holds_s.append(self._free_at(g) - self._now)
        return max(holds_s)

    def timers(self) -> Timers:
        return Timers(
            now=self._now,
            flashing=self._flashing,
            state=self._state,
            since=self._since,
            green_ended=self._green_ended,
            red_until=self._red_until,
            start_red_s=self._start_red_s,
            change=self._change,
            began_at=self._began_at,
            owed=self._owed,
            ending=self._ending,
            crossings_free_at=[self._free_at(g) for g in self._running_crossings()],
        )

    def _reached(self, moment: float) -> bool:
        return self._now + EPSILON_S >= moment

    def _show(self, g: int, state: str) -> None:
        if self._state[g] in GREENS:
            self._green_ended[g] = self._now
        self._state[g], self._since[g] = state, self._now

    def _note_calls(self, calls: Collection[int]) -> None:
        for g in list(self.called_since):
            if self._state[g] in GREENS or not (g in calls or self._layout.pedestrian[g]):
                del self.called_since[g]
        for g in sorted(calls):
            if self._state[g] not in GREENS and self._layout.stage_aspects[self._home[g]][g] in GREENS:
                self.called_since.setdefault(g, self._now)

    def _finish_clearances(self) -> None:
        for g, state in enumerate(self._state):
            if state == RED:
                continue
            group, since = self._groups[g], self._since[g]
            if state == YELLOW and self._reached(since + group.yellow_s):
                self._show(g, RED)
            elif self._layout.pedestrian[g]:
                if state == PED_CLEARANCE and self._reached(since + group.clearance_s):
                    self._show(g, RED)
                    self._green_ended[g] = self._now - group.clearance_s  # a late step must not use up the buffer
                # Turning traffic cannot start during a clearance, so the walk runs on until it has started.
                elif state == PROTECTED and self._reached(since + group.min_green_s) and not self._owed:
                    self._show(g, PED_CLEARANCE)

    def _free_at(self, g: int) -> float:
        """When a running group stops holding its stage. A crossing may finish clearing during the change."""
        group, since = self._groups[g], self._since[g]
        if not self._layout.pedestrian[g]:
            return since + group.min_green_s
        walk_s = 0.0 if self._state[g] == PED_CLEARANCE else group.min_green_s
        return since + walk_s + group.clearance_s - self._overlap_s

    def _run(self, wanted: int, stuck: Collection[int]) -> None:
        waiting = [g for g in self.called_since if g not in self._owed]
        at_maximum = wanted == self.stage and self._reached(self._settled_at + self._stages[wanted].max_green_s)
        overruled = bool(waiting) and (at_maximum or not self._can_spare(wanted, waiting))
        if overruled:
            wanted = self._home[waiting[0]]
        if wanted != self.stage:
            self._try_change(wanted)
        elif waiting and not (self._owed or self._ending):
            called = self._called_crossings()
            self._owed = {g for g in called if self._rested(g) or (overruled and self._state[g] == RED)}
            if self._owed:
                self._busy_until = max(self._busy_until, self._now + self._visit_s[wanted])
        if not (stuck and self._extend_clearance(stuck)):
            self._start_owed()

    def _extend_clearance(self, stuck: Collection[int]) -> bool:
        """Hold the all-red while a vehicle is still in the way, for a little, if every call can spare the time.

        The time counts from the last foe to stop, as the vehicle may be tangled with a turn that ran on after it.
        """
        stopped = [
            (foe, self._green_ended[foe] + after_s + LONGEST_EXTENSION_S)
            for g in self._owed
            for foe, after_s in self._layout.foes[g].items()
            if self._state[foe] not in GREENS and not self._layout.pedestrian[foe]
        ]
        if (
            {self._state[g] for g in self._owed} - {RED, YELLOW, YIELDING}
            or not any(foe in stuck for foe, _ in stopped)
            or all(self._reached(until) for _, until in stopped)
        ):
            return False
        busy_until, resumes_at = self._busy_until, self._now + TICK_S
        self._busy_until = max(busy_until, resumes_at + self._visit_s[self.stage])
        deadlines = {g: since + self._layout.site.max_wait_s for g, since in self.called_since.items()}
        in_time = all(resumes_at + self._entry_s[g] <= deadlines[g] for g in self._owed & deadlines.keys())
        if in_time and self._can_spare(self.stage, [g for g in deadlines if g not in self._owed]):
            return True
        self._busy_until = busy_until
        return False

    def _can_spare(self, wanted: int, waiting: list[int]) -> bool:
        """Whether every call could still be served in time, oldest first, if the wanted stage came before them."""
        free_at = max(self._now + TICK_S, self._busy_until)
        begins_at: dict[int, float] = {}
        if wanted != self.stage or any(self._rested(g) for g in self._called_crossings()):
            free_at += self._visit_s[wanted]
        for g in waiting:
            if wanted != self.stage and self._layout.stage_aspects[wanted][g] in GREENS:
                green_at = max(self._now + TICK_S, self._busy_until) + self._entry_s[g]
            else:
                if (home := self._home[g]) not in begins_at:
                    begins_at[home], free_at = free_at, free_at + self._visit_s[home]
                green_at = begins_at[home] + self._entry_s[g]
            if green_at > self.called_since[g] + self._layout.site.max_wait_s:
                return False
        return True

    def _running_crossings(self) -> list[int]:
        return [g for g, state in enumerate(self._state) if self._layout.pedestrian[g] and state != RED]

    def _called_crossings(self) -> set[int]:
        planned = self._layout.stage_aspects[self.stage]
        return {g for g in self.called_since if self._layout.pedestrian[g] and planned[g] in GREENS}

    def _rested(self, g: int) -> bool:
        """Whether a crossing may start in mid-stage: at once, unless a call for another stage is waiting.

        Then it must have rested, and not prolong a stage that only another crossing still holds.
        """
        planned = self._layout.stage_aspects[self.stage]
        others_wait = any(planned[other] not in GREENS for other in self.called_since)
        has_rested = PED_CLEARANCE not in self._state and self._reached(self._since[g] + WALK_AGAIN_S)
        return self._state[g] == RED and (has_rested or not others_wait)

    def _try_begin(self, change: Change) -> bool:
        """Begin a change, if the last is complete and every green that it ends will have served its minimum."""
        crossing = any(
            self._state[g] != PED_CLEARANCE or not self._reached(self._free_at(g)) for g in self._running_crossings()
        )
        served = all(self._reached(self._free_at(g) - late_s) for g, late_s in change.ends_s.items())
        if self._owed or self._ending or crossing or not served:
            return False
        self._change, self._began_at, self._ending = change, self._now, set(change.ends_s)
        self._end_greens()
        return True

    def _end_greens(self) -> None:
        for g in sorted(self._ending):
            if self._reached(self._began_at + self._change.ends_s[g]):
                self._ending.remove(g)
                self._show(g, YELLOW if self._groups[g].yellow_s else RED)
        for g in sorted(self._ending & self._change.clears):
            if self._is_clear(g, PROTECTED):
                self._state[g] = PROTECTED

    def _try_change(self, new: int) -> None:
        if self._try_begin(UNSTAGGERED if self.stage == NO_STAGE else self._layout.change(self.stage, new)):
            cleared_at = max([self._now, *(self._free_at(g) + self._overlap_s for g in self._running_crossings())])
            self.stage, self._settled_at, self._overlap_s = new, self._now, self._layout.walk_overlap_s(new)
            self._busy_until = max(self._busy_until, cleared_at + self._visit_s[new])
            planned = self._layout.stage_aspects[new]
            greens = {g for g, aspect in enumerate(planned) if aspect in GREENS and not self._layout.pedestrian[g]}
            self._owed = {g for g in greens if planned[g] != self._state[g] or g in self._ending}
            self._owed |= self._called_crossings()

    def _start_owed(self) -> None:
        for g in sorted(self._owed - self._ending):
            group, state, planned = self._groups[g], self._state[g], self._layout.stage_aspects[self.stage][g]
            if state == YIELDING:
                if self._is_clear(g, planned):
                    self._state[g] = PROTECTED
            elif state == RED_AMBER:
                if self._reached(self._since[g] + group.red_amber_s) and self._is_clear(g, planned):
                    self._show(g, planned)
            elif state == RED:
                red_enough = self._reached(self._since[g] + self._layout.min_red_s)
                is_due = self._reached(self._began_at + self._change.held_back_s.get(g, 0.0) - group.red_amber_s)
                if red_enough and is_due and self._is_clear(g, planned, lead_s=group.red_amber_s):
                    self._show(g, RED_AMBER if group.red_amber_s else planned)
            if self._state[g] == planned:
                self._owed.remove(g)
                if not self._layout.pedestrian[g]:
                    self._settled_at = self._now

    def _is_clear(self, g: int, aspect: str, lead_s: float = 0.0) -> bool:
        """Whether a group could show this green `lead_s` from now. It asks the lamps, and does not trust the stage."""
        for foe, intergreen_s in self._layout.foes[g].items():
            state = self._state[foe]
            if state in GREENS:
                mine, theirs = self._groups[g], self._groups[foe]
                conflicts = theirs.id in mine.conflicts or mine.id in theirs.conflicts
                if conflicts or aspect == state == PROTECTED or foe in self._ending:
                    return False
            elif state in (YELLOW, PED_CLEARANCE) or not self._reached(self._green_ended[foe] + intergreen_s - lead_s):
                return False
        return True

    def _go_to_flash(self) -> None:
        """Flash follows a full change to all red."""
        if self.stage != NO_STAGE:
            self._start_owed()
            greens = {g: 0.0 for g, state in enumerate(self._state) if state in GREENS}
            if self._try_begin(UNSTAGGERED._replace(ends_s=greens)):
                self.stage, self._red_until = NO_STAGE, self._now + self._start_red_s
        elif set(self._state) == {RED}:
            self._flashing = self._reached(max(self._red_until, max(self._since) + self._layout.min_red_s))
