"""A site's stages in a cabinet's phases: which changes are safe, how long they take, and the way to any call.

A cabinet ends a phase only for one that conflicts with it. So a change ends just those greens, and the rest run on.
"""

import heapq
from collections.abc import Iterator
from itertools import combinations, count
from typing import NamedTuple

from edge_agent.control.cabinet_state import NONE, Hookup, Phases, Programme
from traffic_core.street.aspects import GREENS, PROTECTED, YIELDING
from traffic_core.street.layout import Layout

# In each change we must see the green, the end of a rest in walk and its clearance, and be heard after each.
REACTIONS_S = 5.0


class Call(NamedTuple):
    """Someone who waits for any of these phases, or for its walk."""

    phases: Phases
    walk: bool = False


class Step(NamedTuple):
    target: int
    green: Phases  # once it is made
    started: Phases
    longest_s: float  # from the start of the greens before it

    def serves(self, call: Call) -> bool:
        """A walk starts with its phase."""
        return bool(call.phases & (self.started if call.walk else self.green))


Route = tuple[Step, ...]


class Phasing:
    """`targets` are the sets of phases that we ask for: the site's stages, and then any phases that no stage runs."""

    def __init__(self, layout: Layout, hookup: Hookup, programme: Programme) -> None:
        self._layout, self.programme, groups = layout, programme, layout.site.groups
        self.phases = frozenset(programme.timings)
        self.protected = [_one(hookup.phases.get(group.id)) for group in groups]
        self.yielding = [_one(hookup.yielding_phases.get(group.id)) for group in groups]
        self.stages = [
            NONE.union(*(self.giving(g, aspect) for g, aspect in enumerate(shown))) for shown in layout.stage_aspects
        ]
        for name, number in hookup.overlaps.items():
            g, overlap = layout.group_index[name], programme.overlaps.get(number)
            yields = any(shown[g] == YIELDING for shown in layout.stage_aspects)
            (self.yielding if yields else self.protected)[g] = overlap.included if overlap else NONE
        self._foes = {frozenset((p, q)) for _, _, p, q in self.crossing_phases()}
        self.targets = [phases & self.phases for phases in self.stages] + self._spare_targets()
        self._steps: dict[Phases, list[Step]] = {}
        self._routes: dict[tuple[Phases, Call | int], Route | None] = {}

    def giving(self, g: int, aspect: str) -> Phases:
        return {PROTECTED: self.protected[g], YIELDING: self.yielding[g]}.get(aspect, NONE)

    def running(self, g: int) -> Phases:
        return self.protected[g] | self.yielding[g]

    def crossing_phases(self) -> Iterator[tuple[str, str, int, int]]:
        """Two groups, and a phase of each that by the site file must never be green together."""
        for a, group in enumerate(self._layout.site.groups):
            for name in (*group.conflicts, *group.yields_to):
                b = self._layout.group_index[name]
                mine, theirs = (self.running(g) if name in group.conflicts else self.protected[g] for g in (a, b))
                yield from ((group.id, name, p, q) for p in sorted(mine) for q in sorted(theirs))

    def together(self, p: int, q: int) -> bool:
        if (concurrent := self.programme.concurrent) is None:
            return frozenset((p, q)) not in self._foes
        return p == q or q in concurrent.get(p, NONE)

    def _spare_targets(self) -> list[Phases]:
        targets: list[Phases] = []
        for p in sorted(self.phases.difference(*self.stages)):
            beside = next((phases for phases in targets if all(self.together(p, q) for q in phases)), NONE)
            targets = [phases for phases in targets if phases != beside] + [beside | {p}]
        return targets

    def ending(self, green: Phases, target: int) -> Phases:
        return frozenset(p for p in green if not all(self.together(p, q) for q in self.targets[target]))

    def trapped(self, green: Phases, target: int) -> str | None:
        """A yielding turn that this change would show yellow while its oncoming traffic has green."""
        timings, ending = self.programme.timings, self.ending(green, target)
        after = green - ending | self.targets[target]
        for g, group in enumerate(self._layout.site.groups):
            if not self.yielding[g] & ending or self.yielding[g] & after:
                continue
            yellow_s = max(timings[p].yellow_s for p in self.yielding[g] & ending)
            for name in group.oncoming:
                oncoming = self.running(self._layout.group_index[name])
                for q in oncoming & after:
                    starts_in_s = self._clearing_s(frozenset(p for p in ending if not self.together(p, q)))
                    if oncoming & green or starts_in_s < yellow_s:
                        return group.id
        return None

    def _clearing_s(self, phases: Phases) -> float:
        timings = self.programme.timings
        return max((timings[p].yellow_s + timings[p].red_clearance_s for p in phases), default=0.0)

    def longest_s(self, ending: Phases) -> float:
        """From the start of these greens until the ones that follow them start, if they are ended at once."""
        timings = [self.programme.timings[p] for p in ending]
        greens_s = [max(t.longest_initial_s, t.walk_s and t.walk_s + t.ped_clearance_s) for t in timings]
        return max(greens_s, default=0.0) + self._clearing_s(ending) + REACTIONS_S

    def steps(self, green: Phases) -> list[Step]:
        """The safe changes from these greens, the fullest first."""
        if green not in self._steps:
            steps = []
            for target, phases in enumerate(self.targets):
                ending = self.ending(green, target)
                # The site file cannot tell us who yields around a phase that it lacks, so every green ends for one.
                unknown = target >= len(self.stages) and ending != green
                if phases - green and not unknown and self.trapped(green, target) is None:
                    steps.append(Step(target, green - ending | phases, phases - green, self.longest_s(ending)))
            self._steps[green] = sorted(steps, key=lambda step: -self._fullness(step.target))
        return self._steps[green]

    def _fullness(self, target: int) -> int:
        return sum(a in GREENS for a in self._layout.stage_aspects[target]) if target < len(self.stages) else 0

    def route(self, green: Phases, goal: Call | int) -> Route | None:
        """The quickest safe changes that serve a call or reach a stage, by way of the site's stages only."""
        if (green, goal) not in self._routes:
            there = (
                bool(goal.phases & green) and not goal.walk if isinstance(goal, Call) else self.targets[goal] <= green
            )
            self._routes[green, goal] = () if there else self._search(green, goal)
        return self._routes[green, goal]

    def _search(self, green: Phases, goal: Call | int) -> Route | None:
        order, seen = count(1), set()
        pending: list[tuple[float, int, Route]] = [(0.0, 0, ())]
        while pending:
            taken_s, _, route = heapq.heappop(pending)
            if route:
                if route[-1].serves(goal) if isinstance(goal, Call) else route[-1].target == goal:
                    return route
                green = route[-1].green
            if green not in seen and not (route and route[-1].target >= len(self.stages)):
                seen.add(green)
                for step in self.steps(green):
                    heapq.heappush(pending, (taken_s + step.longest_s, next(order), (*route, step)))
        return None

    def dead_ends(self) -> Iterator[tuple[int, int]]:
        """Pairs of stages with no safe way from the first to the second."""
        for pair in combinations(range(len(self.stages)), 2):
            yield from ((a, b) for a, b in (pair, pair[::-1]) if self.route(self.targets[a], b) is None)

    def out_of_reach(self, phase: int) -> bool:
        call = Call(frozenset((phase,)))
        return any(self.route(phases, call) is None for phases in self.targets[: len(self.stages)])

    def longest_wait_s(self) -> float:
        """A bound on any wait when calls are served oldest first: the change under way, then each target once."""
        everywhere = [step.green for phases in self.targets for step in self.steps(phases)] or self.targets
        wait_s = 2 * self.longest_s(self.phases)  # the second is for going round to a walk that was just missed
        for target in range(len(self.targets)):
            routes = (self.route(green, target) or () for green in everywhere)
            wait_s += max(sum(step.longest_s for step in route) for route in routes)
        return wait_s


def _one(phase: int | None) -> Phases:
    return NONE if phase is None else frozenset((phase,))
