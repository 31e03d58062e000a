"""Mosquitto, a persistent Redis and controller replicas, each a real process on loopback."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil

from cloud_controller.store.tables import Store
from traffic_core.errors import ClearlaneError
from traffic_core.messaging.open_files import allow_many_connections
from traffic_core.messaging.topics import DEFAULT_FLEET
from traffic_emulator.child_process import tied_to_parent
from traffic_emulator.servers.embedded import (
    HOST,
    embedded_broker,
    embedded_redis,
    find_mosquitto,
    free_port,
)

START_TIMEOUT_S = 240.0  # the first start compiles the planner
LOOK_EVERY_S = 0.1
MAX_PACKET_BYTES = 600_000  # as in deploy/mosquitto


class Command:
    """A `clearlane` command that can be killed and started again. Its output goes to NAME.log."""

    def __init__(self, name: str, folder: Path, *words: object) -> None:
        self.name, self.log, self._words = name, folder / f"{name}.log", [str(word) for word in words]
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "clearlane", *self._words],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, preexec_fn=tied_to_parent(),
            )  # fmt: skip

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise ClearlaneError(f"{self.name} did not start: {self.log.read_text()[-1000:]}")
            time.sleep(LOOK_EVERY_S)


class Replica(Command):
    def __init__(self, name: str, folder: Path, broker_url: str, redis_url: str) -> None:
        self._port = free_port()
        super().__init__(name, folder, "controller", "--broker", broker_url, "--redis", redis_url, "--port", self._port)

    def linked(self) -> bool:
        with (
            suppress(OSError),
            build_opener(ProxyHandler({})).open(f"http://{HOST}:{self._port}/readyz", None, 5) as r,
        ):
            return bool(json.load(r)["broker"])
        return False


class Cloud:
    def __init__(self, stack: ExitStack, folder: Path, replicas: int) -> None:
        if find_mosquitto() is None:
            raise ClearlaneError("replicas need Mosquitto's shared subscriptions: sudo apt-get install mosquitto")
        allow_many_connections()
        self.folder, self.broker = folder, embedded_broker(folder)
        self.broker_config = folder / "mosquitto.conf"
        self.broker_config.write_text(f"{self.broker_config.read_text()}max_packet_size {MAX_PACKET_BYTES}\n")
        stack.enter_context(self.broker)
        self.redis = stack.enter_context(embedded_redis(folder, "--appendonly", "yes"))
        self.store = stack.enter_context(closing(Store(self.redis.url, DEFAULT_FLEET)))
        self.replicas: list[Replica] = []
        for number in range(1, replicas + 1):
            self.replicas.append(replica := Replica(f"controller-{number}", folder, self.broker.url, self.redis.url))
            stack.callback(replica.kill)
            replica.wait_until(replica.linked)

    def processes(self, *others: Command) -> dict[str, psutil.Process]:
        """Those that are running."""
        parts = (self.broker, self.redis, *self.replicas, *others)
        return {p.name: psutil.Process(p.process.pid) for p in parts if p.process and p.process.poll() is None}
