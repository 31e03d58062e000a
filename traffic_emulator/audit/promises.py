"""What a signal's own programme promises on each link, however its stages are ordered.

It shares no logic with the import, and knows nothing of its groups, stages or times. Where a programme can be read
in two ways it takes the weaker promise, so lamps that break one are certainly worse than the programme's.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from traffic_import.sumo.cycles import Phase, Programme
from traffic_import.sumo.net import Link

GREEN = "Gg"
HELD_S = 5.0  # a state that lasts so long is a stage, and a green need last no longer unless minDur says so
# Part of a longer gap after a walk or a yielding turn is the time for which the traffic beside it runs on.
LONGEST_SHARED_GAP_S = 8.0
PLACEHOLDER_S = 1.0  # all that a phase promises whose length is not meant

Pair = tuple[int, int]


@dataclass
class Promises:
    links: set[int]  # that are ever lit
    walked: set[int]  # only by pedestrians
    rivals: set[Pair] = field(default_factory=set)  # they cross, and are never green together; in both orders
    one_yields: set[Pair] = field(default_factory=set)  # they cross, and never both have priority
    min_green_s: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    yellow_s: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    intergreen_s: dict[Pair, float] = field(default_factory=lambda: defaultdict(float))  # the first's end to its rival

    def read(self, state: str) -> dict[int, str]:
        """Each link's letter. A dark lamp lets traffic go, and every walk counts as having priority."""
        letters = state.translate(str.maketrans("oOY", "gGy"))
        return {i: "G" if i in self.walked and letters[i] == "g" else letters[i] for i in self.links}


def promises_of(programme: Programme, links: Sequence[Link]) -> Promises:
    """Of several cycles, the longest times hold."""
    states = [phase.state for cycle in programme.cycles for phase in cycle.phases]
    count = min(map(len, states), default=0)
    used = {link.signal_index for link in links if link.signal_index < count}
    lit = {i for i in used if any(state[i] not in "oO" for state in states)}
    found = Promises(lit, lit - {link.signal_index for link in links if not link.crossing})
    waits_for_walk = {i for i in found.walked if any(state[i] in GREEN for state in states)}

    def read(phase: Phase) -> dict[int, str]:
        return found.read(phase.state) | {i: "r" for i in waits_for_walk if phase.state[i] in "oO"}

    if not states:
        return found
    cycles = [_Cycle(cycle, list(map(read, cycle.phases))) for cycle in programme.cycles]
    outer = [link for link in links if link.signal_index in lit and not link.entry]
    pairs = {(a.signal_index, b.signal_index) for a, b in combinations(outer, 2) if a.crosses(b)}
    meeting = {(a, b) for pair in pairs for a, b in (pair, pair[::-1]) if a != b}
    found.rivals = set.intersection(*(cycle.never_both(GREEN, meeting) for cycle in cycles))
    found.one_yields = set.intersection(*(cycle.never_both("G", meeting) for cycle in cycles)) - found.rivals
    for source, cycle in zip(programme.cycles, cycles, strict=True):
        rivals = defaultdict[int, list[int]](list)
        for link, rival in cycle.never_both(GREEN, meeting):
            rivals[link].append(rival)
        for link in lit:
            (_add_stated if source.ring_phases else _add_shown)(found, cycle, link, rivals[link])
    return found


