"""A link to the broker that mends itself, and keeps its subscriptions from one connection to the next."""

import asyncio
import logging
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from aiomqtt import MqttError

from clearlane.client.session import Refused, Session
from traffic_core.errors import ClearlaneError
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.mqtt import FIRST_RETRY_S, LONGEST_RETRY_S
from traffic_core.messaging.topics import Channel, Topics

log = logging.getLogger(__package__)


class Link:
    """`on_message` gets the channel, the site and the payload of each message of our fleet."""

    def __init__(self, broker: Broker, topics: Topics, on_message: Callable[[Channel, str, bytes], None]) -> None:
        self._broker, self._topics, self._on_message = broker, topics, on_message
        self._wanted = Counter[Channel]()
        self._changes: asyncio.Queue[Channel] = asyncio.Queue()  # channels to subscribe to afresh, or to leave
        self._session: Session | None = None
        self._mending: asyncio.Task[None] | None = None
        self._problem = ""
        self._heard = 0

    @property
    def started(self) -> bool:
        return self._mending is not None

    @property
    def online(self) -> bool:
        return self._session is not None

    async def start(self) -> None:
        """Wait for the first connection. Only that one's refusal is an error: a later one may pass."""
        first: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._mending = asyncio.create_task(self._keep_linked(first))
        try:
            await first
        except BaseException:
            await self.stop()
            raise

    async def stop(self) -> None:
        mending, self._mending = self._mending, None
        if mending is not None:
            mending.cancel()
            await asyncio.wait([mending])

    @contextmanager
    def subscribed(self, channels: Sequence[Channel]) -> Iterator[None]:
        """Hear these channels, beginning with their retained messages, in this order."""
        self._wanted.update(channels)
        for channel in channels:
            self._changes.put_nowait(channel)
        try:
            yield
        finally:
            self._wanted -= Counter(channels)
            for channel in set(channels) - self._wanted.keys():
                self._changes.put_nowait(channel)

    async def publish(self, channel: Channel, site: str, payload: bytes) -> bool:
        """Whether it was sent. Nothing is kept for a later connection."""
        if (session := self._session) is None:
            return False
        try:
            topic = self._topics.of(channel, site)
            await session.while_open(session.publish(topic, payload, channel.qos, channel.retained))
        except MqttError:
            return False
        return True

    async def catch_up(self, longest_s: float) -> None:
        """Take in what waits in the socket. aiomqtt reads only one message at each turn of the event loop."""
        deadline = time.monotonic() + longest_s
        while True:
            heard = self._heard
            await asyncio.sleep(0)
            await asyncio.sleep(0)  # in a turn, tasks run before sockets are read
            if self._heard == heard or time.monotonic() >= deadline:
                return

    async def _keep_linked(self, first: asyncio.Future[None]) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            began = time.monotonic()
            try:
                await self._connect_and_serve(first)
            except Exception as error:
                if not first.done() and (isinstance(error, Refused) or not isinstance(error, MqttError)):
                    first.set_exception(ClearlaneError(f"cannot use the MQTT broker at {self._broker}: {error}"))
                    return
                if str(error) != self._problem:
                    log.warning("no link to %s (%s); trying again", self._broker, error)
                self._problem = str(error)
            if time.monotonic() - began > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            await asyncio.sleep(retry_s * random.uniform(0.5, 1.0))
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def _connect_and_serve(self, first: asyncio.Future[None]) -> None:
        session = Session(self._broker, self._receive)
        await session.open()
        try:
            if self._problem:
                log.info("linked to %s", self._broker)
            self._session, self._problem, self._changes = session, "", asyncio.Queue()
            for channel in sorted(self._wanted, key=lambda channel: not channel.retained):  # sites before reports
                self._changes.put_nowait(channel)
            if not first.done():
                first.set_result(None)
            while True:
                channel = await session.while_open(self._changes.get())
                if channel in self._wanted:
                    await session.listen(self._topics.every(channel))
                else:
                    await session.while_open(session.unsubscribe(self._topics.every(channel)))
        finally:
            self._session = None
            await session.close()

    def _receive(self, topic: str, payload: bytes) -> None:
        self._heard += 1
        try:
            if (found := self._topics.parse(topic)) and found[0] in self._wanted:
                self._on_message(*found, payload)
        except Exception:
            log.exception("failed on a message on %s", topic)
