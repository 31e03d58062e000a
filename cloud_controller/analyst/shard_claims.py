"""How replicas take turns at a shard without a leader.

The first to ask in a period gets the shard. It writes all its results in one step, and only if nobody has
claimed the shard since, so a replica that froze half-way changes nothing when it wakes.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cloud_controller.analyst.history import QUARTER_S, QUARTERS_KEPT, history_table
from cloud_controller.store.tables import REPORTS_TABLE, SITES_TABLE, Store
from cloud_controller.store.weights import WEIGHTS_TABLE

MEMORY_TABLE = "memory"
# A claim this many periods ahead of ours comes from a clock that has since been set back, and is overruled.
MOST_PERIODS_AHEAD = 3

CLAIM = """
local ahead = tonumber(redis.call('GET', KEYS[1]) or '-1e18') - tonumber(ARGV[1])
if ahead >= 0 and ahead <= tonumber(ARGV[2]) then return false end
redis.call('SET', KEYS[1], ARGV[1])
return redis.call('HGETALL', KEYS[2])
"""
# KEYS are the `tables` of `commit`. ARGV has the period, the history's life, and then each site with its Entry.
COMMIT = """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
for i = 3, #ARGV, 4 do
  if ARGV[i + 1] == '' then
    for k = 2, 6 do redis.call('HDEL', KEYS[k], ARGV[i]) end
  else
    for k = 1, 3 do
      if ARGV[i + k] ~= '' then redis.call('HSET', KEYS[k + 1], ARGV[i], ARGV[i + k]) end
    end
  end
end
redis.call('EXPIRE', KEYS[4], ARGV[2])
redis.call('DEL', KEYS[7])
return 1
"""


class Entry(NamedTuple):
    """What is written for one site."""

    memory: bytes
    weights: bytes
    quarter: bytes  # empty where the history stays as it is


FORGOTTEN = Entry(b"", b"", b"")


def claim(store: Store, shard: int, period: int) -> dict[str, bytes] | None:
    """Each site's memory; or None, if another replica has this period."""
    keys = (store.key(shard, "claim"), store.key(shard, MEMORY_TABLE))
    flat: Sequence[bytes] | None = store.redis.eval(CLAIM, len(keys), *keys, period, MOST_PERIODS_AHEAD)
    return None if flat is None else {site.decode(): raw for site, raw in zip(flat[::2], flat[1::2], strict=True)}


def commit(store: Store, shard: int, period: int, quarter: int, entries: Mapping[str, Entry]) -> bool:
    """Write every entry or, if the claim has passed to another replica, none."""
    kept_s = QUARTERS_KEPT * QUARTER_S
    tables = (
        *("claim", MEMORY_TABLE, WEIGHTS_TABLE, history_table(quarter)),
        *(REPORTS_TABLE, SITES_TABLE, history_table(quarter - kept_s)),  # the street's clock may outrun Redis's expiry
    )
    keys = [store.key(shard, table) for table in tables]
    values = [value for site, entry in entries.items() for value in (site, *entry)]
    return bool(store.redis.eval(COMMIT, len(keys), *keys, period, kept_s, *values))
