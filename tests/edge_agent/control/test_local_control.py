"""Whom local control counts, at a crossroads whose east-west traffic never stops coming."""

import pytest

from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from tests.support.crossroads import crossroads
from traffic_core.messaging.messages import BUS, CAR

NORTH, EAST = range(2)
NORTH_SOUTH, _, EAST_WEST = range(3)


def stages(street, seconds):
    agent, rows = Agent(crossroads(), 1, 0.0, "local"), []
    for second in range(seconds):
        agent.observe(second, street(second))
        agent.step(second)
        rows.append(agent.guard.stage)
    return rows


def test_a_busy_crossing_ends_a_flowing_green_sooner_than_a_quiet_one():
    def longest_green_s(every_s):
        def street(second):
            return Observation([Sighting(second, EAST, 20.0, 13.0)], pressed={0} if second % every_s == 0 else set())

        rows = "".join(map(str, stages(street, 1800)[900:]))
        return max(map(len, rows.replace(str(NORTH_SOUTH), " ").split()[1:-1]))

    assert longest_green_s(every_s=8) < 35 < longest_green_s(every_s=200)


@pytest.mark.parametrize(("kind", "stage"), [(CAR, NORTH_SOUTH), (BUS, EAST_WEST)])
def test_a_bus_holds_its_green_from_further_off_than_a_car(kind, stage):
    def street(second):
        if second < 25:
            return Observation([Sighting(second, EAST, 20.0, 13.0)])
        return Observation([Sighting("waits", NORTH, 1.0, 0.0, 0), Sighting("comes", EAST, 80.0, 13.0, kind=kind)])

    assert stages(street, 27)[-1] == stage
