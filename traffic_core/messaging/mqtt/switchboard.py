"""The loop that gives each connection its turn."""

import logging
import selectors
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from traffic_core.errors import ClearlaneError
from traffic_core.messaging.mqtt.connection import CONNECT_TIMEOUT_S, Connection

CHORES_EVERY_S = 0.2
CHORES_WHILE_DIALLING_S = 0.02  # a socket that has opened is not read until the next chores
STALLED_RETRY_S = 0.005  # the selector is not asked when a full socket has room again
MAX_DIALLING = 16

log = logging.getLogger(__name__)


class Switchboard:
    """Does the reading, the reconnecting and the keepalives of its connections."""

    def __init__(self) -> None:
        self.connections: list[Connection] = []
        self.stalled: set[Connection] = set()
        self._selector = selectors.DefaultSelector()
        self._chores_at = 0.0
        self.batching = False

    def poll(self, timeout_s: float = CHORES_EVERY_S) -> None:
        """Handle what has arrived, waiting up to `timeout_s` for the first of it."""
        if time.monotonic() >= self._chores_at:
            self._chores()
        for connection in list(self.stalled):
            connection.flush()
        timeout_s = min(timeout_s, STALLED_RETRY_S if self.stalled else self._chores_at - time.monotonic())
        for key, _ in self._selector.select(max(0.0, timeout_s)):
            key.data.read()

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Send what is published meanwhile at the end, in one piece for each connection."""
        self.batching = True
        try:
            yield
        finally:
            self.batching = False
            for connection in self.connections:
                connection.flush_if_due()

    def _chores(self) -> None:
        connections, now = self.connections, time.monotonic()
        # A new socket may have a dead one's number, so the dead go first, and later arrivals wait their turn.
        dialled = [connection for connection in connections if connection.dialled is not None]
        for connection in connections:
            connection.drop_if_dead(self._selector, now)
        for connection in dialled:
            connection.adopt(self._selector)
        dialling = sum(connection.dialling for connection in connections)
        for connection in connections:
            if dialling < MAX_DIALLING and connection.due_to_dial(now):
                connection.dial()
                dialling += 1
        self._chores_at = now + (CHORES_WHILE_DIALLING_S if dialling else CHORES_EVERY_S)

    def poll_until(self, done: Callable[[], object], timeout_s: float, look_every_s: float = CHORES_EVERY_S) -> bool:
        deadline = time.monotonic() + timeout_s
        while not done():
            if (left_s := deadline - time.monotonic()) <= 0:
                return False
            self.poll(min(left_s, look_every_s))
        return True

    def connect_all(self, timeout_s: float = 10.0) -> None:
        """Wait until every connection is online, for commands that are of no use without the broker."""
        if not self.poll_until(lambda: all(connection.online for connection in self.connections), timeout_s):
            late = next(connection for connection in self.connections if not connection.online)
            raise ClearlaneError(f"cannot reach the MQTT broker at {late.broker}: {late.problem or 'no answer'}")

    @contextmanager
    def in_background(self) -> Iterator[None]:
        stop = threading.Event()

        def serve() -> None:
            while not stop.is_set():
                try:
                    self.poll()
                except Exception:
                    log.exception("the MQTT thread failed, and goes on")
                    stop.wait(CHORES_EVERY_S)

        thread = threading.Thread(target=serve, name="mqtt", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(CONNECT_TIMEOUT_S)

    def close(self) -> None:
        for connection in self.connections:
            connection.close()
        self._selector.close()
