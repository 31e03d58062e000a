"""Faults of Redis, through all of which decisions must go on."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress

from benchmarks.drills.findings import (
    BACK_WITHIN_S,
    OUTAGE_S,
    PATIENCE_S,
    Finding,
    stayed_on_time,
    vehicles_in_history,
)
from benchmarks.drills.rig import Rig
from cloud_controller.analyst.job import PERIOD_S
from cloud_controller.fleet import modes
from cloud_controller.store.tables import Store, StoreError
from cloud_controller.store.weights import read_weights
from traffic_core.messaging.topics import DEFAULT_FLEET
from traffic_emulator.servers.embedded import HOST, embedded_redis


def restart_redis(rig: Rig) -> Iterator[Finding]:
    store = rig.cloud.store
    commands = modes.record(store, "cloud", dict.fromkeys(rig.sites, 0), "drill", time.time())
    history, began = {name: vehicles_in_history(rig, name) for name in rig.sites}, time.monotonic()
    rig.cloud.redis.stop()
    rig.wait(OUTAGE_S)
    rig.cloud.redis.start()
    written_s = _written_again_s(rig, store)
    kept = sum(min(vehicles, vehicles_in_history(rig, name)) for name, vehicles in history.items())
    modes_kept = sum(commands.get(site) == command for site, command in modes.wanted(store).items())
    decisions, unbroken = stayed_on_time(rig, began)
    yield Finding(
        "Redis stopped, then restarted",
        "decisions never pause; stored history and modes survive",
        f"{decisions}; history of {kept:,} of {sum(history.values()):,} vehicles kept; "
        f"{modes_kept} of {len(commands)} modes kept; written to again after {written_s:.1f} s",
        unbroken and kept == sum(history.values()) > 0 and modes_kept == len(commands) and written_s <= BACK_WITHIN_S,
    )


def wipe_redis(rig: Rig) -> Iterator[Finding]:
    store, began = rig.cloud.store, time.monotonic()
    store.redis.flushall()
    tables = (lambda: store.table("sites"), store.reports, lambda: read_weights(store))
    sites_s, reports_s, weights_s = (
        rig.time_until(lambda: len(table()) == len(rig.sites), PATIENCE_S, began)  # noqa: B023
        for table in tables
    )
    decisions, unbroken = stayed_on_time(rig, began)
    yield Finding(
        "Redis wiped",
        "decisions never pause; state rebuilds",
        f"{decisions}; sites back after {sites_s:.1f} s, reports after {reports_s:.1f} s, weights {weights_s:.1f} s",
        unbroken and weights_s <= 2 * PERIOD_S,
    )


def fail_redis_over(rig: Rig) -> Iterator[Finding]:
    """The controllers' address goes on leading to the old primary. Failing back leaves the rig as it was."""
    cloud, options = rig.cloud, ("--replicaof", HOST, str(rig.cloud.redis.port), "--repl-diskless-sync-delay", "0")
    with (
        embedded_redis(cloud.folder / "standby", *options) as server,
        closing(Store(server.url, DEFAULT_FLEET)) as other,
    ):
        began, written_s = time.monotonic(), []
        for old, new in ((cloud.store, other), (other, cloud.store)):
            rig.time_until(lambda: old.redis.info().get("slave0", {}).get("state") == "online", PATIENCE_S)  # noqa: B023
            old.redis.execute_command("FAILOVER")
            rig.time_until(lambda: new.redis.role()[0] == b"master", PATIENCE_S)  # noqa: B023
            written_s.append(_written_again_s(rig, new))
    decisions, unbroken = stayed_on_time(rig, began)
    yield Finding(
        "Redis fails over to a replica, and back",
        "decisions never pause; the new primary is written to within 20 s",
        f"{decisions}; written to again after {written_s[0]:.1f} and {written_s[1]:.1f} s",
        unbroken and max(written_s) <= BACK_WITHIN_S,
    )


def _written_again_s(rig: Rig, store: Store) -> float:
    """From now until Redis has a newer report of every site."""
    began = time.time()

    def written() -> bool:
        with suppress(*StoreError):
            return sum(stored.at > began for stored in store.reports().values()) == len(rig.sites)
        return False

    return rig.time_until(written, PATIENCE_S)
