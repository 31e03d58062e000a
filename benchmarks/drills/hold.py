"""Holds a large fleet: real agents with a connection each, in this process, fed with what the town's sensors saw.

SUMO cannot run thousands of junctions in real time beside the rest, so the traffic is a recording, and does not
answer to the lamps.
"""

import statistics
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
from msgspec.structs import replace

from benchmarks.drills.cloud import Cloud
from benchmarks.drills.watch import ON_TIME_S
from edge_agent.agent import Agent
from edge_agent.observation import Observation
from edge_agent.uplink import Uplink
from traffic_core import wire
from traffic_core.broker import parse_broker
from traffic_core.messages import UNKNOWN_SITE, Decision
from traffic_core.mqtt import Switchboard
from traffic_core.site import Site
from traffic_core.topics import DECISION, Channel, Topics
from traffic_emulator.importing import import_scenario, open_scenario
from traffic_emulator.settings import Settings
from traffic_emulator.sumo_street import SumoStreet
from traffic_emulator.town import build_town

NEEDED_SHARE = 0.999
RECORD_S, FILLING_S = 600, 300  # the town is full of traffic after the second
WARM_UP_S = 15
BATCHES = 50  # in each second, so that reports come evenly
KEEPING_UP = 0.99  # of the reports that are due, the share that the generator must send within the time


def record(folder: Path) -> list[tuple[Site, list[Observation]]]:
    scenario = open_scenario(build_town(folder / "town"), folder / "work")
    sites = import_scenario(scenario).sites
    agents, seconds = [Agent(site, 1, 0.0, "local") for site in sites], []
    with SumoStreet(scenario, sites, Settings(), folder / "sumo") as street:
        for _ in range(RECORD_S):
            seconds.append(street.observe())
            for agent, seen in zip(agents, seconds[-1], strict=True):
                agent.observe(street.now, seen)
            street.advance([agent.step(street.now) for agent in agents])
    return [(site, [second[i] for second in seconds[FILLING_S:]]) for i, site in enumerate(sites)]


class TimedUplink(Uplink):
    """Notes how long each answer took, as it comes off the socket."""

    def __init__(self, agent: Agent, switchboard: Switchboard, broker_url: str, delays_s: list[float]) -> None:
        super().__init__(agent, switchboard, parse_broker(broker_url), Topics())
        self.asked = (0, 0.0)  # the report that counts, and when it was sent
        self._delays_s = delays_s

    def _receive(self, channel: Channel, site: str, payload: bytes) -> None:
        super()._receive(channel, site, payload)
        if channel is DECISION:
            decision = wire.decode(DECISION, Decision, payload)
            if decision.seq == self.asked[0] and decision.stage != UNKNOWN_SITE:
                self._delays_s.append(time.monotonic() - self.asked[1])


def hold(folder: Path, count: int, seconds: int, replicas: int) -> bool:
    recording, delays_s, modes = record(folder), list[float](), Counter[str]()
    with ExitStack() as stack:
        cloud, switchboard = Cloud(stack, folder, replicas), stack.enter_context(closing(Switchboard()))
        fleet = []
        for i in range(count):
            site, seen = recording[i % len(recording)]
            agent = Agent(replace(site, id=f"s{i}"), i + 1, time.monotonic())
            fleet.append((agent, TimedUplink(agent, switchboard, cloud.broker.url, delays_s), seen, i * 37))
        switchboard.connect_all(60.0 + count / 20)
        processes = cloud.processes() | {"load generator": psutil.Process()}

        def run(seconds: range, *, timed: bool) -> None:
            began = time.monotonic()
            for step, second in enumerate(seconds):
                for batch in range(BATCHES):
                    switchboard.poll(0.0)
                    switchboard.poll_until(lambda: False, began + step + batch / BATCHES - time.monotonic())
                    for agent, uplink, seen, offset in fleet[batch::BATCHES]:
                        now = time.monotonic()
                        agent.observe(now, seen[(offset + second) % len(seen)])
                        uplink.deliver(now)
                        agent.step(now)
                        uplink.report(now)
                        if timed:
                            uplink.asked = (agent.seq, now)
                            modes[agent.mode] += 1

        run(range(WARM_UP_S), timed=False)
        before, began = _usage(processes), time.monotonic()
        run(range(WARM_UP_S, WARM_UP_S + seconds), timed=True)
        took_s, after = time.monotonic() - began, _usage(processes)
        switchboard.poll_until(lambda: len(delays_s) == count * seconds, ON_TIME_S)
        redials = sum(connection._online_since > began for connection in switchboard.connections)
    share, kept_up = sum(delay_s < ON_TIME_S for delay_s in delays_s) / (count * seconds), seconds / took_s
    passed = share >= NEEDED_SHARE and kept_up >= KEEPING_UP
    print(f"{count:,} agents for {seconds} s, {replicas} controller replica(s): **{'pass' if passed else 'FAIL'}**\n")
    print(f"- {share:.3%} of {count * seconds:,} reports were answered within {ON_TIME_S:g} s.")
    if len(delays_s) > 1:
        cuts = statistics.quantiles(delays_s, n=1000, method="inclusive")
        print(
            f"- Median {1e3 * cuts[499]:.1f} ms, 99% within {1e3 * cuts[989]:.0f} ms, 99.9% {1e3 * cuts[998]:.0f} ms."
        )
    print(f"- {modes['cloud'] / modes.total():.3%} of reports were in cloud mode; {redials} agents had to reconnect.")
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
