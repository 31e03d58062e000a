"""Checks what the lamps showed against the promises of the signal's own programme, link by link."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from traffic_emulator.audit.against_site import SLACK_S
from traffic_emulator.audit.promises import GREEN, Promises

PREFIX = "programme_"  # of each kind of breach found here


class ProgrammeAudit:
    """Give `see` SUMO's states in order of time. Each kind of breach counts once for each moment."""

    def __init__(self, promises: Promises) -> None:
        self.breaches: Counter[str] = Counter()
        self._promises = promises
        self._after = defaultdict[int, list[tuple[int, float]]](list)
        for (link, rival), seconds in promises.intergreen_s.items():
            self._after[rival].append((link, seconds))
        self._shown = dict.fromkeys(promises.links, "r")
        self._green_from = dict.fromkeys(promises.links, -math.inf)
        self._green_until = dict.fromkeys(promises.links, -math.inf)
        self._known: dict[str, tuple[dict[int, str], set[str]]] = {}

    def see(self, now: float, state: str) -> None:
        if state not in self._known:
            letters = self._promises.read(state)
            self._known[state] = letters, set(self._display_faults(letters))
        shown, faults = self._known[state]
        for fault in faults.union(self._timing_faults(now, shown)):
            self.breaches[PREFIX + fault] += 1
        self._shown = shown

    def _display_faults(self, shown: dict[int, str]) -> Iterator[str]:
        if any(shown[a] in GREEN and shown[b] in GREEN for a, b in self._promises.rivals):
            yield "rival_greens"
        if any(shown[a] == shown[b] == "G" for a, b in self._promises.one_yields):
            yield "both_have_priority"

    def _timing_faults(self, now: float, shown: dict[int, str]) -> Iterator[str]:
        started = []
        for link, new in shown.items() - self._shown.items():
            old = self._shown[link]
            if old in GREEN and new not in GREEN:
                self._green_until[link] = now
                if now - self._green_from[link] + SLACK_S < self._promises.min_green_s[link]:
                    yield "short_green"
            if new in GREEN and old not in GREEN:
                self._green_from[link] = now
                started.append(link)
            yellow_over = old == "y" or (old in GREEN and new not in GREEN + "y")
            if yellow_over and now - self._green_until[link] + SLACK_S < self._promises.yellow_s[link]:
                yield "short_yellow"
        for link in started:
            if any(now - self._green_until[rival] + SLACK_S < seconds for rival, seconds in self._after[link]):
                yield "short_clearance"
