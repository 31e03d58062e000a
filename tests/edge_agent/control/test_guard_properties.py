"""Arbitrary treatment of the guard on random sites, judged by an audit that shares no logic with it."""

import math
import random
from collections import Counter

import pytest
from msgspec.structs import replace

from edge_agent.control.agent import Agent
from edge_agent.control.guard import Guard
from edge_agent.control.observation import Observation, Sighting
from tests.support.random_sites import random_site
from traffic_core.messaging.messages import VERSION, Decision, ModeCommand
from traffic_core.messaging.wire import Dropped
from traffic_core.street.layout import Layout
from traffic_emulator.audit import Audit

MODES = ["cloud", "cloud", "cloud", "shadow", "local", "fixed", "flash"]


def abuse_agent(seed, tamper=lambda site: site, steps=700):
    """Decisions that are wrong, late, doubled or forged; stalls; restarts; mode changes; random sensors."""
    rng = random.Random(seed)
    site = random_site(rng)
    audit, now = Audit(site), rng.uniform(0, 1e6)
    agent, in_flight, shown = Agent(tamper(site), 1, now), [], set()
    for _ in range(steps):
        if rng.random() < 0.003:
            agent = Agent(tamper(site), agent.boot + 1, now, rng.choice(MODES))
            audit.restart(now)
        agent.observe(now, random_observation(rng, site))
        rng.shuffle(in_flight)
        messages = [in_flight.pop() for _ in range(min(len(in_flight), rng.choice([0, 1, 1, 3])))]
        if rng.random() < 0.02:
            messages.append(
                ModeCommand(v=VERSION, serial=agent.mode_serial + rng.randint(0, 2), mode=rng.choice(MODES))
            )
        for message in messages:
            try:
                agent.command(message) if isinstance(message, ModeCommand) else agent.accept(now, message)
            except Dropped:
                continue
        aspects = agent.step(now)
        audit.see(now, aspects)
        shown.add(aspects)
        report = agent.report(now)
        for _ in range(rng.choice([0, 1, 1, 1, 2])):
            boot, seq = report.boot - (rng.random() < 0.05), report.seq + rng.choice([0, 0, 0, 0, -2, 5])
            in_flight.append(Decision(v=VERSION, boot=boot, seq=seq, stage=rng.randint(-1, len(site.stages))))
        del in_flight[:-3]
        now += rng.choice([0.0, 0.1, 0.1, 0.37, 1.0, 1.0, 1.0]) if rng.random() < 0.99 else rng.uniform(2, 60)
    return audit.breaches, shown


def random_observation(rng, site):
    lanes = range(len(site.lanes))
    return Observation(
        sightings=[
            Sighting(
                track,
                rng.choice(lanes),
                rng.uniform(0, 60),
                rng.choice([0, 9]),
                rng.randint(-1, len(site.movements) - 1),
            )
            for track in rng.sample(range(6), rng.randint(0, 3))
        ],
        occupied={lane for lane in lanes if rng.random() < 0.5},
        pressed={i for i in range(len(site.crossings)) if rng.random() < 0.05},
        inside={m: 1 for m in range(len(site.movements)) if rng.random() < 0.2},
        faulty={lane for lane in lanes if rng.random() < 0.02},
    )


def starve(seed, steps=900):
    """A chooser that tries to keep callers waiting: it clings to a stage, or flips between two."""
    rng = random.Random(seed)
    site = random_site(rng)
    guard, audit, now, calls = Guard(Layout(site), 0.0), Audit(site), 0.0, set()
    favourites = rng.choices(range(len(site.stages)), k=rng.randint(1, 3))
    for _ in range(steps):
        if rng.random() < 0.05:
            calls |= set(rng.sample(range(len(site.groups)), rng.choice([1, 1, len(site.groups)])))
        aspects = guard.step(now, rng.choice(favourites), calls, stuck=range(len(site.groups) * (seed % 2)))
        audit.see(now, aspects, [site.groups[g].id for g in calls])
        calls = {g for g in calls if aspects[g] not in "Gg"}
        now += rng.choice([0.3, 1.0, 1.0])
    return audit.breaches


