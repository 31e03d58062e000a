"""Sites that get no decisions because they ask too much of the controller.

Whichever replica declines a report writes why to Redis, where all of them and `clearlane status` can read it.
"""

from collections.abc import Mapping

import msgspec

from cloud_controller.store.tables import Store

TABLE = "too-large"
SHOWN_FOR_S = 60

Declined = tuple[float, str]  # when, and why


def save_declined(store: Store, declined: Mapping[str, Declined]) -> None:
    store.put(TABLE, {site: msgspec.msgpack.encode(entry) for site, entry in declined.items()}, expire_s=SHOWN_FOR_S)


def too_large(store: Store, now: float) -> dict[str, str]:
    """Why each site's reports were lately declined. May raise one of `StoreError`."""
    declined = {site: msgspec.msgpack.decode(raw, type=Declined) for site, raw in store.table(TABLE).items()}
    return {site: why for site, (at, why) in declined.items() if now - at < SHOWN_FOR_S}
