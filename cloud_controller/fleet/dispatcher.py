"""The decision path: reports in, decisions out. It never waits for Redis."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable

from cloud_controller.fleet.members import Member, member_of
from cloud_controller.fleet.too_large import Declined
from cloud_controller.planner.planner import Planner, compile_kernel
from cloud_controller.planner.tuning import Tuning
from traffic_core.messaging import wire
from traffic_core.messaging.allowance import Allowance
from traffic_core.messaging.messages import MAX_SITES, NO_STAGE, UNKNOWN_SITE, VERSION, Decision, Report
from traffic_core.messaging.topics import DECISION, REPORT, SITE, Channel, Publish

# For each site. More than one, so that a bad message does not push out the good report before it.
WAITING_REPORTS = 4
MAX_WAITING_BYTES = 64_000_000
MAX_ANSWERS_AT_ONCE = 250  # then look for newer reports again
# After a plan that took too much work. The agent then has a spell of local control, not one that comes and goes.
RESTING_REPORTS = 60

log = logging.getLogger(__name__)


class Dispatcher:
    """`receive` only files a report away; `answer` then takes each site's newest, longest-waiting site first."""

    def __init__(self, publish: Publish, clock: Callable[[], float], tuning: Tuning) -> None:
        compile_kernel()
        self._publish, self._clock, self._tuning = publish, clock, tuning
        self._waiting: dict[str, deque[tuple[float, bytes]]] = {}
        self._waiting_bytes = 0
        self._allowance = Allowance()  # an honest agent whose announcement is dropped is asked for it again
        self._warned_of: set[str] = set()
        self.members: dict[str, Member] = {}
        self.refused: dict[str, str] = {}  # what is too large in each site that could not enrol
        self.unsaved_sites: dict[str, bytes] = {}  # empty for a site that has been retired
        self.unsaved_reports: dict[str, tuple[float, bytes]] = {}
        self.unsaved_claims: dict[str, float] = {}
        self.unsaved_declined: dict[str, Declined] = {}
        self.dropped: Counter[wire.Reason] = Counter()
        self.decisions = 0
        self.on_decided: Callable[[float], None] = lambda seconds: None  # gets the time since the report came

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def receive(self, channel: Channel, site: str, payload: bytes) -> None:
        if len(payload) > channel.max_bytes:
            self.dropped["oversized"] += 1
        elif channel is REPORT:
            self._file(site, payload)
        elif channel is SITE:
            self._enrol(site, payload)

    def _file(self, site: str, payload: bytes) -> None:
        if self._waiting_bytes > MAX_WAITING_BYTES or len(self._waiting) >= MAX_SITES:
            self.dropped["superseded"] += 1
            return
        if (waiting := self._waiting.get(site)) is None:
            waiting = self._waiting[site] = deque()
        elif len(waiting) == WAITING_REPORTS:
            self._waiting_bytes -= len(waiting.popleft()[1])
            self.dropped["superseded"] += 1
        waiting.append((time.perf_counter(), payload))
        self._waiting_bytes += len(payload)

    def _enrol(self, site: str, payload: bytes) -> None:
        if not payload:  # its retained announcement was cleared
            self.members.pop(site, None)
            self.refused.pop(site, None)
            self.unsaved_reports.pop(site, None)
            if len(self.unsaved_sites) < MAX_SITES:
                self.unsaved_sites[site] = payload
            return
        now, known = self._clock(), self.members.get(site)
        try:
            if known is None and site not in self.refused and len(self.members) + len(self.refused) >= MAX_SITES:
                raise wire.Dropped("unknown_site", "the fleet is full")
            member = member_of(site, payload, known, now, lambda steps: self._allowance.spend(site, steps, now))
        except wire.Dropped as dropped:
            self.dropped[dropped.reason] += 1
            log.debug("dropped the announcement of %s: %s", site, dropped)
            if isinstance(dropped, wire.TooLarge):
                self.refused[site] = dropped.why
            return
        self.members[site], self.unsaved_sites[site] = member, payload
        self.refused.pop(site, None)
        if member.claimed_twice_at == now:
            self.unsaved_claims[site] = now

    def answer(self) -> None:
        for _ in range(min(len(self._waiting), MAX_ANSWERS_AT_ONCE)):
            site = next(iter(self._waiting))
            waiting = self._waiting.pop(site)
            answered = False
            for received_at, payload in reversed(waiting):
                self._waiting_bytes -= len(payload)
                try:
                    report = wire.decode(REPORT, Report, payload)
                    if answered:
                        raise wire.Dropped("superseded")
                    self._answer(site, report, payload)
                    self.on_decided(time.perf_counter() - received_at)
                    answered = True
                except wire.Dropped as dropped:
                    self.dropped[dropped.reason] += 1
                except Exception:
                    self.dropped["invalid"] += 1
                    log.exception("could not plan for %s", site)

    def _answer(self, site: str, report: Report, payload: bytes) -> None:
        if report.site != site:
            raise wire.Dropped("mismatched")
        member, now = self.members.get(site), self._clock()
        if member is None or member.revision != report.revision:
            if site in self.refused:
                raise self._decline(report, payload, self.refused[site])
            self._decide(report, UNKNOWN_SITE)
            raise wire.Dropped("unknown_site")
        member.accept(report, now)
        if member.claimed_twice_at == now:
            self.unsaved_claims[site] = now
        stage = self._plan(member, report) if report.set_mode in ("cloud", "shadow") else max(report.stage, 0)
        if stage == NO_STAGE:
            raise self._decline(report, payload, "planning for its traffic takes too much work")
        foresees = report.wants_hold and report.set_mode == "cloud" and stage == report.stage
        self._decide(report, stage, member.planner.likely_hold_s(report) if foresees and member.planner else None)
        self.decisions += 1
        self.unsaved_reports[site] = (now, payload)

    def _plan(self, member: Member, report: Report) -> int:
        if member.resting:
            member.resting -= 1
            return NO_STAGE
        member.planner = member.planner or Planner(member.layout, self._tuning)
        if (stage := member.planner.decide(report)) == NO_STAGE:
            member.resting = RESTING_REPORTS
        return stage

    def _decline(self, report: Report, payload: bytes, why: str) -> wire.Dropped:
        """Answer with no stage, which leaves the agent to its local control. Operators still see its reports."""
        site, now = report.site, self._clock()
        if site not in self._warned_of and len(self._warned_of) < MAX_SITES:
            self._warned_of.add(site)
            log.warning("%s is too large for the controller (%s), and is left to local control", site, why)
        self._decide(report, NO_STAGE)
        self.unsaved_reports[site], self.unsaved_declined[site] = (now, payload), (now, why)
        return wire.TooLarge(why)

    def _decide(self, report: Report, stage: int, hold_s: int | None = None) -> None:
        decision = Decision(v=VERSION, boot=report.boot, seq=report.seq, stage=stage, hold_s=hold_s)
        self._publish(DECISION, report.site, wire.encode(decision))
