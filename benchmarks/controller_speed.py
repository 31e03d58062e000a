"""The controller's CPU for each report, beside a bare aiomqtt loop in the same run.

    python -m benchmarks.controller_speed [SCENARIO.sumocfg] [--seconds 25]

Reports are recorded from the scenario (by default the built-in town), then replayed at 1 Hz for each of many sites
through Mosquitto to a real `clearlane controller` with Redis. CPU and memory are the whole process's.
"""

import argparse
import asyncio
import socket
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import aiomqtt
import msgpack

from benchmarks.recording import Recording, record
from benchmarks.replayed_fleet import RECORD_S, Arguments, controller_on, replayed_to
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION
from traffic_core.messaging.topics import DECISION, REPORT, Topics
from traffic_emulator.servers.embedded import HOST, free_port

WARM_UP_S = 8  # every site has been planned for by then
FLEETS = (200, 1000, 2000)


class Result(NamedTuple):
    cpu_us: float
    memory_mb: float
    p99_ms: float
    answered: float


async def bare_loop(broker_url: str) -> None:
    port = parse_broker(broker_url).port
    async with aiomqtt.Client(HOST, port, socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]) as client:
        await client.subscribe(Topics().every(REPORT))
        print("ready", flush=True)
        async for message in client.messages:
            report = msgpack.unpackb(message.payload)
            reply = {"v": VERSION, "boot": report["boot"], "seq": report["seq"], "stage": 0}
            await client.publish(Topics().of(DECISION, report["site"]), msgpack.packb(reply))


def measure(arguments: Arguments, recording: Recording, count: int, seconds: int, folder: Path) -> Result:
    with replayed_to(arguments, recording, count, WARM_UP_S + seconds, folder) as (fleet, process):
        fleet.play(WARM_UP_S)
        before_s = sum(process.cpu_times()[:2])
        delays_s = fleet.play(seconds)
        return Result(
            cpu_us=1e6 * (sum(process.cpu_times()[:2]) - before_s) / len(delays_s),
            memory_mb=process.memory_info().rss / 1e6,
            p99_ms=1e3 * statistics.quantiles(delays_s, n=100)[-1],
            answered=len(delays_s) / (count * seconds),
        )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--seconds", type=int, default=25)
    parser.add_argument("--sites", type=int, nargs="+", default=FLEETS)
    parser.add_argument("--bare", metavar="BROKER", help=argparse.SUPPRESS)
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
                measure(answerer, recording, count, options.seconds, Path(scratch))
                for answerer in (lambda broker, _: [__spec__.name, "--bare", broker], controller_on(free_port()))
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