@pytest.mark.parametrize("block", range(4))
def test_nothing_that_reaches_an_agent_makes_its_lamps_unsafe(block):
    letters = set()
    for seed in range(30 * block, 30 * block + 30):
        breaches, shown = abuse_agent(seed)
        assert not breaches, f"seed {seed}"
        letters.update(*shown)
    assert letters == set("ruGgyscf")


def test_no_choice_of_stages_keeps_a_call_beyond_the_longest_wait():
    for seed in range(120):
        assert not starve(seed), f"seed {seed}"


@pytest.mark.parametrize("bad_time", [math.nan, math.inf, -math.inf, -1e9])
def test_a_clock_that_gives_nonsense_shortens_nothing(bad_time):
    rng = random.Random(1)
    site = random_site(rng)
    guard, audit = Guard(Layout(site), 0.0), Audit(site)
    for second in range(300):
        guard.step(second, rng.randrange(len(site.stages)))
        audit.see(second, guard.step(bad_time, rng.randrange(len(site.stages))))
    assert not audit.breaches


def with_groups(change):
    return lambda site: replace(site, groups=tuple(replace(group, **change(group)) for group in site.groups))


def all_green_first_stage(site):
    site = with_groups(lambda g: {"conflicts": (), "yields_to": (), "oncoming": ()})(site)
    everyone = replace(site.stages[0], protected=tuple(g.id for g in site.groups), yielding=(), after_stop=())
    return replace(site, stages=(everyone, *site.stages[1:]))


@pytest.mark.parametrize(
    ("tamper", "breach"),
    [
        (with_groups(lambda g: {"yellow_s": g.yellow_s * 0.6}), "short_yellow"),
        (with_groups(lambda g: {"yellow_s": 0.0}), "no_yellow"),
        (with_groups(lambda g: {"min_green_s": g.min_green_s - 1}), "short_green"),
        (with_groups(lambda g: {"red_amber_s": 0.0}), "short_red_amber"),
        (with_groups(lambda g: {"clearance_s": g.clearance_s / 2}), "short_pedestrian_clearance"),
        (with_groups(lambda g: {"intergreen_s": {}}), "short_intergreen"),
        (with_groups(lambda g: {"oncoming": ()}), "yellow_trap"),
        (all_green_first_stage, "conflicting_greens"),
        (all_green_first_stage, "both_have_priority"),
    ],
)
def test_the_audit_catches_a_guard_that_keeps_the_wrong_rules(tamper, breach):
    assert any(breach in abuse_agent(seed, tamper)[0] for seed in range(30))


def test_the_audit_catches_a_guard_that_does_not_wait_for_its_foes(monkeypatch):
    monkeypatch.setattr(Guard, "_is_clear", lambda *_, **__: True)
    assert any("short_intergreen" in abuse_agent(seed)[0] for seed in range(30))


def test_the_audit_catches_a_guard_that_ends_a_turn_before_oncoming_traffic_that_runs_on(monkeypatch):
    monkeypatch.setattr(Layout, "_ends_s", lambda layout, late_s: late_s)
    assert any("yellow_trap" in abuse_agent(seed)[0] for seed in range(60))


def test_the_audit_catches_a_guard_that_starts_at_once(monkeypatch):
    real = Guard.__init__

    def hasty(guard, layout, now):
        real(guard, layout, now)
        guard._red_until = now

    monkeypatch.setattr(Guard, "__init__", hasty)
    assert "unsafe_start" in abuse_agent(0)[0]


def test_the_audit_catches_a_guard_that_never_overrules(monkeypatch):
    monkeypatch.setattr(Guard, "_can_spare", lambda *_: True)
    assert "long_wait" in sum(map(starve, range(10)), Counter())
