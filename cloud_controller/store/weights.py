"""Reads what the analyst has stored. Any function may raise one of `StoreError`."""

from collections.abc import Iterable
from contextlib import suppress

from cloud_controller.store.tables import SHARDS, Store
from traffic_core.messaging import wire
from traffic_core.messaging.topics import WEIGHTS
from traffic_core.messaging.weights import Weights

WEIGHTS_TABLE = "weights"


def read_weights(store: Store, shards: Iterable[int] = range(SHARDS)) -> dict[str, Weights]:
    """Each site's weights. A site that has none yet is left out."""
    found = {}
    for site, payload in store.table(WEIGHTS_TABLE, shards).items():
        with suppress(wire.Dropped):
            found[site] = wire.decode(WEIGHTS, Weights, payload)
    return found


def read_site_weights(store: Store, site: str) -> Weights | None:
    try:
        return wire.decode(WEIGHTS, Weights, store.get(WEIGHTS_TABLE, site) or b"")
    except wire.Dropped:
        return None
