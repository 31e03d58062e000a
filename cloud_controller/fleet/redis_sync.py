"""Carries what the decision path has learnt to Redis, in batches, and then runs the jobs that work from Redis."""

import logging
from collections.abc import Callable
from typing import TypeVar

from cloud_controller.fleet.dispatcher import Dispatcher
from cloud_controller.fleet.too_large import save_declined
from cloud_controller.fleet.twin_ids import save_claims
from cloud_controller.store.tables import REPORTS_TABLE, SITES_TABLE, Store, StoreError, shard_of
from traffic_core.messaging.messages import MAX_SITES

CHECK_SITES_EVERY_ROUNDS = 20  # ten seconds, in the service

log = logging.getLogger(__name__)

V = TypeVar("V")


class RedisSync:
    def __init__(self, dispatcher: Dispatcher, store: Store) -> None:
        self._dispatcher, self._store = dispatcher, store
        self._announcements: dict[str, bytes] = {}
        self._retired: set[str] = set()  # until Redis has forgotten them
        self._rounds = 0
        self._canary = f"{store.prefix}:canary"
        self.jobs: list[Callable[[], None]] = []  # each runs on every round, and keeps its own pace
        self.redis_up = True
        self.redis_errors = 0

    def run_once(self) -> None:
        """Never raises: while Redis is away the newest report of each site waits, and decisions go on."""
        for job in (self._save, *self.jobs):
            try:
                job()
            except StoreError as error:
                if self.redis_up:
                    log.warning("no link to Redis at %s (%s); decisions go on without it", self._store.address, error)
                self.redis_up = False
                self.redis_errors += 1
                self._store.reconnect(error)
                return
            except Exception:
                log.exception("a background job failed")
        if not self.redis_up:
            log.info("linked to Redis at %s", self._store.address)
        self.redis_up = True

    def _save(self) -> None:
        wiped = self._store.redis.set(self._canary, 1, nx=True)
        sites = self._take_announcements()
        if self._retired:
            self._store.forget((SITES_TABLE, REPORTS_TABLE), self._retired)
            self._retired.clear()
        self._rounds += 1
        if wiped or not self.redis_up:
            members = self._dispatcher.members
            sites = self._announcements = {s: raw for s, raw in self._announcements.items() if s in members}
        elif self._rounds % CHECK_SITES_EVERY_ROUNDS == 0:
            sites |= self._evicted()
        self._store.put(SITES_TABLE, sites)
        self._store.put_reports(_drain(self._dispatcher.unsaved_reports))
        save_claims(self._store, _drain(self._dispatcher.unsaved_claims))
        save_declined(self._store, _drain(self._dispatcher.unsaved_declined))

    def _take_announcements(self) -> dict[str, bytes]:
        """Those that are new."""
        sites = {}
        for site, raw in _drain(self._dispatcher.unsaved_sites).items():
            if raw:
                sites[site] = self._announcements[site] = raw
                self._retired.discard(site)
            else:
                self._announcements.pop(site, None)
                if len(self._retired) < MAX_SITES:
                    self._retired.add(site)
        return sites

    def _evicted(self) -> dict[str, bytes]:
        """The announcements that Redis has lost. A site that was retired or forgotten has lost its report too."""
        lost = self._announcements.keys() - self._store.sites_in(SITES_TABLE)
        reporting = self._store.sites_in(REPORTS_TABLE, set(map(shard_of, lost))) if lost else ()
        return {site: self._announcements[site] for site in lost.intersection(reporting)}


def _drain(table: dict[str, V]) -> dict[str, V]:
    """Empty a dictionary that another thread may be adding to."""
    return {key: table.pop(key) for key in list(table)}
