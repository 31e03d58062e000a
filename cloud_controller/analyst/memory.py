"""All that the analyst remembers of a site. It lives in Redis, so that any replica can carry on."""

import math

import numpy as np
from msgspec import Struct

from cloud_controller.estimates import Estimates, Tally
from traffic_core.messaging.messages import Report
from traffic_core.street.layout import Layout

RECENT_S = 300.0  # as far back as the forecast looks ahead
USUAL_S = 3600.0  # long enough to gather vehicles on a quiet turn
LATE_REPORT_S = 30.0  # how much longer than its silence a restarted agent may claim to have run


class Sums(Struct, array_like=True, gc=False):
    """Measured vehicles and their waits, each fading with age."""

    vehicles: float = 0.0
    waited_s: float = 0.0

    def add(self, vehicles: int, waited_s: int, kept: float, counted: float) -> None:
        self.vehicles = self.vehicles * kept + vehicles * counted
        self.waited_s = self.waited_s * kept + waited_s * counted


class TurnMemory(Struct, array_like=True, gc=False):
    recent: Sums
    usual: Sums
    tracked: int = 0  # the agent's totals at the last look
    waited_s: int = 0
    greens: int = 0
    recent_greens: float = 0.0
    unseen_s: float = 0.0  # the wait in a queue beyond the sensors' reach
    weight_s: float | None = None


class Gain(Struct, gc=False):
    """What the totals gained since the last look, for each turn."""

    elapsed_s: float
    measured: list[int]
    waited_s: list[int]
    continuous: bool  # false where some of it may have been counted before


class Memory(Struct, array_like=True):
    revision: int
    turns: list[TurnMemory]
    boot: int | None = None
    uptime_s: int = 0
    heard_at: float = -math.inf
    recent_s: float = 0.0  # the time that the recent sums cover
    tally: bytes = b""

    @classmethod
    def blank(cls, layout: Layout, revision: int) -> "Memory":
        return cls(revision, [TurnMemory(Sums(), Sums()) for _ in layout.site.movements])

    def is_news(self, report: Report, at: float) -> bool:
        """Replicas store reports in any order, so the stored one may be older than one that was counted."""
        return report.uptime_s > self.uptime_s if report.boot == self.boot else at > self.heard_at

    def count(self, layout: Layout, report: Report, at: float) -> Gain:
        """Add a report that is news. With nothing remembered, the agent's whole run stands in for what was lost."""
        continuous = report.boot == self.boot or report.uptime_s <= LATE_REPORT_S + (
            0.0 if self.boot is None else at - self.heard_at
        )
        if report.boot != self.boot:
            self.uptime_s = 0
            for turn in self.turns:
                turn.tracked = turn.waited_s = turn.greens = 0
        gain = Gain(max(report.uptime_s - self.uptime_s, 1), [], [], continuous)
        recent, usual, totals = _fading(gain.elapsed_s, RECENT_S), _fading(gain.elapsed_s, USUAL_S), report.totals
        for m, turn in enumerate(self.turns):
            tracked, waited_s, greens = totals.tracked[m], totals.waited_s[m], totals.greens[layout.movement_group[m]]
            vehicles, seconds = max(tracked - turn.tracked, 0), max(waited_s - turn.waited_s, 0)
            turn.recent.add(vehicles, seconds, *recent)
            turn.usual.add(vehicles, seconds, *usual)
            turn.recent_greens = turn.recent_greens * recent[0] + max(greens - turn.greens, 0) * recent[1]
            turn.tracked, turn.waited_s, turn.greens = tracked, waited_s, greens
            gain.measured.append(vehicles)
            gain.waited_s.append(seconds)
        self.recent_s = self.recent_s * recent[0] + gain.elapsed_s * recent[1]
        self.boot, self.uptime_s, self.heard_at = report.boot, report.uptime_s, at
        return gain


class RememberedTally(Tally):
    """A tally that keeps its sums in a Memory."""

    def resume(self, memory: Memory, report: Report | None) -> Estimates:
        """Carry on from `memory`, with a report that it has not counted yet, if there is one."""
        stored = np.frombuffer(memory.tally)
        if stored.size == 2 * self._last.size:
            self._boot, (self._last, self._recent) = memory.boot, stored.reshape(2, -1).copy()
        else:
            self._boot, self._recent = None, np.zeros_like(self._recent)
        if report is not None:
            self.add(report)
            memory.tally = self._last.tobytes() + self._recent.tobytes()
        return self.estimates()


def _fading(elapsed_s: float, memory_s: float) -> tuple[float, float]:
    """How much of an old sum is kept, and how much is counted of a gain spread evenly over the time between."""
    kept = math.exp(-elapsed_s / memory_s)
    return kept, (1 - kept) * memory_s / elapsed_s
