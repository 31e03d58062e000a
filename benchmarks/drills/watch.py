"""A record of every report that agents send and every decision that reaches them. Times are monotonic."""

import time
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from edge_agent.control.agent import DECISION_LIFE_S
from traffic_core.messaging import wire
from traffic_core.messaging.messages import UNKNOWN_SITE, Decision, Mode, Report
from traffic_core.messaging.topics import DECISION, REPORT, Topics

ON_TIME_S = 1.0  # before the next report is due


@dataclass(slots=True)
class Sent:
    at: float
    boot: int
    seq: int
    mode: Mode
    vehicles: int  # its running total
    unanswered: int  # reports, and so seconds, since the newest one that had been answered
    answered_in_s: float | None = None

    @property
    def on_time(self) -> bool:
        return self.answered_in_s is not None and self.answered_in_s < ON_TIME_S


class Watch:
    def __init__(self) -> None:
        self.sent: dict[str, list[Sent]] = defaultdict(list)
        self._answered_seq: dict[tuple[str, int], int] = defaultdict(int)

    def hear(self, topic: str, payload: bytes) -> None:
        channel, site = Topics().parse(topic) or (None, "")
        if channel is REPORT:
            report = wire.decode(REPORT, Report, payload)
            unanswered = report.seq - self._answered_seq[site, report.boot]
            self.sent[site].append(
                Sent(time.monotonic(), report.boot, report.seq, report.mode, sum(report.totals.tracked), unanswered)
            )
        elif channel is DECISION and (decision := wire.decode(DECISION, Decision, payload)).stage != UNKNOWN_SITE:
            key = (site, decision.boot)
            self._answered_seq[key] = max(self._answered_seq[key], decision.seq)
            for sent in reversed(self.sent[site]):
                if (sent.boot, sent.seq) == (decision.boot, decision.seq):
                    sent.answered_in_s = time.monotonic() - sent.at
                    break

    def between(self, start: float, end: float = float("inf")) -> list[Sent]:
        return [sent for reports in list(self.sent.values()) for sent in reports if start <= sent.at < end]

    def in_cloud(self, site: str, since: float) -> bool:
        """Whether its newest report, sent after `since`, says so, and the one before that was answered."""
        return any(s.at > since and s.mode == "cloud" and s.unanswered == 1 for s in self.sent[site][-1:])

    def fallbacks_s(self, since: float) -> list[int]:
        """For each fall from cloud control, the seconds from the last answered report to the first that shows it."""
        return [
            after.unanswered
            for reports in list(self.sent.values())
            for before, after in pairwise(reports)
            if after.at > since and before.mode == "cloud" != after.mode and after.seq == before.seq + 1
        ]

    def expired(self) -> int:
        """Reports that claim cloud control although no decision that had reached the agent could still be alive."""
        return sum(sent.mode == "cloud" and sent.unanswered > DECISION_LIFE_S for sent in self.between(0.0))
