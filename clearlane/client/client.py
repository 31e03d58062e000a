"""What a program calls."""

import logging
import operator
import os
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Any, Self

from clearlane.client.intake import KnownSites, read_weights
from clearlane.client.link import Link
from clearlane.client.newest import Newest
from traffic_core.errors import ClearlaneError
from traffic_core.messaging import wire
from traffic_core.messaging.broker import DEFAULT_URL, URL_VARIABLE, parse_broker
from traffic_core.messaging.messages import UNKNOWN_SITE, VERSION, Decision, Report
from traffic_core.messaging.topics import (
    DECISION,
    DEFAULT_FLEET,
    FLEET_VARIABLE,
    REPORT,
    SITE,
    WEIGHTS,
    Channel,
    Topics,
)
from traffic_core.messaging.weights import Weights
from traffic_core.street.site import Site

LONGEST_CATCH_UP_S = 1.0  # under a flood there is no catching up, and the reader must still have its turn

log = logging.getLogger(__package__)


class Client:
    """One fleet, over one connection that mends itself.

    The arguments default to CLEARLANE_BROKER, CLEARLANE_FLEET and CLEARLANE_CREDENTIALS. `async with` waits until the
    broker is there, and raises ClearlaneError if the login or a certificate is refused. Leaving it ends every stream.

    A stream skips bad messages, and keeps only the newest of each site for a reader that falls behind.
    """

    def __init__(
        self, broker: str | None = None, *, fleet: str | None = None, credentials: str | os.PathLike[str] | None = None
    ) -> None:
        self._link = Link(
            parse_broker(broker or os.environ.get(URL_VARIABLE) or DEFAULT_URL, credentials),
            Topics(fleet or os.environ.get(FLEET_VARIABLE) or DEFAULT_FLEET),
            self._receive,
        )
        self._known = KnownSites()
        self._readers: dict[Channel, Callable[[str, bytes], object]] = {
            WEIGHTS: read_weights,
            SITE: self._known.read_site,
            REPORT: self._known.read_report,
        }
        self._streams: dict[Newest[Any], Channel] = {}

    async def __aenter__(self) -> Self:
        if self._link.started:
            raise ClearlaneError("this client is open already; make another Client, or share the open one")
        await self._link.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        for waiting in self._streams:
            waiting.close()
        await self._link.stop()

    @property
    def online(self) -> bool:
        """Whether it is connected now."""
        return self._link.online

    def weights(self) -> AsyncGenerator[tuple[str, Weights | None], None]:
        """Each site's id and present weights, then every later one. None means that the site has been forgotten."""
        return self._follow(WEIGHTS)

    def sites(self) -> AsyncGenerator[tuple[str, Site | None], None]:
        """Each site's id and description, then every later announcement. None means that it has been retired."""
        return self._follow(SITE)

    async def reports(self) -> AsyncGenerator[tuple[Site, Report], None]:
        """Each report from now on, with the site that its columns and indices are known to fit.

        A report of an unknown site or revision is skipped, and its agent is asked to announce itself again.
        """
        async with aclosing(self._follow(REPORT, needs=(SITE,))) as reports:
            async for _, (site, report) in reports:
                if site is None:
                    await self._answer(report, UNKNOWN_SITE)
                else:
                    yield site, report

    async def decide(self, report: Report, stage: int) -> bool:
        """Answer a report by asking for `site.stages[stage]`. False if there was no link to send it on."""
        self._require_open()
        stage, layout = operator.index(stage), self._known.layout_for(report)
        if stage < 0 or (layout is not None and stage >= len(layout.site.stages)):
            raise ClearlaneError(f'site "{report.site}" has no stage {stage}; give a position in its `stages`, from 0')
        return await self._answer(report, stage)

    async def _answer(self, report: Report, stage: int) -> bool:
        decision = Decision(v=VERSION, boot=report.boot, seq=report.seq, stage=stage)
        return await self._link.publish(DECISION, report.site, wire.encode(decision))

    async def _follow(self, channel: Channel, needs: tuple[Channel, ...] = ()) -> AsyncGenerator[tuple[str, Any], None]:
        self._require_open()
        waiting, busy_s = Newest[Any](), 0.0
        self._streams[waiting] = channel
        try:
            with self._link.subscribed([*needs, channel]):
                while True:
                    await waiting.wait()
                    # The reader may have held the event loop. Reading gets as long, so that neither starves.
                    await self._link.catch_up(min(busy_s, LONGEST_CATCH_UP_S))
                    if waiting.closed:
                        return
                    handed_at = time.monotonic()
                    yield waiting.take()
                    busy_s = time.monotonic() - handed_at
        finally:
            del self._streams[waiting]

    def _receive(self, channel: Channel, site: str, payload: bytes) -> None:
        try:
            item = self._readers[channel](site, payload)
        except wire.Dropped as dropped:
            log.debug("dropped a %s message of %s: %s", channel.kind, site, dropped)
            return
        for waiting, followed in self._streams.items():
            if followed is channel:
                waiting.put(site, item)

    def _require_open(self) -> None:
        if not self._link.started:
            raise ClearlaneError("this client is not open; use it inside `async with Client() as client:`")
