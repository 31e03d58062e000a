"""When each lamp can change, at the earliest and at the latest, whatever the guard is asked for from now on.

It reads the guard's timers and changes none. An aspect never ends before its earliest time, and is gone at the
first step from its latest on. A late step starts the next timer late, so a latest time is given only where every
timer that it depends on is already running. The planner's word goes into the likely time alone.
"""

import math
from typing import NamedTuple

from edge_agent.control.guard import LONGEST_EXTENSION_S, Guard, Timers
from traffic_core.messaging.messages import NO_STAGE
from traffic_core.street.aspects import AFTER_STOP, GREENS, PED_CLEARANCE, PROTECTED, RED_AMBER, YELLOW, YIELDING
from traffic_core.street.layout import Layout


class Promise(NamedTuple):
    earliest: float
    latest: float | None = None
    likely: float | None = None


class Promises:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._groups = layout, layout.site.groups
        self._ever = ["".join(column) for column in zip(*layout.stage_aspects, strict=True)]  # its aspects
        for name in {name for stage in layout.site.stages for name in stage.clears}:
            self._ever[layout.group_index[name]] += PROTECTED
        self._beside = [  # for each group, those that some stage runs with it
            {other for shown in layout.stage_aspects if shown[g] in GREENS for other in _greens(shown)}
            for g in range(len(self._groups))
        ]
        self._next_steps_s = [self._steps_s(stage) for stage in range(len(layout.stage_aspects))]

    def _steps_s(self, stage: int) -> dict[int, float]:
        """The groups that change whichever stage comes next, and how soon after this one is left."""
        layout = self._layout
        changes = [layout.change(stage, new) for new in range(len(layout.stage_aspects)) if new != stage]
        steps_s = [
            {g: seconds - self._groups[g].red_amber_s for g, seconds in change.starts_s.items()} | change.ends_s
            for change in changes
        ]
        return {g: min(one[g] for one in steps_s) for g in next(iter(steps_s), ()) if all(g in one for one in steps_s)}

    def of(self, guard: Guard, likely_change_at: float | None) -> list[Promise]:
        """For each group, about the aspect that the guard's last step gave it."""
        timers = guard.timers()
        if timers.flashing:
            return [Promise(timers.now)] * len(self._groups)
        outlook, promises = _Outlook(self._layout, guard.stage, timers, self._ever, self._beside), []
        settled = guard.stage != NO_STAGE and not (timers.owed or timers.ending)
        for g, aspect in enumerate(guard.aspects()):
            earliest, latest = outlook.ends(g, aspect)
            earliest, likely = max(earliest, timers.now), None
            if latest is not None:
                latest, likely = max(latest, earliest), earliest
            elif settled and likely_change_at is not None and g in self._next_steps_s[guard.stage]:
                likely = max(earliest, likely_change_at + self._next_steps_s[guard.stage][g])
            promises.append(Promise(earliest, latest, likely))
        return promises


def _greens(shown: str) -> list[int]:
    return [g for g, aspect in enumerate(shown) if aspect in GREENS]


