"""One suite for every output. It judges what the pins or the cabinet really show, not what the agent believes."""

import random
from itertools import count

import pytest

from tests.support.dual_ring import DualRing
from tests.support.roadside_bench import BUTTON, HEARTBEAT, SIDE_LOOP, example, lit, pin
from tests.support.wired_cabinet import WiredCabinet
from traffic_emulator.audit import Audit


class Pins:
    waiting_groups = ("side", "walk")
    excused = ()

    def __init__(self, bench, folder, _monkeypatch, active_low):
        changes = {"heartbeat_pin": f"active_low = {str(active_low).lower()}\nheartbeat_pin"}
        self.bench, self._active_low = bench(example(folder, "breadboard", changes)), active_low
        self._walked_at, self.rules = None, self.bench.site

    def shown(self):
        main, side, walk = lit(lambda number: pin(number).state != self._active_low)
        if walk == "G":
            self._walked_at = self.bench.now
        elif (
            self._walked_at and self.bench.now - self._walked_at < 5.05
        ):  # the last walk was seen a tick before the clearance
            walk = "c"  # that it flashes is tested apart
        return main + side + walk

    def wait_for_green(self, waiting):
        for number in (SIDE_LOOP, BUTTON):
            pin(number).drive_low() if waiting else pin(number).drive_high()

    def is_left_safe(self):
        beats = len(pin(HEARTBEAT).states)
        self.bench.run(1)
        return lit(lambda n: pin(n).state != self._active_low) == list("rrr") and len(pin(HEARTBEAT).states) == beats


class Cabinet(WiredCabinet):
    waiting_groups = ("sb", "walk")

    def __init__(self, bench, folder, monkeypatch, changes=()):
        super().__init__(bench, monkeypatch, example(folder, "cabinet", changes), DualRing())

    def wait_for_green(self, waiting):
        self.ring.detectors = {4} if waiting else set()
        self.ring.buttons |= {2} if waiting else set()

    def is_left_safe(self):
        return not any(self.ring.masks.values())


OUTPUTS = {"active-high": (Pins, False), "active-low": (Pins, True), "cabinet": (Cabinet,)}


@pytest.fixture(params=OUTPUTS)
def output(request, bench, tmp_path, monkeypatch):
    kind, *options = OUTPUTS[request.param]
    return kind(bench, tmp_path, monkeypatch, *options)


def test_nothing_is_green_at_the_start(output):
    assert set(output.shown()) == {"r"}
    output.bench.run(0.3)
    assert set(output.shown()) == {"r"}


@pytest.mark.parametrize("seed", range(2))
def test_no_run_of_decisions_and_modes_shows_anything_unsafe(output, seed):
    bench, rng, audit, seen = output.bench, random.Random(seed), Audit(output.rules), set()
    audit.see(bench.now - 10, output.shown())
    bench.set_mode("cloud")

    def meddle():
        audit.see(bench.now, shown := output.shown())
        seen.update(shown)
        if rng.random() < 0.1:
            bench.decide(rng.randrange(-1, 5))
        if rng.random() < 0.002:
            bench.set_mode(rng.choice(["cloud", "cloud", "fixed", "local", "shadow"]))
        if rng.random() < 0.01:
            output.wait_for_green(rng.random() < 0.5)

    bench.run(900, meddle)
    assert not audit.breaches.keys() - output.excused
    assert seen >= set("rGyc")


def test_the_report_says_what_is_shown(output):
    bench = output.bench
    bench.set_mode("fixed")
    bench.run(1)
    for _ in range(100):
        bench.run(1)
        assert bench.agent.report(bench.now).aspects == output.shown()


@pytest.mark.parametrize("stage", [0, 1])
def test_a_cloud_that_wants_one_stage_for_ever_starves_nobody(output, stage):
    bench, audit, ticks = output.bench, Audit(output.rules), count()
    bench.set_mode("cloud")
    bench.run(1)

    def insist():
        bench.decide(stage)
        output.wait_for_green(next(ticks) % 400 < 399)
        audit.see(bench.now, output.shown(), output.waiting_groups)

    bench.run(500, insist)
    assert bench.agent.mode == "cloud"
    assert not audit.breaches["long_wait"]


@pytest.mark.parametrize("crash", [False, True])
def test_a_stop_or_a_crash_leaves_it_safe(output, crash, monkeypatch):
    bench = output.bench
    monkeypatch.setattr("edge_agent.outputs.gpio.time.sleep", lambda seconds: None)
    bench.set_mode("fixed")
    bench.run(10)
    assert not output.is_left_safe()
    if crash:
        monkeypatch.setattr(bench.agent, "step", lambda now: 1 / 0)
        bench.run(0.1)
        assert "division" in bench.runner.failure
    else:
        bench.runner.close()
    assert output.is_left_safe()


def test_a_cabinet_reaches_a_lagging_left_turn_by_way_of_the_side_street(bench, tmp_path, monkeypatch):
    output = Cabinet(
        bench, tmp_path, monkeypatch, {'protected = ["eb-left", "wb-left"]': 'protected = ["eb", "eb-left"]'}
    )
    audit, greens = Audit(output.rules), []

    def want(stage):
        output.bench.decide(stage)
        audit.see(output.bench.now, output.shown())
        if (green := output.ring.phases("green")) and [green] != greens[-1:]:
            greens.append(green)

    output.bench.set_mode("cloud")
    output.bench.run(25, lambda: want(0))
    output.bench.run(30, lambda: want(1))
    assert greens[-3:] == [{2, 6}, {4, 8}, {2, 5}]
    assert not audit.breaches["yellow_trap"]
