"""Random cabinets, traffic and decisions. The judge is the audit of the emulated cabinet's own lamps and calls."""

import math
import random

import pytest
from msgspec.structs import replace

from edge_agent.control.phasing import Phasing
from edge_agent.outputs.ntcip.survey import survey
from edge_agent.wiring.roadside_rules import load_wired_site
from tests.support.cabinet_sites import LEAD_AND_LAG, ONE_LEFT_AT_A_TIME, RIGHT_ON_OVERLAP
from tests.support.dual_ring import OMIT, DualRing, Overlap
from tests.support.roadside_bench import example
from tests.support.wired_cabinet import ShortWire, finish
from traffic_core.street.layout import Layout
from traffic_emulator.audit import Audit

SITES = ({}, LEAD_AND_LAG, ONE_LEFT_AT_A_TIME, RIGHT_ON_OVERLAP)
SEEDS = range(12)
TICK_S = 0.5


def random_cabinet(rng):
    used = [1, 2, 4, 5, 6, 8, *rng.choice([(), (), (3,), (3, 7)])]
    ring = DualRing(used=sorted(used) if rng.random() < 0.5 else rng.sample(used, len(used)))  # leading or lagging
    ring.hold_keeps_walk, ring.recycles_when_held = rng.random() < 0.3, rng.random() < 0.5
    ring.overlaps[1] = Overlap((4, 5))
    for phase in ring.phase.values():
        phase.min_green_s, phase.max_green_s = rng.randint(4, 12), rng.randint(15, 40)
        phase.yellow_s, phase.red_s = rng.randint(6, 12) / 2, rng.randint(0, 5) / 2
        phase.added_initial_s, phase.max_initial_s = rng.choice([(0, 0), (0, 30), (2.5, 18)])
        if phase.walk_s:
            phase.walk_s, phase.ped_clear_s = rng.randint(4, 8), rng.randint(5, 18)
        for option in ("locking", "dual_entry", "rest_in_walk"):
            setattr(phase, option, rng.random() < 0.5)
        for option in ("min_recall", "max_recall", "ped_recall"):
            setattr(phase, option, rng.random() < 0.1)
    return ring


def promised_wait_s(path, ring):
    """The shortest `max_wait_s` that `check --cabinet` accepts without a note."""
    site, roadside = load_wired_site(path)
    programme = finish(survey(ShortWire(ring), roadside.output.hookup.named_phases)).programme
    layout = Layout(site)
    return math.ceil(
        max(Phasing(layout, roadside.output.hookup, programme).longest_wait_s(), layout.shortest_max_wait_s())
    )


class Trial:
    def __init__(self, at_cabinet, folder, seed):
        self.rng = rng = random.Random(seed)
        self.ring, changes = random_cabinet(rng), SITES[seed % len(SITES)]
        self.max_wait_s = promised_wait_s(example(folder, "cabinet", changes), self.ring)
        self.street = at_cabinet(self.ring, changes | {"max_wait_s = 120.0": f"max_wait_s = {self.max_wait_s}"})
        self.street.wire.delay = self._move_on
        # The cabinet keeps its own times, which are not the site file's.
        untimed = (replace(g, min_green_s=0, yellow_s=0, clearance_s=0) for g in self.street.rules.groups)
        self.street.audit = Audit(replace(self.street.rules, groups=tuple(untimed)))
        self.street.audit.see(0, "r" * len(self.street.rules.groups))
        self.stage, self.busy = 0, rng.choice([0.005, 0.02, 0.1])
        self.stages, self.fickle = range(len(self.street.rules.stages)), rng.choice([0.005, 0.05, 0.5])
        self.liked = rng.sample(self.stages, rng.randint(2, len(self.stages)))

    def _move_on(self):
        """The street does not wait for a write."""
        self._traffic()
        self.ring.step(self.ring.now + TICK_S / 2)
        self.street.watch()

    def _traffic(self):
        rng, ring = self.rng, self.ring
        if rng.random() < self.busy:
            ring.detectors ^= {rng.choice(list(ring.phase))}
        if rng.random() < self.busy:
            ring.buttons.add(rng.choice((2, 4, 6, 8)))

    def tick(self):
        self._traffic()
        if self.rng.random() < self.fickle:
            self.stage = self.rng.choice(self.liked)
        self.street.want(self.stage, TICK_S)

    def breaches(self):
        return {kind: n for kind, n in self.street.audit.breaches.items() if n and kind != "bad_order"}


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_the_cloud_wants_no_turn_is_trapped_and_every_call_is_served_in_time(at_cabinet, tmp_path, seed):
    trial = Trial(at_cabinet, tmp_path, seed)
    trial.street.want(0, 2)
    for _ in range(round(700 / TICK_S)):
        trial.tick()
        assert trial.street.agent.mode == "cloud"
    assert not trial.breaches()
    assert max(trial.street.longest_waits_s.values()) <= trial.max_wait_s
    assert len(trial.street.greens) > 5


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_taking_a_cabinet_over_at_any_moment_traps_no_turn(at_cabinet, tmp_path, seed):
    """A change that the cabinet began by itself is its own affair, so the audit begins once no phase is yellow."""
    trial = Trial(at_cabinet, tmp_path, 1000 + seed)
    rng, ring, street = trial.rng, trial.ring, trial.street
    for _ in range(6):
        if trouble := rng.choice(["deaf", "stop_time", "coordinated", ""]):
            setattr(ring, trouble, True)
        else:
            street.bench.set_mode(rng.choice(["local", "shadow"]))
        for _ in range(rng.randint(1, 60)):
            trial.tick()
        ring.deaf = ring.stop_time = ring.coordinated = False
        street.bench.set_mode(mode := rng.choice(["cloud", "fixed"]))
        for _ in range(round(120 / TICK_S)):
            trial.tick()
            if street.agent.mode == mode and ring.masks[OMIT] and not ring.phases("yellow"):
                break
        street.audit.breaches.pop("yellow_trap", None)
        for _ in range(round(50 / TICK_S)):
            trial.tick()
        assert street.agent.mode == mode
        assert not trial.breaches()


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_no_answer_however_wrong_stops_the_agent(at_cabinet, monkeypatch, seed):
    rng, ring = random.Random(seed), DualRing()
    ring.overlaps[1], truth = Overlap((4, 5)), ring.read
    street = at_cabinet(ring, RIGHT_ON_OVERLAP)
    nonsense = (None, -1, 0, 1, 7, 255, 2**31 - 1, b"", b"\x00\xff\x02", "0.0")
    with monkeypatch.context() as patch:
        patch.setattr(ring, "read", lambda oid: rng.choice(nonsense) if rng.random() < 0.02 else truth(oid))
        for _ in range(30):
            street.survey_again()
            street.want(rng.randrange(3), 4)
    street.survey_again()
    street.want(2, 120)
    assert (street.agent.mode, {4, 8} in street.greens[-3:]) == ("cloud", True)
