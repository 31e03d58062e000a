"""Replays recorded reports, at 1 Hz for each of many sites, through Mosquitto to a process that answers them."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path

import psutil
from msgspec.structs import replace

from benchmarks.recording import Recording
from traffic_core.messaging import wire
from traffic_core.messaging.broker import Broker, parse_broker
from traffic_core.messaging.messages import VERSION, Announcement, Decision
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import DECISION, REPORT, SITE, Channel, Topics
from traffic_emulator.child_process import tied_to_parent
from traffic_emulator.servers.embedded import embedded_broker, embedded_redis

RECORD_S = 600

Arguments = Callable[[str, str], list[str]]  # of `python -m`, from the broker's URL and Redis's


class ReplayedFleet:
    def __init__(
        self, switchboard: Switchboard, broker: Broker, recording: Recording, count: int, seconds: int
    ) -> None:
        self._switchboard, topics = switchboard, Topics()
        self._rounds = enumerate(_rounds(recording, count, seconds), start=1)
        self._sent_at: dict[tuple[str, int], float] = {}
        self._delays_s: list[float] = []
        self._link = Connection(switchboard, broker, topics, "load", [topics.every(DECISION)], self._on_decision)
        switchboard.connect_all()
        for i in range(count):
            site, reports = recording[i % len(recording)]
            announcement = Announcement(v=VERSION, boot=1, revision=reports[0].revision, site=replace(site, id=f"s{i}"))
            self._link.publish(SITE, f"s{i}", wire.encode(announcement))
            switchboard.poll_until(lambda: False, 0.001)
        switchboard.poll_until(lambda: False, 3.0)

    def play(self, seconds: int) -> list[float]:
        """Send the next seconds' reports. Returns the time that each answered one took."""
        self._sent_at, self._delays_s = {}, []
        began = time.perf_counter()
        for second, (seq, reports) in enumerate(islice(self._rounds, seconds)):
            for i, (name, payload) in enumerate(reports):
                self._switchboard.poll_until(lambda: False, began + second + i / len(reports) - time.perf_counter())
                self._sent_at[name, seq] = time.perf_counter()
                self._link.publish(REPORT, name, payload)
        self._switchboard.poll_until(lambda: not self._sent_at, 1.0)
        return self._delays_s

    def _on_decision(self, _: Channel, site: str, payload: bytes) -> None:
        decision = wire.decode(DECISION, Decision, payload)
        if decision.stage >= 0 and (at := self._sent_at.pop((site, decision.seq), None)):
            self._delays_s.append(time.perf_counter() - at)


def controller_on(port: int) -> Arguments:
    return lambda broker, redis: ["clearlane", "controller", "--broker", broker, "--redis", redis, "--port", str(port)]


@contextmanager
def replayed_to(
    arguments: Arguments, recording: Recording, count: int, seconds: int, folder: Path
) -> Iterator[tuple[ReplayedFleet, psutil.Process]]:
    """The process must print a line that begins with "ready"."""
    with ExitStack() as stack:
        broker, redis = stack.enter_context(embedded_broker(folder)), stack.enter_context(embedded_redis(folder))
        command = [sys.executable, "-m", *arguments(broker.url, redis.url)]
        child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, preexec_fn=tied_to_parent())
        stack.callback(child.wait)
        stack.callback(child.kill)
        assert child.stdout is not None
        next(line for line in child.stdout if line.startswith(b"ready"))
        switchboard = stack.enter_context(closing(Switchboard()))
        yield ReplayedFleet(switchboard, parse_broker(broker.url), recording, count, seconds), psutil.Process(child.pid)


def _rounds(recording: Recording, count: int, seconds: int) -> list[list[tuple[str, bytes]]]:
    """Each second's reports. Copies of one site start at different moments of its recording."""
    rounds: list[list[tuple[str, bytes]]] = [[] for _ in range(seconds)]
    for i in range(count):
        reports = recording[i % len(recording)][1]
        start = i * 37 % (len(reports) - seconds)
        for second, sent in enumerate(rounds):
            sent.append((f"s{i}", wire.encode(replace(reports[start + second], site=f"s{i}", seq=second + 1))))
    return rounds
