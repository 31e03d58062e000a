"""Breaks a running fleet in each of several ways, and prints a table of what held. Exit status 1 if any did not.

    python -m benchmarks.drill [--sites 100]                   about five minutes
    python -m benchmarks.drill --hold [--sites 2000] [--seconds 600]

Mosquitto, Redis, two controllers, the SUMO street and the agents are real processes on loopback, in real time.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from benchmarks.drills.agent_faults import ask_too_much, flood, restart_an_agent
from benchmarks.drills.findings import PATIENCE_S, Finding
from benchmarks.drills.hold import hold
from benchmarks.drills.link_faults import (
    cut_an_agent_off,
    freeze_a_controller,
    kill_a_controller,
    restart_the_broker,
    start_behind_a_city,
)
from benchmarks.drills.redis_faults import fail_redis_over, restart_redis, wipe_redis
from benchmarks.drills.rig import Rig
from traffic_core.errors import ClearlaneError

DRILL_SITES, HOLD_SITES, HOLD_S = 100, 2000, 600
SETTLING_S = 20.0  # every site has been planned for, and the first vehicles have reached a signal
ALLOWED_GROWTH_MB = 100.0
# Each starts from a fleet in cloud mode, and yields what it measured and whether that is good enough.
FAULTS = (
    kill_a_controller, freeze_a_controller, cut_an_agent_off, restart_the_broker,
    restart_redis, wipe_redis, fail_redis_over, restart_an_agent, flood, ask_too_much, start_behind_a_city,
)  # fmt: skip


def findings(rig: Rig) -> Iterator[Finding]:
    rig.wait(SETTLING_S)
    served = []
    for fault in FAULTS:
        began, before = time.monotonic(), rig.passed()
        if rig.time_until(lambda: rig.in_cloud(began), PATIENCE_S) > PATIENCE_S:  # noqa: B023
            yield Finding(f"before {fault.__name__}", "all in cloud mode", "some were not", False)
        yield from fault(rig)
        served.append(rig.passed() - before)
    breaches, expired, every = rig.breaches(), rig.watch.expired(), "all of them"
    measured = f"breaches: {dict(breaches) or 0}; {sum(served):,} vehicles passed, at least {min(served)} in each fault"
    yield Finding(every, "no unsafe signal; traffic is served", measured, not breaches and all(served))
    measured = f"{expired} of {len(rig.watch.between(0.0)):,} reports in cloud mode without a live decision"
    yield Finding(every, "no decision applied after its expiry", measured, not expired)
    measured = ", ".join(f"{name} {rig.first_mb[name]:.0f} to {mb:.0f}" for name, mb in rig.peak_mb.items())
    bounded = all(mb - rig.first_mb[name] < ALLOWED_GROWTH_MB for name, mb in rig.peak_mb.items())
    yield Finding(every, f"no process grows by {ALLOWED_GROWTH_MB:g} MB", f"first and peak MB: {measured}", bounded)


def drill(folder: Path, sites: int) -> bool:
    with ExitStack() as stack:
        rig, passed = Rig(stack, folder, sites, replicas=2), True
        print("| fault | must hold | measured | |\n|---|---|---|---|")
        for fault, must_hold, measured, held in findings(rig):
            print(f"| {fault} | {must_hold} | {measured} | {'pass' if held else '**FAIL**'} |", flush=True)
            passed &= held
        status = rig.status()
    print(f"\n{len(rig.sites)} intersections for {status.seconds} s. The street fell {status.lost_s:g} s behind.")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hold", action="store_true", help="hold a large fleet, and break nothing")
    parser.add_argument("--sites", type=int, help=f"by default {DRILL_SITES}, or {HOLD_SITES} with --hold")
    parser.add_argument("--seconds", type=int, default=HOLD_S, help="of the hold")
    parser.add_argument("--replicas", type=int, default=2, help="of the controller, in the hold (default: 2)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep every process's log in this new folder")
    options = parser.parse_args()
    sites = options.sites or (HOLD_SITES if options.hold else DRILL_SITES)
    if min(sites - 1, options.seconds, options.replicas) < 1:
        parser.error("it takes two sites, a second and a replica at least")
    with ExitStack() as stack:
        folder = options.out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            parser.error(f"{folder} is not empty")
        print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n", flush=True)
        try:
            passed = hold(folder, sites, options.seconds, options.replicas) if options.hold else drill(folder, sites)
        except ClearlaneError as error:
            sys.exit(f"error: {error}")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