class _Cycle:
    def __init__(self, programme: Programme, shown: list[dict[int, str]]) -> None:
        self.programme, self.shown = programme, shown
        self._lasts_s = [PLACEHOLDER_S if phase.is_placeholder else phase.duration_s for phase in programme.phases]
        self._greens = [{i for i, letter in letters.items() if letter in GREEN} for letters in shown]
        self.yielding = {i for letters in shown for i, letter in letters.items() if letter == "g"}
        self.rests = set(self._rests())

    def never_both(self, letters: str, pairs: set[Pair]) -> set[Pair]:
        showing = {link: self.phases(link, letters) for link in self.shown[0]}
        return {(a, b) for a, b in pairs if showing[a].isdisjoint(showing[b])}

    def _rests(self) -> Iterator[int]:
        """The phases that may be stages: all but the changes, and brief states that a held one outdoes."""
        phases = self.programme.phases
        steady = [at for at, s in enumerate(self.shown) if self._greens[at] and not {"y", "u"} & set(s.values())]
        held = [at for at in steady if phases[at].duration_s >= HELD_S]
        served = {i for at in steady for i in self._greens[at]}
        for at, greens in enumerate(self._greens):
            if at not in steady:
                if greens - served:
                    yield at
            elif (
                at in held
                or greens
                in (self._greens[at - 1], self._greens[(at + 1) % len(phases)])  # it lasts longer than it says
                or any(self.shown[at][i] == "G" for i in greens & self.yielding)
                or not any(greens <= self._greens[other] for other in held)
            ):
                yield at

    def phases(self, link: int, letters: str) -> set[int]:
        return {at for at, shown in enumerate(self.shown) if shown[link] in letters}

    def firsts(self, phases: set[int]) -> set[int]:
        return {at for at in phases if (at - 1) % len(self.shown) not in phases}

    def next_of(self, start: int, targets: set[int]) -> tuple[int, float]:
        """The first of the targets from `start` on, and the time until it begins."""
        elapsed_s = 0.0
        for step in range(len(self.shown)):
            if (at := (start + step) % len(self.shown)) in targets:
                return at, elapsed_s
            elapsed_s += self._lasts_s[at]
        return start, math.inf


def _add_stated(found: Promises, cycle: _Cycle, link: int, rivals: list[int]) -> None:
    if phases := [phase for phase in cycle.programme.ring_phases if phase.state[link] in GREEN]:
        change_s = min(phase.yellow_s + phase.red_s for phase in phases)
        least_s, yellow_s = min(phase.min_green_s for phase in phases), min(phase.yellow_s for phase in phases)
        _add(found, link, min(least_s, HELD_S) if link in found.walked else least_s, yellow_s)
        _add_intergreens(found, link, dict.fromkeys(rivals, change_s))


def _add_shown(found: Promises, cycle: _Cycle, link: int, rivals: list[int]) -> None:
    every, green = set(range(len(cycle.shown))), cycle.phases(link, GREEN)
    if not green or green == every:
        return
    ends = cycle.firsts(every - green)
    reds = {end: cycle.next_of(end, every - cycle.phases(link, "y")) for end in ends}
    shortest_s = min(cycle.next_of(start, ends)[1] for start in cycle.firsts(green))
    stated_s = (
        0.0 if link in found.walked else min((cycle.programme.least_s[at] for at in green & cycle.rests), default=0)
    )
    is_meant = not any(cycle.programme.phases[at].is_placeholder for at in green)
    _add(found, link, max(min(shortest_s, HELD_S), stated_s * is_meant), min(s for _, s in reds.values()))

    starts = {rival: cycle.firsts(cycle.phases(rival, GREEN)) for rival in rivals}
    gaps_s = {(end, rival): cycle.next_of(end, starts[rival])[1] for end in ends for rival in rivals}
    changes_s = {end: yellow_s + cycle.next_of(red, cycle.rests)[1] for end, (red, yellow_s) in reds.items()}
    any_rival_s = min([*gaps_s.values(), *changes_s.values()])
    longest_s = LONGEST_SHARED_GAP_S if link in found.walked | cycle.yielding else math.inf
    needed_s = {}
    for rival in rivals:
        follows = any(gaps_s[end, rival] <= changes_s[end] for end in ends)
        needed_s[rival] = min(min(gaps_s[end, rival] for end in ends) if follows else any_rival_s, longest_s)
    _add_intergreens(found, link, needed_s)


def _add(found: Promises, link: int, min_green_s: float, yellow_s: float) -> None:
    found.min_green_s[link] = max(found.min_green_s[link], min_green_s)
    if link not in found.walked:
        found.yellow_s[link] = max(found.yellow_s[link], yellow_s)


def _add_intergreens(found: Promises, link: int, needed_s: dict[int, float]) -> None:
    for rival, seconds in needed_s.items():
        if (link, rival) in found.rivals and math.isfinite(seconds):
            found.intergreen_s[link, rival] = max(found.intergreen_s[link, rival], seconds)
