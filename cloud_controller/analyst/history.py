"""A day of measured waits, by the quarter hour. Each quarter is a table of its own, which expires whole."""

from msgspec import Struct, msgpack

from cloud_controller.analyst.memory import Gain
from cloud_controller.store.tables import Store, shard_of

QUARTER_S = 900
QUARTERS_KEPT = 96


class Quarter(Struct, array_like=True):
    """Lists follow the order of the site's movements, as they were at `revision`."""

    start: int  # by the controller's clock
    revision: int
    measured: list[int]  # vehicles whose wait was measured
    waited_s: list[int]  # and the sum of those waits


def quarter_start(now: float) -> int:
    return int(now // QUARTER_S) * QUARTER_S


def history_table(start: int) -> str:
    return f"history:{start}"


def extended(quarter: Quarter | None, gain: Gain, revision: int, now: float) -> Quarter:
    """The open quarter with a gain added. One that may be in the history already is left out."""
    start = quarter_start(now)
    if quarter is None or (quarter.start, quarter.revision) != (start, revision):
        quarter = Quarter(start, revision, [0] * len(gain.measured), [0] * len(gain.measured))
    if gain.continuous and gain.elapsed_s <= QUARTER_S:
        quarter.measured = [a + b for a, b in zip(quarter.measured, gain.measured, strict=True)]
        quarter.waited_s = [a + b for a, b in zip(quarter.waited_s, gain.waited_s, strict=True)]
    return quarter


def read_history(store: Store, site: str, now: float) -> list[Quarter]:
    """The site's quarters, oldest first, ending with the open one. May raise one of `StoreError`."""
    batch = store.redis.pipeline(transaction=False)
    for back in reversed(range(QUARTERS_KEPT)):
        batch.hget(store.key(shard_of(site), history_table(quarter_start(now) - back * QUARTER_S)), site)
    return [msgpack.decode(raw, type=Quarter) for raw in batch.execute() if raw]
