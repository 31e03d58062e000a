"""The modes that operators have asked for: kept in Redis, and sent again to an agent that lacks its own."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgspec

from cloud_controller.fleet.members import Member
from cloud_controller.store.tables import Store
from traffic_core.messaging import wire
from traffic_core.messaging.messages import VERSION, Mode, ModeCommand
from traffic_core.messaging.topics import MODE, Publish

WANTED_TABLE = "modes"
HISTORY_KEPT = 1000
SITES_NAMED = 20  # in one entry of the history; `count` says how many there were
RESEND_EVERY_S = 5.0
MAX_SERIAL = 2**53


class Entry(msgspec.Struct, frozen=True, kw_only=True):
    at: float
    by: str
    mode: Mode
    sites: list[str]
    count: int


def record(store: Store, mode: Mode, serials: Mapping[str, int], by: str, now: float) -> dict[str, ModeCommand]:
    """Make a mode the wanted one for some sites, given the serial that each last reported. Returns what to send.

    A serial is the time in milliseconds, so that it still rises after Redis has lost everything; where a clock is
    behind, it is one above the last that is known.
    """
    before, commands = wanted(store), {}
    for site, serial in serials.items():
        last = max(serial, before[site].serial if site in before else 0)
        serial = min(max(int(1000 * now), last + 1), MAX_SERIAL)
        commands[site] = ModeCommand(v=VERSION, serial=serial, mode=mode, by=by)
    entry = Entry(at=now, by=by, mode=mode, sites=sorted(commands)[:SITES_NAMED], count=len(commands))
    key, batch = _history_key(store), store.redis.pipeline(transaction=False)
    batch.rpush(key, wire.encode(entry))
    batch.ltrim(key, -HISTORY_KEPT, -1)
    batch.execute()
    store.put(WANTED_TABLE, {site: wire.encode(command) for site, command in commands.items()})
    return commands


def wanted(store: Store) -> dict[str, ModeCommand]:
    commands = {}
    for site, payload in store.table(WANTED_TABLE).items():
        with suppress(wire.Dropped):
            commands[site] = wire.decode(MODE, ModeCommand, payload)
    return commands


def history(store: Store) -> list[Entry]:
    """Oldest first."""
    return [msgspec.msgpack.decode(raw, type=Entry) for raw in store.redis.lrange(_history_key(store), 0, -1)]


def _history_key(store: Store) -> str:
    return f"{store.prefix}:mode-history"


class Resender:
    """A job for `RedisSync`. Each replica looks after the agents whose reports it gets."""

    def __init__(
        self, store: Store, members: Mapping[str, Member], publish: Publish, clock: Callable[[], float]
    ) -> None:
        self._store, self._members, self._publish, self._clock = store, members, publish, clock
        self._ran_at = -math.inf

    def __call__(self) -> None:
        now = self._clock()
        if 0 <= now - self._ran_at < RESEND_EVERY_S:
            return
        self._ran_at = now
        for site, command in wanted(self._store).items():
            member = self._members.get(site)
            if member is None or member.report is None or now - member.heard_at > RESEND_EVERY_S:
                continue
            if member.report.mode_serial < command.serial:
                self._publish(MODE, site, wire.encode(command))
