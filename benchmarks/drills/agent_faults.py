"""Agents that restart, flood the broker, or ask too much."""

import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import pairwise

from benchmarks.drills.findings import PATIENCE_S, Finding, stayed_on_time, vehicles_in_history
from benchmarks.drills.greedy import TOO_LARGE
from benchmarks.drills.rig import Rig
from benchmarks.drills.watch import ON_TIME_S
from cloud_controller.fleet.too_large import too_large
from cloud_controller.store.weights import read_site_weights
from traffic_emulator.child_process import tied_to_parent

FLOOD_S = 20.0
GREEDY_S = 25  # every site is weighed in this time


def restart_an_agent(rig: Rig) -> Iterator[Finding]:
    site = rig.lone_site

    def books() -> tuple[float, int]:
        """When the report came that the history was last brought up to, by our clock; and the history."""
        while True:
            weights, vehicles = read_site_weights(rig.cloud.store, site), vehicles_in_history(rig, site)
            if weights == read_site_weights(rig.cloud.store, site):
                return (weights.heard_at if weights else 0.0) - time.time() + time.monotonic(), vehicles

    (from_at, before), breaches, old = books(), rig.breaches(), rig.watch.sent[site][-1]
    rig.lone.kill()
    rig.time_until(lambda: not rig.status().signals[site].driven, PATIENCE_S)
    rig.lone.start()
    began = time.monotonic()
    driving_s = rig.time_until(lambda: "G" in (s := rig.status().signals[site]).aspects and s.driven, PATIENCE_S)
    rig.time_until(lambda: (sent := rig.watch.sent[site][-1]).boot != old.boot and sent.vehicles, PATIENCE_S)
    counting = time.monotonic()
    booked = rig.time_until(lambda: books()[0] > counting, PATIENCE_S) <= PATIENCE_S
    until_at, after = books()
    reports = [report for report in rig.watch.sent[site] if from_at - ON_TIME_S <= report.at <= until_at + ON_TIME_S]
    counted = sum(b.vehicles - (a.vehicles if a.boot == b.boot else 0) for a, b in pairwise(reports))
    unsafe = (rig.breaches() - breaches).total()
    yield Finding(
        "an agent killed and restarted",
        "safe start; totals neither jump nor count twice",
        f"{unsafe} breaches, first green after {driving_s:.1f} s; the agent's total was {old.vehicles}; "
        f"the history then gained {after - before} vehicles, while the agent counted {counted}",
        not unsafe and rig.in_cloud(began, [site]) and booked and 0 < after - before <= counted,
    )


def _run_beside(rig: Rig, module: str, *arguments: object, seconds: float) -> bytes:
    """Run one of the drill's misbehaving agents against the broker, and return what it printed."""
    words = ["-m", f"benchmarks.drills.{module}", rig.cloud.broker.port, *arguments, seconds]
    command = [sys.executable, *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=tied_to_parent()) as child:
        rig.time_until(lambda: child.poll() is not None, seconds + PATIENCE_S)
        child.kill()
        return child.communicate()[0]


def flood(rig: Rig) -> Iterator[Finding]:
    began = time.monotonic()
    messages, size = map(int, _run_beside(rig, "flood", rig.site_files[0], seconds=FLOOD_S).split() or (0, 0))
    decisions, unbroken = stayed_on_time(rig, began)
    yield Finding(
        "one agent floods or sends rubbish",
        "the others' decisions stay on time",
        f"it sent {messages:,} messages ({size / 1e6:,.0f} MB) in {FLOOD_S:g} s; of the others, {decisions}",
        unbroken and messages > 0,
    )


def ask_too_much(rig: Rig) -> Iterator[Finding]:
    began = time.monotonic()
    _run_beside(rig, "greedy", seconds=GREEDY_S)
    shown = too_large(rig.cloud.store, time.time()).keys()
    decisions, unbroken = stayed_on_time(rig, began)
    yield Finding(
        "well-formed sites with misspelt names, long names, every limit reached, and 1,000 vehicles",
        "the others' decisions stay on time; the sites that are too large are shown, and no others",
        f"{len(shown)} of {len(TOO_LARGE)} shown; of the others, {decisions}",
        unbroken and shown == TOO_LARGE.keys(),
    )
