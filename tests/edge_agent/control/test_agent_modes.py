"""How an agent steps down from cloud control and back, and what local control does."""

from itertools import pairwise

import pytest

from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from tests.support.crossroads import crossroads
from traffic_core.messaging import wire
from traffic_core.messaging.messages import VERSION, Decision

NORTH, EAST, SOUTH, WEST = range(4)
NORTH_SOUTH, LEFTS, EAST_WEST = range(3)


def standing(lane, movement=-1):
    return Observation(sightings=[Sighting("car", lane, 1.0, 0.0, movement)])


def run(agent, seconds, street=lambda t: Observation(), cloud=lambda t: None):
    """The agent's report after each second."""
    reports = []
    for t in range(seconds):
        agent.observe(t, street(t))
        if reports and (stage := cloud(t)) is not None:
            agent.accept(t, Decision(v=VERSION, boot=agent.boot, seq=reports[-1].seq, stage=stage))
        agent.step(t)
        reports.append(agent.report(t))
    return reports


def greens(agent, reports, group):
    return [t for t, report in enumerate(reports) if report.aspects[agent.layout.group_index[group]] in "Gg"]


def test_it_falls_to_local_control_within_five_seconds_and_returns_with_the_first_decision():
    reports = run(Agent(crossroads(), 1, 0), 40, cloud=lambda t: None if 20 < t < 30 else LEFTS)
    assert [t for t, report in enumerate(reports) if report.mode == "local"] == [0, *range(23, 30)]


def test_in_shadow_mode_the_cloud_is_recorded_but_not_obeyed():
    last = run(Agent(crossroads(), 1, 0, "shadow"), 30, lambda t: standing(EAST), lambda t: LEFTS)[-1]
    assert (last.mode, last.stage, last.cloud_stage) == ("shadow", EAST_WEST, LEFTS)


def test_with_most_sensors_out_it_runs_the_fixed_plan():
    reports = run(Agent(crossroads(), 1, 0), 90, lambda t: Observation(faulty={NORTH, EAST, SOUTH}))
    assert {report.mode for report in reports} == {"fixed"}
    assert [reports[t].stage for t in (25, 55, 85)] == [NORTH_SOUTH, LEFTS, EAST_WEST]


def test_local_control_protects_a_turn_that_cannot_find_a_gap():
    reports = run(Agent(crossroads(), 1, 0), 30, lambda t: standing(NORTH, movement=1))
    assert LEFTS in {report.stage for report in reports}


@pytest.mark.parametrize("cloud", [lambda t: None, lambda t: NORTH_SOUTH])
def test_a_lane_whose_loop_is_stuck_off_still_gets_green(cloud):
    agent = Agent(crossroads(sensor="loop"), 1, 0)
    reports = run(agent, 800, lambda t: Observation(occupied={NORTH}, counted=[NORTH] * (t % 2)), cloud)
    served = [0, *greens(agent, reports, "east-through"), 800]
    assert max(b - a for a, b in pairwise(served)) <= 240


def test_a_loop_that_is_stuck_on_is_flagged_and_holds_no_green():
    agent = Agent(crossroads(sensor="loop"), 1, 0)
    reports = run(agent, 900, lambda t: Observation(occupied={NORTH, EAST}, counted=[NORTH] * (t % 2)))
    assert reports[-1].lanes.faulty == [False, True, False, False]
    assert 0 < len(greens(agent, reports[400:], "east-through")) < 60


def test_totals_count_each_vehicle_once_with_its_turn_and_wait():
    def street(t):
        if t < 10:
            return Observation(sightings=[Sighting("a", EAST, 1.0, 0.0, 3), Sighting("b", WEST, 90.0, 13.9)])
        return Observation(crossed={"a": 3} if t == 10 else {})

    totals = run(Agent(crossroads(), 1, 0), 20, street)[-1].totals
    assert (totals.passed, totals.tracked[3], totals.told[3], totals.waited_s[3]) == ([0, 1, 0, 0], 1, 1, 9)
    assert sorted(totals.outcomes) == [(EAST, 3, 1), (WEST, -1, 1)]


def test_no_vehicle_identity_is_in_a_report():
    street = Observation(sightings=[Sighting("K-AB 123", EAST, 20.0, 5.0, 2)])
    report = run(Agent(crossroads(), 1, 0), 2, lambda t: street)[-1]
    assert report.vehicles.movement == [2]
    assert b"K-AB" not in wire.encode(report)
