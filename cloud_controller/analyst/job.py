"""The job that weighs every site once a period, a shard at a time, and publishes the weights."""

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgspec

from cloud_controller.analyst import shard_claims
from cloud_controller.analyst.estimator import Estimator
from cloud_controller.analyst.history import Quarter, extended, quarter_start
from cloud_controller.analyst.memory import Memory
from cloud_controller.fleet.members import Member, member_of
from cloud_controller.store.tables import SHARDS, SITES_TABLE, Store, Stored, StoreError, shard_of
from cloud_controller.store.weights import WEIGHTS_TABLE
from traffic_core.messaging import wire
from traffic_core.messaging.messages import Report
from traffic_core.messaging.topics import REPORT, WEIGHTS, Publish

PERIOD_S = 20.0  # a third of a usual cycle; shorter would cost more and add only noise
FORGET_AFTER_S = 7 * 86_400.0  # outlasts a repair over a long weekend
EMPTY_SHARD_PERIODS = 30  # a shard with no known site is looked at this seldom
RESENT_SHARDS = 8  # in each round after reconnecting, which keeps within the connection's buffer

log = logging.getLogger(__name__)

_remembered = msgspec.msgpack.Decoder(tuple[Memory, Quarter | None])


class Analyst:
    def __init__(
        self, store: Store, members: Mapping[str, Member], publish: Publish, clock: Callable[[], float]
    ) -> None:
        self._store, self._members, self._publish, self._clock = store, members, publish, clock
        self._estimators: list[dict[str, tuple[int, Estimator]]] = [{} for _ in range(SHARDS)]
        self._slot: int | None = None  # each shard has one slot in each period
        self._known: tuple[int, set[int]] = (0, set())  # how many members there were, and their shards
        self._unsent: set[int] = set()
        self.last_sent: tuple[str, bytes] | None = None  # by which a lockstep run knows when all have arrived

    def send_again(self) -> None:
        """The broker may have lost what it retained. Safe to call from any thread."""
        self._unsent.update(range(SHARDS))

    def __call__(self) -> None:
        now = self._clock()
        due = math.floor(now / PERIOD_S * SHARDS)
        first = due if self._slot is None or self._slot > due else max(self._slot + 1, due - SHARDS + 1)
        self._slot = first - 1
        if len(self._members) != self._known[0] or first % SHARDS + due - first >= SHARDS - 1:
            self._known = (len(self._members), set(map(shard_of, list(self._members))))
        for slot in range(first, due + 1):
            self._slot = slot
            period, shard = divmod(slot, SHARDS)
            if shard in self._known[1] or self._estimators[shard] or (period + shard) % EMPTY_SHARD_PERIODS == 0:
                self._weigh_shard(shard, period)
        if self._unsent:
            self._resend()

    def _weigh_shard(self, shard: int, period: int) -> None:
        if (memories := shard_claims.claim(self._store, shard, period)) is None:
            return
        reports, now, entries = self._store.reports([shard]), self._clock(), {}
        for site, stored in sorted(reports.items()):
            if now - stored.at > FORGET_AFTER_S:
                entries[site] = shard_claims.FORGOTTEN
                continue
            try:
                entries[site] = self._weigh(shard, site, stored, memories.get(site, b""), now)
            except (wire.Dropped, ArithmeticError, ValueError) as error:
                log.debug("no weights for %s: %s", site, error)
            except StoreError:
                raise
            except Exception:
                log.exception("could not weigh %s", site)
        entries |= dict.fromkeys(memories.keys() - reports.keys(), shard_claims.FORGOTTEN)
        self._estimators[shard] = {site: known for site, known in self._estimators[shard].items() if site in reports}
        if entries and shard_claims.commit(self._store, shard, period, quarter_start(now), entries):
            self._send(shard, {site: entry.weights for site, entry in entries.items()})

    def _weigh(self, shard: int, site: str, stored: Stored, remembered: bytes, now: float) -> shard_claims.Entry:
        report = wire.decode(REPORT, Report, stored.payload)
        estimator = self._estimator(shard, site, report.revision)
        wire.check_fits(report, estimator.layout)
        memory, quarter = None, None
        with suppress(msgspec.DecodeError):
            memory, quarter = _remembered.decode(remembered)
        if memory is None or memory.revision != report.revision:
            memory = Memory.blank(estimator.layout, report.revision)
        weights, gain = estimator.weigh(memory, report, stored.at, now)
        if gain is not None:
            quarter = extended(quarter, gain, report.revision, now)
        return shard_claims.Entry(
            wire.encode((memory, quarter)), wire.encode(weights), wire.encode(quarter) if gain else b""
        )

    def _estimator(self, shard: int, site: str, revision: int) -> Estimator:
        known = self._estimators[shard].get(site)
        if known is None or known[0] != revision:
            member = self._members.get(site)
            if member is None or member.revision != revision:
                member = member_of(site, self._store.get(SITES_TABLE, site) or b"")
            if member.revision != revision:
                raise wire.Dropped("unknown_site")
            known = self._estimators[shard][site] = (revision, Estimator(member.layout))
        return known[1]

    def _resend(self) -> None:
        for shard in sorted(self._unsent)[:RESENT_SHARDS]:
            weights = self._store.table(WEIGHTS_TABLE, [shard])
            self._unsent.discard(shard)
            if not self._send(shard, weights):
                return

    def _send(self, shard: int, weights: Mapping[str, bytes]) -> bool:
        """An empty payload clears the retained message."""
        for site, payload in sorted(weights.items()):
            if len(payload) > WEIGHTS.max_bytes:  # Redis may hold such from an older release; the broker would hang up
                continue
            if not self._publish(WEIGHTS, site, payload):
                self._unsent.add(shard)
                return False
            self.last_sent = (site, payload)
        return True
