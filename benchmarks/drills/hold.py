"""Holds a large fleet: agents with a real uplink and connection each, in this process.

Two cores cannot run thousands of junctions beside the cloud, so the agents send reports recorded in the town. They
check each decision and its expiry as ever, but have no lamps.
"""

import gc
import statistics
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
from msgspec.structs import replace

from benchmarks.drills.cloud import Cloud
from benchmarks.drills.watch import ON_TIME_S
from benchmarks.recording import record
from edge_agent.control.agent import Agent
from edge_agent.runtime.uplink import Uplink
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import NO_STAGE, UNKNOWN_SITE, Decision, Report
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import DECISION, Channel, Topics
from traffic_core.street.site import Site

NEEDED_SHARE = 0.999
STARTS_WITHIN_S = 200  # copies of one site begin at different moments of its recording
WARM_UP_S = 15
BATCHES = 50  # in each second, so that reports come evenly
KEEPING_UP = 0.99  # of the reports that are due, the share that the generator must send within the time


class ReplayingAgent(Agent):
    def __init__(self, site: Site, boot: int, recorded: list[Report]) -> None:
        super().__init__(site, boot, time.monotonic())
        self._recorded = recorded

    def report(self, now: float) -> Report:
        self.seq += 1
        self._reported_at.append(now)
        site, revision = self.layout.site.id, self.layout.revision
        return replace(self._recorded[self.seq], site=site, boot=self.boot, seq=self.seq, revision=revision)


class TimedUplink(Uplink):
    """Notes how long each answer took, as it comes off the socket."""

    def __init__(self, agent: Agent, switchboard: Switchboard, broker_url: str, delays_s: list[float]) -> None:
        super().__init__(agent, switchboard, parse_broker(broker_url), Topics())
        self.asked = (0, 0.0)  # the report that counts, and when it was sent
        self._delays_s = delays_s

    def receive(self, channel: Channel, site: str, payload: bytes) -> None:
        super().receive(channel, site, payload)
        if channel is DECISION:
            decision = wire.decode(DECISION, Decision, payload)
            if decision.seq == self.asked[0] and decision.stage != UNKNOWN_SITE:
                self._delays_s.append(time.monotonic() - self.asked[1])


def hold(folder: Path, count: int, seconds: int, replicas: int) -> bool:
    recording = record(None, STARTS_WITHIN_S + WARM_UP_S + seconds + 2, folder)
    delays_s, in_cloud = list[float](), Counter[bool]()
    with ExitStack() as stack:
        cloud, switchboard = Cloud(stack, folder, replicas), stack.enter_context(closing(Switchboard()))
        fleet = []
        for i in range(count):
            site, reports = recording[i % len(recording)]
            agent = ReplayingAgent(replace(site, id=f"s{i}"), i + 1, reports[i * 37 % STARTS_WITHIN_S :])
            fleet.append((agent, TimedUplink(agent, switchboard, cloud.broker.url, delays_s)))
        switchboard.connect_all(60.0 + count / 20)
        processes = cloud.processes() | {"load generator": psutil.Process()}
        gc.freeze()  # collecting the recording would stall the generator, and count against the cloud

        def run(seconds: int, *, timed: bool) -> None:
            began = time.monotonic()
            for step in range(seconds):
                for batch in range(BATCHES):
                    switchboard.poll(0.0)
                    switchboard.poll_until(lambda: False, began + step + batch / BATCHES - time.monotonic())
                    for agent, uplink in fleet[batch::BATCHES]:
                        now = time.monotonic()
                        uplink.deliver(now)
                        uplink.report(now)
                        if timed:
                            uplink.asked = (agent.seq, now)
                            in_cloud[agent.cloud_stage(now) != NO_STAGE] += 1

        run(WARM_UP_S, timed=False)
        before, began = _usage(processes), time.monotonic()
        run(seconds, timed=True)
        took_s, after = time.monotonic() - began, _usage(processes)
        switchboard.poll_until(lambda: len(delays_s) == count * seconds, ON_TIME_S)
        redials = sum(connection.online_since > began for connection in switchboard.connections)
    share, kept_up = sum(delay_s < ON_TIME_S for delay_s in delays_s) / (count * seconds), seconds / took_s
    passed = share >= NEEDED_SHARE and kept_up >= KEEPING_UP
    print(f"{count:,} agents for {seconds} s, {replicas} controller replica(s): **{'pass' if passed else 'FAIL'}**\n")
    print(f"- {share:.3%} of {count * seconds:,} reports were answered within {ON_TIME_S:g} s.")
    if len(delays_s) > 1:
        cuts = statistics.quantiles(delays_s, n=1000, method="inclusive")
        print(
            f"- Median {1e3 * cuts[499]:.1f} ms, 99% within {1e3 * cuts[989]:.0f} ms, 99.9% {1e3 * cuts[998]:.0f} ms."
        )
    print(f"- {in_cloud[True] / in_cloud.total():.3%} were sent under cloud control; {redials} agents reconnected.")
    report_bytes = statistics.mean(len(wire.encode(agent.report(time.monotonic()))) for agent, *_ in fleet)
    print(f"- The generator took {took_s:.0f} s to send them. A report has {report_bytes:.0f} bytes on average.\n")
    print("| part | cores | CPU for each report | memory at the start | at the end |\n|---|---|---|---|---|")
    for name, (cpu_s, memory_mb) in after.items():
        used_s, first_mb = cpu_s - before[name][0], before[name][1]
        cost = f"{used_s / took_s:.2f} | {1e6 * used_s / (count * seconds):.0f} µs"
        print(f"| {name} | {cost} | {first_mb:.0f} MB | {memory_mb:.0f} MB |")
    return passed


def _usage(processes: dict[str, psutil.Process]) -> dict[str, tuple[float, float]]:
    """CPU seconds and megabytes."""
    return {name: (sum(p.cpu_times()[:2]), p.memory_info().rss / 1e6) for name, p in processes.items()}
