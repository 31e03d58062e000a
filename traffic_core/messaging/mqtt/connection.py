"""One client of the broker: how it dials, subscribes, sends and reads, and when it tries again."""

import logging
import random
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from traffic_core.messaging.broker import Broker
from traffic_core.messaging.certificates import expiry_of_der
from traffic_core.messaging.mqtt.bulk_client import CHUNK_BYTES, BulkClient
from traffic_core.messaging.subscribing import Subscribing
from traffic_core.messaging.topics import Channel, Topics

KEEPALIVE_S = 5  # the broker gives up on a frozen client, and shares out its load, after 1.5 of these
CONNECT_TIMEOUT_S = 3.0
FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 6.0  # a fleet is back well within 20 s of its broker, yet does not arrive all at once
CHECKS_IN_A_KEEPALIVE = 5  # of a link that seems well; one process may have thousands
MAX_UNSENT_BYTES = 1_000_000  # beyond this a stalled connection drops new messages
MAX_UNACKNOWLEDGED = 1000
MAX_READING_S = 0.05  # then the other connections, the keepalives and the caller have their turn

log = logging.getLogger(__name__)

OnMessage = Callable[[Channel, str, bytes], None]


class Polling(Protocol):
    """What a connection needs of its switchboard."""

    connections: list["Connection"]
    stalled: set["Connection"]  # those whose socket has not taken all that was written
    batching: bool


