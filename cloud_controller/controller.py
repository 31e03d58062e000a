"""One controller: its parts put together, and the threads that run them."""

import gc
import threading
import time
import uuid
from collections.abc import Callable

from cloud_controller.analyst.job import Analyst
from cloud_controller.fleet.dispatcher import Dispatcher
from cloud_controller.fleet.modes import Resender
from cloud_controller.fleet.redis_sync import RedisSync
from cloud_controller.planner.tuning import Tuning
from cloud_controller.store.tables import Store
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import REPORT, SITE, Topics
from traffic_core.street.network import Network

SYNC_EVERY_S = 0.5
COLLECT_AFTER_OBJECTS = 50_000  # reports that come and go never add up to this; a leak soon does
STALLED_AFTER_S = 30.0  # the loop turns several times a second, even with nothing to do


class Controller:
    """As a service, call `serve`. In lockstep, poll the switchboard and call `dispatcher.answer` and
    `redis_sync.run_once` yourself, with the street's time as `clock`."""

    def __init__(
        self,
        switchboard: Switchboard,
        broker: Broker,
        topics: Topics,
        store: Store,
        network: Network | None = None,
        *,
        shared: bool = True,
        clock: Callable[[], float] = time.time,
        tuning: Tuning | None = None,
    ) -> None:
        self.store, self.network, self.clock = store, network, clock
        self._switchboard = switchboard
        self.dispatcher = Dispatcher(lambda *message: self.connection.publish(*message), clock, tuning or Tuning())
        self.connection: Connection = Connection(
            switchboard,
            broker,
            topics,
            client_id=f"controller:{uuid.uuid4().hex[:12]}",
            filters=[topics.every(SITE), broker.shared(topics.every(REPORT)) if shared else topics.every(REPORT)],
            on_message=self.dispatcher.receive,
            on_online=lambda: self.analyst.send_again(),
        )
        self.redis_sync = RedisSync(self.dispatcher, store)
        self.analyst: Analyst = Analyst(store, self.dispatcher.members, self.connection.publish, clock)
        self.redis_sync.jobs.append(self.analyst)
        self.redis_sync.jobs.append(Resender(store, self.dispatcher.members, self.connection.publish, clock))
        self._turned_at: float | None = None

    @property
    def stalled(self) -> bool:
        """Whether `serve` has begun, and its loop no longer turns."""
        return self._turned_at is not None and time.monotonic() - self._turned_at > STALLED_AFTER_S

    def serve(self, stop: threading.Event) -> None:
        """Decide on this thread, and work with Redis on another, until `stop` is set."""

        def keep_redis_in_step() -> None:
            while not stop.wait(SYNC_EVERY_S):
                self.redis_sync.run_once()

        # A full collection of the compiler's heap, or of a large fleet's, stalls decisions for tenths of a second.
        gc.freeze()
        gc.set_threshold(COLLECT_AFTER_OBJECTS)
        threading.Thread(target=keep_redis_in_step, name="redis", daemon=True).start()
        try:
            while not stop.is_set():
                self._turned_at = time.monotonic()
                self._switchboard.poll(0.0 if self.dispatcher.backlog else 1.0)
                with self._switchboard.batch():
                    self.dispatcher.answer()
        finally:
            stop.set()
