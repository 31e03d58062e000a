"""Ids that two agents claim at once.

An agent takes a new boot id at each start, so a boot id that comes back after another belongs to a second agent.
Whichever replica notices writes it to Redis, where all of them and `clearlane status` can read it.
"""

from collections.abc import Mapping

import msgspec

from cloud_controller.store.tables import Store

TABLE = "claims"
SHOWN_FOR_S = 300


def save_claims(store: Store, noticed_at: Mapping[str, float]) -> None:
    store.put(TABLE, {site: msgspec.msgpack.encode(at) for site, at in noticed_at.items()}, expire_s=SHOWN_FOR_S)


def claimed_twice(store: Store, now: float) -> dict[str, float]:
    """When each id was last seen to be claimed twice, if that was lately. May raise one of `StoreError`."""
    noticed_at = {site: msgspec.msgpack.decode(raw, type=float) for site, raw in store.table(TABLE).items()}
    return {site: at for site, at in noticed_at.items() if now - at < SHOWN_FOR_S}
