import random

import pytest

from edge_agent.control.guard import Guard
from tests.support.crossroads import crossroads
from tests.support.random_sites import random_site
from traffic_core.street.layout import Layout
from traffic_emulator.streets.server.cabinet import Cabinet

STEP_S = 0.25


def drive(cabinet, now, seconds, rng):
    """A new agent, whose clock is its own, asks for stages at random. Returns the street's time at its death."""
    while not cabinet.hand_over(now):
        now += STEP_S
        cabinet.step(now)
    site, clock = cabinet.site, rng.uniform(0, 1e6)
    guard, wanted = Guard(Layout(site), clock), 0
    for _ in range(int(seconds / STEP_S)):
        now, clock = now + STEP_S, clock + STEP_S
        wanted = rng.randrange(len(site.stages)) if rng.random() < 0.05 else wanted
        cabinet.follow(now, clock, guard.step(clock, wanted, {rng.randrange(len(site.groups))}))
    cabinet.take_over()
    return now


def test_a_signal_that_loses_its_agent_shows_a_full_yellow_then_red_then_flashes():
    cabinet, shown = Cabinet(crossroads(), 0.0), {}
    assert cabinet.hand_over(0.0)
    cabinet.follow(0.0, 100.0, "rrrrrrrrr")
    cabinet.follow(4.0, 104.0, "rrGgrrGgr")
    cabinet.take_over()
    for second in range(5, 30):
        cabinet.step(second)
        shown.setdefault(cabinet.aspects, second)
    assert shown == {"rrGgrrGgr": 5, "rryyrryyr": 9, "rrrrrrrrr": 12, "fffffffff": 19}
    assert not cabinet.audit.breaches


@pytest.mark.parametrize("seed", range(30))
def test_agents_that_die_and_return_at_any_moment_leave_the_lamps_safe(seed):
    rng = random.Random(seed)
    cabinet, now = Cabinet(random_site(rng), 0.0), 0.0
    for _ in range(12):
        now = drive(cabinet, now, rng.uniform(0.5, 40), rng)
        for _ in range(rng.choice((0, 5, 200))):
            now += STEP_S
            cabinet.step(now)
    assert not cabinet.audit.breaches


def test_an_agent_that_skips_its_yellow_is_recorded_and_not_covered_for():
    cabinet = Cabinet(crossroads(), 0.0)
    cabinet.hand_over(0.0)
    for second, aspects in ((0, "rrrrrrrrr"), (5, "rrGgrrGgr"), (15, "rrrrrrrrr")):
        cabinet.follow(second, second, aspects)
    assert cabinet.audit.breaches["no_yellow"] == 4
