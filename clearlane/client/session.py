"""One connection to the broker: aiomqtt's client, made safe to cancel and quick to notice its end.

By itself, aiomqtt leaves the socket open when connecting fails or is cancelled, waits out its timeout when the broker
hangs up, and queues messages without bound.
"""

import asyncio
import math
import socket
import ssl
import sys
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from traffic_core.messaging.broker import Broker
from traffic_core.messaging.subscribing import ASK_AGAIN_S

KEEPALIVE_S = 15  # the program shares our event loop, and may hold it for a while
ANSWER_TIMEOUT_S = 10.0
GOODBYE_TIMEOUT_S = 1.0
LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")
MEND_LOGIN = "check CLEARLANE_MQTT_USERNAME and CLEARLANE_MQTT_PASSWORD"
MEND_TLS = "check the address and port, and that CLEARLANE_CREDENTIALS names an operator's or the controller's folder"

T = TypeVar("T")


class Refused(aiomqtt.MqttError):
    """The broker is there, but one side does not accept the other."""


class HungUp(aiomqtt.MqttError):
    """The socket has closed."""


class Session(aiomqtt.Client):
    """Use it once: `open`, then `close`. `on_message` gets each topic and payload as it arrives, and must not raise."""

    def __init__(self, broker: Broker, on_message: Callable[[str, bytes], None]) -> None:
        class Handover(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                on_message(item.topic.value, item.payload)

        super().__init__(
            broker.host,
            broker.port,
            username=broker.username or None,
            password=broker.password,
            tls_context=broker.tls,
            identifier=f"client:{uuid.uuid4().hex[:12]}",
            keepalive=KEEPALIVE_S,
            timeout=ANSWER_TIMEOUT_S,
            queue_type=Handover,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.pending_calls_threshold = sys.maxsize  # a program may answer a whole fleet at once
        self._asking: set[asyncio.Future[Any]] = set()  # kept to the end: aiomqtt logs an answer that nobody awaits
        self._secured = broker.tls is not None
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._disconnected.add_done_callback(self._hang_up)

    async def open(self) -> None:
        """Raises MqttError, which is a Refused if waiting will not help."""
        opening = asyncio.ensure_future(self.__aenter__())
        try:
            await asyncio.shield(opening)  # its thread cannot be cancelled, and may yet open a socket
        except asyncio.CancelledError:
            self._hang_up()
            opening.add_done_callback(self._hang_up)
            raise
        except aiomqtt.MqttError as error:
            self._hang_up()
            raise self._explained(error) from None

    async def close(self) -> None:
        try:
            self._client.disconnect()
            await asyncio.wait([self._ended], timeout=GOODBYE_TIMEOUT_S)
        finally:
            self._hang_up()
            for ask in self._asking:
                ask.cancel()

    async def listen(self, topic_filter: str) -> None:
        """The answer may be far back, behind a city's retained messages, or dropped because of them."""
        asked: list[asyncio.Future[Any]] = []
        while not (answered := [ask for ask in asked if ask.done()]):
            asked.append(ask := asyncio.ensure_future(self.subscribe(topic_filter, timeout=math.inf)))
            ask.add_done_callback(_mark_seen)
            ask.add_done_callback(self._asking.discard)
            self._asking.add(ask)
            patience_s = ASK_AGAIN_S * 2 ** (len(asked) - 1)
            await self.while_open(asyncio.wait(asked, timeout=patience_s, return_when=asyncio.FIRST_COMPLETED))
        (granted,) = answered[0].result()
        if granted not in (0, 1, 2):
            raise aiomqtt.MqttError(f"it refused a subscription to {topic_filter}; check its access rules")

    async def while_open(self, work: Awaitable[T]) -> T:
        """The result of `work`, or HungUp as soon as the connection ends.

        The task of its own also keeps Python 3.11's `wait_for`, in aiomqtt, from swallowing our cancellation.
        """
        task = asyncio.ensure_future(work)
        task.add_done_callback(_mark_seen)
        try:
            either: list[asyncio.Future[Any]] = [task, self._ended]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise HungUp("the connection was lost")
            return task.result()
        finally:
            task.cancel()

    def _explained(self, error: aiomqtt.MqttError) -> aiomqtt.MqttError:
        if isinstance(error, MqttConnectError) and str(error.rc) in LOGIN_REFUSALS:
            return Refused(f"it refused the login; {MEND_LOGIN}")
        if isinstance(error, HungUp) and self._secured:  # TLS 1.3 judges our certificate after the handshake
            return Refused(f"it refused our certificate; {MEND_TLS}")
        if isinstance(error, HungUp):
            return HungUp("it hung up; if it speaks TLS, write mqtts://")
        if isinstance(error.__context__, ssl.SSLError) and not isinstance(error.__context__, ssl.SSLEOFError):
            return Refused(f"{error}; {MEND_TLS}")
        return error

    def _hang_up(self, after: asyncio.Future[Any] | None = None) -> None:
        """paho then reads the socket's end, and tidies up as it does after any other."""
        if after is not None:
            _mark_seen(after)
        if isinstance(opened := self._client.socket(), socket.socket):
            with suppress(OSError):
                opened.shutdown(socket.SHUT_RDWR)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._loop.is_closed():  # paho closes a socket that is left over when it is collected
            return
        super()._on_socket_close(client, userdata, sock)
        if not self._ended.done():
            self._ended.set_result(None)
        if not self._connected.done():
            self._connected.set_exception(HungUp())
            _mark_seen(self._connected)


def _mark_seen(future: asyncio.Future[Any]) -> None:
    """asyncio logs a failure that nobody has looked at."""
    if not future.cancelled():
        future.exception()
