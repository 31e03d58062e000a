"""Costs that follow the weights in Redis, for as long as someone asks for them."""

import math
import threading
import time
from contextlib import suppress

from cloud_controller.routing.costs import Costs, Estimator
from cloud_controller.store.tables import SHARDS, Store, StoreError
from cloud_controller.store.weights import read_weights
from traffic_core.street.network import Network

REFRESH_EVERY_S = 5.0  # a quarter of the weights' own period


class LiveCosts:
    def __init__(self, network: Network, store: Store, estimator: Estimator) -> None:
        self._store, self._costs = store, Costs(network, estimator)
        self._sites: list[set[str]] = [set() for _ in range(SHARDS)]
        self._lock = threading.Lock()
        self._refreshed_at = -math.inf

    def current(self) -> Costs:
        """While Redis is away these are the last that were read, and their age shows it."""
        with self._lock:
            if time.monotonic() - self._refreshed_at > REFRESH_EVERY_S:
                with suppress(*StoreError):
                    self.refresh()
                self._refreshed_at = time.monotonic()
        return self._costs

    def refresh(self) -> None:
        """A shard at a time, so that decisions get their turn in between."""
        for shard in range(SHARDS):
            found = read_weights(self._store, [shard])
            for site in self._sites[shard] - found.keys():
                self._costs.forget(site)
            for weights in found.values():
                self._costs.take(weights)
            self._sites[shard] = set(found)
