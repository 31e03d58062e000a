"""Checks what the lamps showed against the site file.

It shares no logic with the guard: it knows nothing of stages or changes, and looks only at aspects and time.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator

from traffic_core.street.site import Group, Site

SLACK_S = 1e-3
START_RED_S = 3.0
STEADY_DONT_WALK_S = 3.0
GREEN = "Gg"
# What may follow each aspect. "s" is red with a turn allowed, and is read as "r".
MAY_FOLLOW = {
    "vehicle": {"r": "uGgf", "u": "Gg", "G": "y", "g": "Gy", "y": "r", "f": "r"},
    "pedestrian": {"r": "Gf", "G": "c", "c": "r", "f": "r"},
}


class Audit:
    """Give `see` the aspects in order of time; `breaches` counts what was wrong, by kind.

    Call `restart` where the agent did: its lamps may then drop straight to red, but must stay there a while.
    """

    def __init__(self, site: Site, may_follow: dict[str, dict[str, str]] = MAY_FOLLOW) -> None:
        self.breaches: Counter[str] = Counter()
        self._site, self._may_follow = site, may_follow
        self._groups = {group.id: group for group in site.groups}
        self._conflicts = {frozenset((g.id, other)) for g in site.groups for other in g.conflicts}
        self._yields = {frozenset((g.id, other)) for g in site.groups for other in g.yields_to}
        pairs = self._conflicts | self._yields
        self._meets = {a: [b for b in self._groups if {a, b} in pairs] for a in self._groups}
        self._shown = dict.fromkeys(self._groups, "r")
        self._since = dict.fromkeys(self._groups, -math.inf)
        self._green_until = dict.fromkeys(self._groups, -math.inf)
        self._cleared_at: dict[str, float] = {}  # when each crossing's last clearance ended
        self._called_at: dict[str, float] = {}
        self._started_at: float | None = None

    def restart(self, now: float) -> None:
        for name, aspect in self._shown.items():
            if aspect in GREEN:
                self._green_until[name] = now
            self._shown[name] = "r"
        self._started_at = now
        self._called_at.clear()
        self._cleared_at.clear()

    def see(self, now: float, aspects: str, calls: Collection[str] = ()) -> None:
        """`calls` names the groups that someone is waiting for, where that is known."""
        if self._started_at is None:
            self._started_at = now
        before, after = self._shown, dict(zip(self._groups, aspects.replace("s", "r"), strict=True))
        if after != before:
            changed = [name for name in after if after[name] != before[name]]
            for name in changed:
                self.breaches.update(self._ending_faults(self._groups[name], before[name], after[name], now))
                if before[name] in GREEN and after[name] not in GREEN:
                    self._green_until[name] = now
                if self._groups[name].kind == "pedestrian" and before[name] in "Gc":
                    self._cleared_at[name] = max(now, self._green_until[name] + self._groups[name].clearance_s)
                if before[name] == "f":
                    self._started_at = now
                if not (before[name] in GREEN and after[name] in GREEN):
                    self._since[name] = now
            for name in changed:
                if after[name] in GREEN:
                    self.breaches.update(self._starting_faults(name, after, now, self._started_at))
            self.breaches.update(self._display_faults(after))
            self._shown = after
        self._watch_calls(now, calls)

    def _ending_faults(self, group: Group, old: str, new: str, now: float) -> Iterator[str]:
        lasted_s = now - self._since[group.id] + SLACK_S
        if new not in self._may_follow[group.kind].get(old, ""):
            yield {"Gg": "priority_lost_without_yellow", "Gr": "no_yellow", "gr": "no_yellow"}.get(
                old + new, "bad_order"
            )
        if old in GREEN and new not in GREEN and lasted_s < group.min_green_s:
            yield "short_green"
        if old == "y" and lasted_s < group.yellow_s:
            yield "short_yellow"
        if old == "c" and lasted_s < group.clearance_s:
            yield "short_pedestrian_clearance"
        if new in GREEN and group.red_amber_s and (old == "r" or (old == "u" and lasted_s < group.red_amber_s)):
            yield "short_red_amber"
        if new == "f" and now - self._green_until[group.id] + SLACK_S < group.yellow_s + group.clearance_s:
            yield "flash_before_clearance"

    def _starting_faults(self, name: str, shown: dict[str, str], now: float, started_at: float) -> Iterator[str]:
        if now - started_at + SLACK_S < START_RED_S:
            yield "unsafe_start"
        for other in self._meets[name]:
            foe = self._groups[other]
            needed_s = max(foe.yellow_s + foe.clearance_s, foe.intergreen_s.get(name, 0.0))
            # A group that has started again beside this one is green by right, and is not still clearing.
            if shown[other] not in GREEN and now - self._green_until[other] + SLACK_S < needed_s:
                yield "short_intergreen"
            steady_s = now - self._cleared_at.get(other, -math.inf) + SLACK_S
            if self._groups[name].kind == "vehicle" and shown[other] not in GREEN and steady_s < STEADY_DONT_WALK_S:
                yield "short_pedestrian_buffer"

    def _display_faults(self, shown: dict[str, str]) -> Iterator[str]:
        if any(all(shown[name] in GREEN for name in pair) for pair in self._conflicts):
            yield "conflicting_greens"
        if any(all(shown[name] == "G" for name in pair) for pair in self._yields):
            yield "both_have_priority"
        if any(shown[g.id] == "y" and shown[other] in GREEN for g in self._site.groups for other in g.oncoming):
            yield "yellow_trap"
        if "f" in shown.values() and set(shown.values()) != {"f"}:
            yield "partial_flash"

    def _watch_calls(self, now: float, calls: Collection[str]) -> None:
        self._called_at = {name: self._called_at.get(name, now) for name in calls if self._shown[name] not in "Ggf"}
        for name, called_at in self._called_at.items():
            if now - called_at > self._site.max_wait_s:
                self.breaches["long_wait"] += 1
                self._called_at[name] = now