class _Outlook:
    """The guard's rules, read forwards from one moment. Each `_at` is the soonest that something can happen."""

    def __init__(self, layout: Layout, stage: int, timers: Timers, ever: list[str], beside: list[set[int]]) -> None:
        self._timers, self._layout, self._groups = timers, layout, layout.site.groups
        self._ever, self._beside = ever, beside
        self._state, self._since, self._owed, self._ending = timers.state, timers.since, timers.owed, timers.ending
        self._planned = layout.stage_aspects[stage] if stage != NO_STAGE else ""
        self._stops_at = {g: timers.began_at + timers.change.ends_s[g] for g in self._ending}
        self._change_at = max([timers.now, timers.red_until, *self._stops_at.values(), *timers.crossings_free_at])
        self._starts_at = {g: self._start_at(g) for g in self._owed if self._state[g] not in GREENS}
        self._change_at = max([self._change_at, *self._starts_at.values()])
        served = [self._stop_at(g) for g in _greens("".join(self._state))]
        served += [at + self._groups[g].min_green_s for g, at in self._starts_at.items()]
        self._flash_at = max([self._change_at, *served]) + timers.start_red_s if self._planned else self._change_at

    def ends(self, g: int, aspect: str) -> tuple[float, float | None]:
        group = self._groups[g]
        lasts_s = {YELLOW: group.yellow_s, PED_CLEARANCE: group.clearance_s, RED_AMBER: group.red_amber_s}
        if aspect in lasts_s:
            return self._since[g] + lasts_s[aspect], self._since[g] + lasts_s[aspect]
        if aspect in GREENS:
            return self._green_ends(g, aspect)
        if g in self._owed:
            return self._starts_at[g], self._latest_start(g)
        if aspect == AFTER_STOP or AFTER_STOP in self._ever[g]:  # that comes and goes as a change begins
            return self._change_at, None
        in_mid_stage = g in _greens(self._planned)  # a crossing, which needs only a call
        start_at = self._start_at(g) if in_mid_stage else max(self._start_at(g), self._change_at)
        return min(start_at, self._flash_at), None

    def _green_ends(self, g: int, aspect: str) -> tuple[float, float | None]:
        stop_at = self._stop_at(g)
        if self._layout.pedestrian[g]:  # a walk runs on until all that is owed has started, and more may be called
            alone = sum(self._layout.pedestrian[other] for other in _greens(self._planned)) == 1
            return stop_at, stop_at if alone and not self._owed else None
        if g in self._ending:
            gains_priority = aspect == YIELDING and g in self._timers.change.clears
            return (min(stop_at, self._priority_at(g)) if gains_priority else stop_at), stop_at
        if aspect == YIELDING and g in self._owed:
            return self._priority_at(g), None
        if aspect == YIELDING and PROTECTED in self._ever[g]:
            return min(stop_at, max(self._change_at, self._priority_at(g))), None
        return stop_at, None

    def _stop_at(self, g: int) -> float:
        """Of a green."""
        if g in self._ending:
            return self._stops_at[g]
        served_at = self._since[g] + self._groups[g].min_green_s
        return max(served_at, self._timers.now if self._layout.pedestrian[g] else self._change_at)

    def _start_at(self, g: int) -> float:
        """Of a group's red-amber or, if it has none, its green."""
        if self._state[g] == RED_AMBER:
            return self._since[g]
        timers, lead_s = self._timers, self._groups[g].red_amber_s
        times = [timers.now, timers.red_until, self._since[g] + self._layout.min_red_s]
        if g in self._owed:
            times.append(timers.began_at + timers.change.held_back_s.get(g, 0.0) - lead_s)
        for foe in self._layout.foes[g]:
            together = self._planned[foe] in GREENS if g in self._owed else foe in self._beside[g]
            if not (together and self._state[foe] in GREENS) or foe in self._ending:
                times.append(self._cleared_at(foe, g, lead_s, may_run=together))
        return max(times)

    def _priority_at(self, g: int) -> float:
        """Of a yielding green's becoming protected, which only a protected foe must end for."""
        foes = [foe for foe in self._layout.foes[g] if self._state[foe] != YIELDING or foe in self._ending]
        times = (self._cleared_at(foe, g, 0.0, may_run=YIELDING in self._ever[foe]) for foe in foes)
        return max(times, default=-math.inf)

    def _cleared_at(self, foe: int, g: int, lead_s: float, *, may_run: bool) -> float:
        """When a foe stops holding a group up. One that `may_run` beside it also does so by turning green again."""
        group, state = self._groups[foe], self._state[foe]
        ended_at = self._stop_at(foe) if state in GREENS else self._timers.green_ended[foe]
        red_s = group.clearance_s if self._layout.pedestrian[foe] else group.yellow_s
        clear_s = max(red_s, self._layout.foes[g][foe] - lead_s)
        return ended_at + (min(clear_s, red_s + self._layout.min_red_s) if may_run else clear_s)

    def _latest_start(self, g: int) -> float | None:
        """Of a red that is owed its green. A vehicle in the way of any such group may extend the all-red of all."""
        foes = [(foe, after_s) for owed in self._owed for foe, after_s in self._layout.foes[owed].items()]
        if self._ending or any(self._state[foe] == PED_CLEARANCE for foe, _ in foes):
            return None
        ended = self._timers.green_ended
        cleared = [
            ended[foe] + after_s + LONGEST_EXTENSION_S for foe, after_s in foes if self._state[foe] not in GREENS
        ]
        return max([self._starts_at[g], *cleared])