class Connection:
    """`on_message` gets the channel, the site and the payload.

    `on_online` runs after each connection is made and its subscriptions are confirmed. Both run on the polling
    thread. `publish` may be called from any thread. If the broker refuses `optional_filters`, it goes on without them.
    """

    def __init__(
        self,
        switchboard: Polling,
        broker: Broker,
        topics: Topics,
        client_id: str,
        filters: Sequence[str] = (),
        on_message: OnMessage = lambda channel, site, payload: None,
        on_online: Callable[[], None] = lambda: None,
        will: tuple[Channel, str, bytes] | None = None,
        optional_filters: Sequence[str] = (),
    ) -> None:
        self.broker, self.topics, self.client_id = broker, topics, client_id
        self.online = False
        self.problem = ""  # why the last attempt failed
        self.expiries = dict(broker.expiries)  # and of "broker", once it has shown its certificate
        self._filters, self._optional_filters, self._will = filters, optional_filters, will
        self._on_message, self._on_online = on_message, on_online
        self._switchboard = switchboard
        self._lock = threading.Lock()  # of the client; whoever lets go of it then sends what is in the outbox
        self._outbox: deque[tuple[Channel, str, bytes]] = deque()
        self._client: BulkClient | None = None
        self.dialled: BulkClient | None = None
        self._subscribing: Subscribing | None = None
        self.dialling = self._closed = False
        self._fileno = -1
        self._unsent_bytes = 0
        self._check_at = 0.0
        self._retry_s, self._retry_at, self.online_since = FIRST_RETRY_S, 0.0, 0.0
        switchboard.connections = [*switchboard.connections, self]

    def publish(self, channel: Channel, site: str, payload: bytes) -> bool:
        """Send if the connection can take it now. It never waits, and nothing is kept for a later connection."""
        if not self.online or self._unsent_bytes > MAX_UNSENT_BYTES:
            return False
        self._outbox.append((channel, site, payload))
        self._unsent_bytes += len(payload) + 1
        return (self._switchboard.batching and self._unsent_bytes < CHUNK_BYTES) or self.flush()

    def close(self) -> None:
        with self._lock:
            self._write()
            self._closed, self.online = True, False
            if self._client is not None:
                self._client.disconnect()

    # The other public methods are for the switchboard.

    def due_to_dial(self, now: float) -> bool:
        return not (self.dialling or self.dialled or self._client or self._closed) and now >= self._retry_at

    def dial(self) -> None:
        """Open a socket, for `adopt`. Name lookup, TCP and TLS all block, so that has a thread of its own."""
        self.dialling = True
        threading.Thread(target=self._open, daemon=True).start()

    def _open(self) -> None:
        client = BulkClient(self.client_id)
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.max_queued_messages_set(MAX_UNACKNOWLEDGED)
        client.on_connect, client.on_subscribe, client.on_unsubscribe = self._connected, self._answered, self._answered
        if self.broker.tls:
            client.tls_set_context(self.broker.tls)
        if self.broker.username:
            client.username_pw_set(self.broker.username, self.broker.password)
        if self._will:
            channel, site, payload = self._will
            client.will_set(self.topics.of(channel, site), payload, channel.qos, channel.retained)
        try:
            client.connect(self.broker.host, self.broker.port, KEEPALIVE_S)
            opened = client.socket()
            if not isinstance(opened, socket.socket):
                raise ConnectionError("the broker closed the connection")
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if isinstance(opened, ssl.SSLSocket) and (at := expiry_of_der(opened.getpeercert(True) or b"")):
                self.expiries = self.expiries | {"broker": at}
            self.dialled = client
        except (OSError, ValueError) as error:
            self._failed(str(error))
        finally:
            self.dialling = False

    def _connected(self, client: Client, _data: Any, _flags: Any, code: ReasonCode, _properties: Any) -> None:
        if code.is_failure:
            self._note(f"refused: {code}")
        else:
            self._subscribing = Subscribing(client, self._filters, self._optional_filters)

    def _answered(self, client: Client, _data: Any, mid: int, codes: list[ReasonCode], _properties: Any) -> None:
        if self._subscribing and not self._subscribing.answered(mid, any(code.is_failure for code in codes)):
            self._note("refused a subscription")
            client.disconnect()

    def _note(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s: no link to %s (%s); trying again", self.client_id, self.broker, problem)
        self.problem = problem

    def _failed(self, problem: str) -> None:
        self._note(problem)
        self._retry_at = time.monotonic() + self._retry_s * random.uniform(0.5, 1.0)
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def drop_if_dead(self, selector: selectors.BaseSelector, now: float) -> None:
        if self._client is None or (now < self._check_at and self._client.socket() is not None):
            return
        self._check_at = now + KEEPALIVE_S / CHECKS_IN_A_KEEPALIVE
        with self._lock:
            self._client.keep_alive(now)
            if self._subscribing:
                self._subscribing.ask_if_due()
            if self._client.socket() is None:
                selector.unregister(self._fileno)
                # Two clients with one id throw each other off at once; only a link that lasted resets the backoff.
                if self.online and now - self.online_since > LONGEST_RETRY_S:
                    self._retry_s = FIRST_RETRY_S
                self._client, self.online, self._subscribing, self._unsent_bytes = None, False, None, 0
                if not self._closed:
                    self._failed(self.problem or "the connection was lost")
        self.flush_if_due()

    def adopt(self, selector: selectors.BaseSelector) -> None:
        client, self.dialled = self.dialled, None
        if client is None or (opened := client.socket()) is None:
            return
        if self._closed:
            client.disconnect()
            return
        self._client, self._fileno = client, opened.fileno()
        selector.register(self._fileno, selectors.EVENT_READ, self)

    def flush_if_due(self) -> None:
        """The polling thread calls this whenever it has held the lock."""
        if self._outbox or (self._client is not None and self._client.want_write()):
            self.flush()

    def flush(self) -> bool:
        """Write, or leave that to the thread that holds the lock. False if something could not be sent."""
        sent = True
        while self._lock.acquire(blocking=False):
            try:
                sent &= self._write()
            finally:
                self._lock.release()
            if not self._outbox:
                break
        return sent

    def _write(self) -> bool:
        client, sent = self._client, True
        for _ in range(len(self._outbox)):
            channel, site, payload = self._outbox.popleft()
            if client is None or not self.online:
                sent = False
            elif channel.qos == 0:
                client.gather(self.topics.of(channel, site), payload, channel.retained)
            else:
                sent &= client.send(self.topics.of(channel, site), payload, channel.qos, channel.retained)
        sent &= client is not None and client.write()
        if client is not None and client.want_write():
            self._switchboard.stalled.add(self)
        else:
            self._unsent_bytes = 0
            self._switchboard.stalled.discard(self)
        return sent

    def read(self) -> None:
        deadline = time.monotonic() + MAX_READING_S
        while self._read_chunk() and time.monotonic() < deadline:
            pass

    def _read_chunk(self) -> bool:
        """Whether more may be waiting."""
        if (client := self._client) is None:
            return False
        with self._lock:
            messages = client.read()
            came_online = not (self.online or self._closed) and self._subscribing is not None and self._subscribing.done
            if came_online:
                if self.problem:
                    log.info("%s: linked to %s", self.client_id, self.broker)
                self.online, self.problem, self.online_since = True, "", time.monotonic()
        self.flush_if_due()
        if came_online:
            self._on_online()
        for topic, payload in messages:
            try:
                if found := self.topics.parse(topic):
                    self._on_message(*found, payload)
            except Exception:
                log.exception("%s: failed on a message", self.client_id)
        return not client.drained
