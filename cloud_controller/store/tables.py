"""What is known, in Redis.

Sites are spread over a fixed number of shards. A shard's keys share a hash tag, so that in a cluster they can be
read and written together, and a batch of reports costs one command for each shard, not one for each site.
"""

import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import msgspec
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from traffic_core.errors import ClearlaneError

STORE_FORMAT = 1  # part of every key
SHARDS = 64
TIMEOUT_S = 2.0
SITES_TABLE = "sites"  # each site's announcement, as it came off the wire
REPORTS_TABLE = "reports"  # and its newest report, as a `Stored`

StoreError = (redis.RedisError, redis.exceptions.RedisClusterException)


class Stored(NamedTuple):
    """A report as it came off the wire, with the controller's time of arrival."""

    at: float
    payload: bytes


def shard_of(site: str) -> int:
    return zlib.crc32(site.encode()) % SHARDS


class Store:
    """Any method may raise one of `StoreError`."""

    def __init__(self, url: str, fleet: str) -> None:
        """`redis://`, `rediss://` or, for a cluster, `redis+cluster://`. Any password is CLEARLANE_REDIS_PASSWORD."""
        url = url if "://" in url else f"redis://{url}"
        self._clustered = "+cluster://" in url
        self._url = url.replace("+cluster://", "://")
        try:
            redis.connection.parse_url(self._url)  # type: ignore[no-untyped-call]
        except ValueError:
            raise ClearlaneError("that is not a Redis address; write it as redis://HOST:PORT") from None
        self.address = urlsplit(self._url).netloc.rpartition("@")[2]
        self.prefix = f"clearlane:{STORE_FORMAT}:{fleet}"
        self._client: Any = None
        self._former: Any = None  # closed only at the next change, since another thread may be using it

    @property
    def redis(self) -> Any:
        """The client. A cluster's cannot be made while the cluster is down, so it is made on first use."""
        if self._client is None:
            self._client = self._connect(self._url)
        return self._client

    def _connect(self, url: str) -> Any:
        kind: Any = redis.RedisCluster if self._clustered else redis.Redis
        return kind.from_url(
            url,
            password=os.environ.get("CLEARLANE_REDIS_PASSWORD") or None,
            socket_timeout=TIMEOUT_S,
            socket_connect_timeout=TIMEOUT_S,
            retry=Retry(NoBackoff(), 1),
        )

    def reconnect(self, after: Exception) -> None:
        """Start again from the address that was given, which may lead elsewhere by now. Never raises.

        redis-py stays with a demoted primary, and with the nodes that a cluster once had. If the address leads to no
        node, the present client is kept: it may know of others.
        """
        with suppress(*StoreError):
            demoted = isinstance(after, redis.ReadOnlyError) and not self._clustered
            client = self._connect(self._primary_url() if demoted else self._url)
            if self._former is not None:
                self._former.close()
            self._former, self._client = self._client, client

    def _primary_url(self) -> str:
        """Ours, unless that leads to a replica, which then names its primary."""
        parts = urlsplit(self._url)
        with suppress(*StoreError), self._connect(self._url) as client:
            role, *primary = client.role()
            if role == b"slave" and parts.hostname:
                host, port = primary[0].decode(), primary[1]
                address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
                return parts._replace(netloc=parts.netloc.removesuffix(self.address) + address).geturl()
        return self._url

    def require(self) -> None:
        """For commands that are of no use without Redis."""
        try:
            self.redis.ping()
        except StoreError as error:
            raise ClearlaneError(f"cannot reach Redis at {self.address}: {error}") from None

    def key(self, shard: int, name: str) -> str:
        return f"{self.prefix}:{{{shard}}}:{name}"

    def put(self, name: str, values: Mapping[str, bytes], *, expire_s: int | None = None) -> None:
        """Write one value for each site into the table `name`, in one round trip.

        With `expire_s`, a shard of the table goes once nothing has been written to it for that long.
        """
        by_shard: dict[int, dict[str, bytes]] = defaultdict(dict)
        for site, value in values.items():
            by_shard[shard_of(site)][site] = value
        if by_shard:
            batch = self.redis.pipeline(transaction=False)
            for shard, part in by_shard.items():
                batch.hset(self.key(shard, name), mapping=part)
                if expire_s is not None:
                    batch.expire(self.key(shard, name), expire_s)
            batch.execute()

    def forget(self, names: Iterable[str], sites: Iterable[str]) -> None:
        """Delete these sites from these tables, in one round trip."""
        batch = self.redis.pipeline(transaction=False)
        for name, site in product(names, sites):
            batch.hdel(self.key(shard_of(site), name), site)
        batch.execute()

    def get(self, name: str, site: str) -> bytes | None:
        value: bytes | None = self.redis.hget(self.key(shard_of(site), name), site)
        return value

    def table(self, name: str, shards: Iterable[int] = range(SHARDS)) -> dict[str, bytes]:
        """Each site's value in the table `name`, in one round trip."""
        batch = self.redis.pipeline(transaction=False)
        for shard in shards:
            batch.hgetall(self.key(shard, name))
        return {site.decode(): value for part in batch.execute() for site, value in part.items()}

    def sites_in(self, name: str, shards: Iterable[int] = range(SHARDS)) -> list[str]:
        """The sites that have a value in the table `name`, in one round trip."""
        batch = self.redis.pipeline(transaction=False)
        for shard in shards:
            batch.hkeys(self.key(shard, name))
        return [site.decode() for part in batch.execute() for site in part]

    def put_reports(self, reports: Mapping[str, tuple[float, bytes]]) -> None:
        self.put(REPORTS_TABLE, {site: msgspec.msgpack.encode(stored) for site, stored in reports.items()})

    def reports(self, shards: Iterable[int] = range(SHARDS)) -> dict[str, Stored]:
        return {
            site: msgspec.msgpack.decode(raw, type=Stored) for site, raw in self.table(REPORTS_TABLE, shards).items()
        }

    def clear(self) -> None:
        """Delete this fleet's keys, and no others."""
        for key in list(self.redis.scan_iter(match=f"{self.prefix}:*", count=1000)):
            self.redis.delete(key)

    def close(self) -> None:
        for client in (self._client, self._former):
            if client is not None:
                client.close()
