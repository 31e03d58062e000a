"""The controller's CPU for each report, beside a bare aiomqtt loop in the same run.

    python -m benchmarks.controller_speed [SCENARIO.sumocfg] [--seconds 25]

Reports are recorded from the scenario (by default the built-in town), then replayed at 1 Hz for each of many sites
through Mosquitto to a real `clearlane controller` with Redis. CPU and memory are the whole process's.
"""

import argparse
import asyncio
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import aiomqtt
import msgpack
import psutil
from msgspec.structs import replace

from benchmarks.recording import Recording, record
from traffic_core import wire
from traffic_core.broker import parse_broker
from traffic_core.messages import VERSION, Announcement, Decision
from traffic_core.mqtt import Connection, Switchboard
from traffic_core.topics import DECISION, REPORT, SITE, Channel, Topics
from traffic_emulator.services import HOST, embedded_broker, embedded_redis, free_port, tied_to_parent

RECORD_S = 600
WARM_UP_S = 8  # every site has been planned for by then
FLEETS = (200, 1000, 2000)


class Result(NamedTuple):
    cpu_us: float
    memory_mb: float
    p99_ms: float
    answered: float


async def bare_loop(port: int) -> None:
    async with aiomqtt.Client(HOST, port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]) as client:
        await client.subscribe(Topics().every(REPORT))
        print("ready", flush=True)
        async for message in client.messages:
            report = msgpack.unpackb(message.payload)
            reply = {"v": VERSION, "boot": report["boot"], "seq": report["seq"], "stage": 0}
            await client.publish(Topics().of(DECISION, report["site"]), msgpack.packb(reply))


def replay(recording: Recording, count: int, seconds: int) -> list[list[tuple[str, bytes]]]:
    """Each second's reports. Copies of one site start at different moments of its recording."""
    rounds: list[list[tuple[str, bytes]]] = [[] for _ in range(seconds)]
    for i in range(count):
        reports = recording[i % len(recording)][1]
        start = i * 37 % (len(reports) - seconds)
        for second, sent in enumerate(rounds):
            sent.append((f"s{i}", wire.encode(replace(reports[start + second], site=f"s{i}", seq=second + 1))))
    return rounds


def measure(recording: Recording, count: int, seconds: int, folder: Path, *, bare: bool) -> Result:
    rounds = replay(recording, count, WARM_UP_S + seconds)
    sent_at: dict[tuple[str, int], float] = {}
    delays_s = []

    def on_decision(_: Channel, site: str, payload: bytes) -> None:
        decision = wire.decode(DECISION, Decision, payload)
        if decision.stage >= 0 and (at := sent_at.pop((site, decision.seq), None)):
            delays_s.append(time.perf_counter() - at)

    with ExitStack() as stack:
        broker, redis = stack.enter_context(embedded_broker(folder)), stack.enter_context(embedded_redis(folder))
        ours = ["clearlane", "controller", "--broker", broker.url, "--redis", redis.url, "--port", str(free_port())]
        command = [sys.executable, "-m", *([__spec__.name, "--bare", str(broker.port)] if bare else ours)]
        child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, preexec_fn=tied_to_parent())
        stack.callback(child.wait)
        stack.callback(child.kill)
        assert child.stdout is not None
        next(line for line in child.stdout if line.startswith(b"ready"))
        process, switchboard, topics = psutil.Process(child.pid), Switchboard(), Topics()
        stack.callback(switchboard.close)
        link = Connection(switchboard, parse_broker(broker.url), topics, "load", [topics.every(DECISION)], on_decision)
        switchboard.connect_all()
        for i in range(count):
            site, reports = recording[i % len(recording)]
            announcement = Announcement(v=VERSION, boot=1, revision=reports[0].revision, site=replace(site, id=f"s{i}"))
            link.publish(SITE, f"s{i}", wire.encode(announcement))
            switchboard.poll_until(lambda: False, 0.001)
        switchboard.poll_until(lambda: False, 3.0)
        began, cpu_s = time.perf_counter(), 0.0
        for second, reports_now in enumerate(rounds):
            if second == WARM_UP_S:
                cpu_s = sum(process.cpu_times()[:2])
            for i, (name, payload) in enumerate(reports_now):
                switchboard.poll_until(lambda: False, began + second + i / count - time.perf_counter())
                if second >= WARM_UP_S:
                    sent_at[name, second + 1] = time.perf_counter()
                link.publish(REPORT, name, payload)
        switchboard.poll_until(lambda: not sent_at, 1.0)
        cpu_s = sum(process.cpu_times()[:2]) - cpu_s
        p99_s = statistics.quantiles(delays_s, n=100)[-1]
        return Result(
            1e6 * cpu_s / len(delays_s), process.memory_info().rss / 1e6, 1e3 * p99_s, len(delays_s) / (count * seconds)
        )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--seconds", type=int, default=25)
    parser.add_argument("--sites", type=int, nargs="+", default=FLEETS)
    parser.add_argument("--bare", type=int, metavar="PORT", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.bare:
        asyncio.run(bare_loop(options.bare))
    with tempfile.TemporaryDirectory() as scratch:
        recording = record(options.scenario, RECORD_S, Path(scratch))
        print(
            "| sites | CPU for each report | bare loop | ratio | memory | 99th percentile | answered |\n"
            + "|---" * 7
            + "|"
        )
        results = {}
        for count in options.sites:
            bare, ours = (
                measure(recording, count, options.seconds, Path(scratch), bare=bare) for bare in (True, False)
            )
            results[count] = ours
            print(
                f"| {count:,} | {ours.cpu_us:.0f} µs | {bare.cpu_us:.0f} µs | {ours.cpu_us / bare.cpu_us:.2f} | "
                f"{ours.memory_mb:.0f} MB | {ours.p99_ms:.1f} ms | {ours.answered:.1%} |",
                flush=True,
            )
        for few, many in zip(options.sites, options.sites[1:], strict=False):
            each_kb = 1000 * (results[many].memory_mb - results[few].memory_mb) / (many - few)
            print(f"Memory for each site from {few:,} to {many:,}: {each_kb:.0f} kB")


if __name__ == "__main__":
    main()
