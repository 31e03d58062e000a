"""What the planner does at a crossroads whose north-south stage has been green for a while."""

import pytest
from msgspec.structs import replace

from cloud_controller.estimates import Tally
from cloud_controller.planner.planner import Planner
from cloud_controller.planner.tuning import Tuning
from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from tests.support.crossroads import crossroads
from tests.support.fed_crossroads import Running, fed_crossroads
from traffic_core.messaging.messages import AMPLE_ROOM, ASKS_AS_BUS, BICYCLE, BUS, SILENT, VERSION, Decision
from traffic_core.street.site import SPACING_M, Stage

NORTH, EAST, SOUTH, WEST = range(4)
NORTH_THROUGH, NORTH_LEFT, EAST_THROUGH, EAST_LEFT, SOUTH_THROUGH, SOUTH_LEFT, WEST_THROUGH, WEST_LEFT = range(8)
NORTH_SOUTH, LEFTS, EAST_WEST = range(3)
SETTLED_S = 20


def queue(lane, *movements):
    return [Sighting((lane, i), lane, 1 + i * SPACING_M, 0.0, m) for i, m in enumerate(movements)]


def platoon(lane, movement, count, first_m=15.0):
    return [Sighting((lane, i), lane, first_m + 25 * i, 13.9, movement) for i in range(count)]


def stage_for(street, *, site=None, seconds=1, tuning=None):
    """The planner's answer once the street has looked like this for some seconds."""
    agent = Agent(site or crossroads(), 1, 0.0)
    street = street if isinstance(street, Observation) else Observation(sightings=street)
    for now in range(SETTLED_S + seconds):
        agent.observe(now, street if now >= SETTLED_S else Observation())
        if now:
            agent.accept(now, Decision(v=VERSION, boot=1, seq=agent.seq, stage=NORTH_SOUTH))
        agent.step(now)
        report = agent.report(now)
    return Planner(agent.layout, tuning or Tuning()).decide(report)


def test_an_empty_street_changes_nothing():
    assert stage_for([]) == NORTH_SOUTH


def test_a_lone_vehicle_gets_green_before_it_has_to_stop():
    assert stage_for(platoon(EAST, EAST_THROUGH, 1, first_m=80.0)) == EAST_WEST


def test_a_platoon_is_not_cut_for_one_waiting_vehicle():
    assert stage_for(platoon(NORTH, NORTH_THROUGH, 5) + queue(EAST, SILENT)) == NORTH_SOUTH


def test_a_waiting_pedestrian_gets_the_stage_with_the_crossing():
    site = crossroads()
    first, second, third = site.stages
    stages = (replace(first, protected=first.protected[:2]), replace(second, protected=("south-left", "walk")), third)
    assert stage_for(Observation(pressed={0}), site=replace(site, stages=stages), seconds=3) == LEFTS


def protected_lefts():
    """Left turns share their lane with through traffic, but may go only in their own stage."""
    site = crossroads()
    return replace(site, stages=(replace(site.stages[0], yielding=()), *site.stages[1:]))


def test_a_turn_that_blocks_its_lane_is_served_first_only_by_a_planner_that_knows_of_blocking():
    street = queue(NORTH, NORTH_LEFT, *[NORTH_THROUGH] * 6)
    assert stage_for(street, site=protected_lefts()) == LEFTS
    assert stage_for(street, site=protected_lefts(), tuning=Tuning(blocking=False)) == NORTH_SOUTH


@pytest.mark.parametrize("told", [SILENT, NORTH_THROUGH])
def test_a_head_that_stands_on_green_is_taken_to_want_the_other_turn_whatever_it_told(told):
    assert stage_for(platoon(NORTH, told, 5), site=protected_lefts()) == NORTH_SOUTH
    assert stage_for(queue(NORTH, told, NORTH_THROUGH), site=protected_lefts(), seconds=6) == LEFTS


def test_a_head_that_has_only_just_stopped_on_green_is_still_believed():
    assert stage_for(queue(NORTH, NORTH_THROUGH, NORTH_THROUGH), site=protected_lefts()) == NORTH_SOUTH


@pytest.mark.parametrize("waiting", [1, 3, 8])
def test_an_idle_green_is_not_held_to_learn_turns_that_vehicles_at_red_never_reveal(waiting):
    site = protected_lefts()
    east_west = replace(site.stages[2], yielding=())
    site = replace(site, stages=(*site.stages[:2], east_west, Stage(id="last", protected=("east-left", "west-left"))))
    assert stage_for(queue(EAST, *[SILENT] * waiting), site=site, seconds=3) == EAST_WEST


@pytest.mark.parametrize(("room", "stage"), [(AMPLE_ROOM, NORTH_SOUTH), (0, EAST_WEST)])
def test_green_is_not_held_for_traffic_that_has_nowhere_to_go(room, stage):
    cars = platoon(NORTH, NORTH_THROUGH, 5) + queue(EAST, EAST_THROUGH)
    assert stage_for(Observation(sightings=cars, room={NORTH_THROUGH: room})) == stage


def test_crossing_traffic_is_not_let_into_a_crowded_junction():
    cars = queue(EAST, *[EAST_THROUGH] * 5)
    assert stage_for(cars) == EAST_WEST
    assert stage_for(Observation(sightings=cars, inside={NORTH_LEFT: 2, SOUTH_LEFT: 1})) != EAST_WEST


def test_with_loops_a_waiting_vehicle_is_served_within_seconds_unless_a_queue_is_flowing():
    site = crossroads(sensor="loop")
    assert stage_for(Observation(occupied={EAST}), site=site, seconds=3) == EAST_WEST
    assert stage_for(Observation(occupied={EAST, NORTH}, counted=[NORTH]), site=site, seconds=10) == NORTH_SOUTH


def test_estimates_come_out_alike_from_every_report_or_a_few_and_survive_a_restart():
    def reports(boot):
        """On the north lane, a vehicle each 5 s; one in four turns left, and half of all tell."""
        agent = Agent(crossroads(), boot, 0.0)
        for now in range(2400):
            car, movement = now // 5, NORTH_LEFT if now // 5 % 4 == 0 else NORTH_THROUGH
            near = [Sighting(car, NORTH, 5.0, 10.0, movement if car % 2 else SILENT)] if now % 5 == 0 else []
            agent.observe(now, Observation(sightings=near, crossed={car: movement}))
            yield agent.report(now)

    for every in (1, 97):
        tally = Tally(Agent(crossroads(), 0, 0.0).layout)
        for report in [*list(reports(1))[::every], *list(reports(2))[:400:every]]:
            tally.add(report)
        found = tally.estimates()
        assert found.movement_rate_vps[[NORTH_THROUGH, NORTH_LEFT]] == pytest.approx([0.15, 0.05], rel=0.08)
        assert found.intention_share == pytest.approx(0.5, abs=0.02)


def test_a_bus_gets_a_green_that_a_car_in_its_place_would_not():
    flowing, (coming,) = platoon(NORTH, NORTH_THROUGH, 3, first_m=45.0), platoon(EAST, EAST_THROUGH, 1, first_m=70.0)
    assert stage_for([*flowing, coming]) == NORTH_SOUTH
    assert stage_for([*flowing, coming._replace(kind=BUS)]) == EAST_WEST


def test_a_cyclist_is_not_expected_as_soon_as_a_car_that_is_speeding_up():
    coming = Sighting("it", EAST, 60.0, 5.0, EAST_THROUGH)
    assert stage_for([coming]) == EAST_WEST
    assert stage_for([coming._replace(kind=BICYCLE)]) == NORTH_SOUTH


def test_a_bus_that_is_granted_priority_cuts_a_platoon_that_a_bus_which_is_only_seen_does_not():
    flowing = platoon(NORTH, NORTH_THROUGH, 6) + platoon(SOUTH, SOUTH_THROUGH, 6)
    (bus,) = (one._replace(kind=BUS, asks=ASKS_AS_BUS) for one in platoon(EAST, EAST_THROUGH, 1, first_m=80.0))
    assert stage_for([*flowing, bus]) == NORTH_SOUTH
    assert stage_for([*flowing, bus], site=crossroads(priority=("bus",))) == EAST_WEST


def first_change_s(site, seconds=30):
    """When the planner first leaves north-south."""
    planner = Planner(site.agent.layout, Tuning())
    return next((s for s in range(seconds) if planner.decide(site.run()) != NORTH_SOUTH), None)


def test_with_loops_a_platoon_from_a_neighbour_finds_its_green_waiting():
    site = Running(fed_crossroads())
    site.hear(3)
    assert first_change_s(site) <= 20 - 4  # the drive, less the change


def test_a_vehicle_on_an_advance_loop_gets_green_before_it_has_to_stop():
    site = Running(fed_crossroads(advance_m=110.0))
    site.run(advanced=[EAST])
    assert first_change_s(site) <= 2


def test_a_vehicle_that_the_camera_missed_is_served_since_a_neighbour_saw_it_leave():
    site = Running(fed_crossroads("zone"))
    site.hear(1)
    site.run(30)
    assert first_change_s(site) == 0


def test_the_likely_hold_follows_the_platoon_and_is_unknown_while_nobody_else_comes():
    def likely_s(street):
        report = (site := Running(crossroads())).run(sightings=street)
        return Planner(site.agent.layout, Tuning()).likely_hold_s(report)

    waiting = queue(EAST, EAST_THROUGH, EAST_THROUGH)
    assert likely_s(platoon(NORTH, NORTH_THROUGH, 2) + waiting) in range(2, 6)
    assert likely_s(platoon(NORTH, NORTH_THROUGH, 6) + waiting) in range(9, 14)


def test_headways_are_learnt_from_long_queues():
    north = Stage(id="north", protected=("north-through", "north-left"))
    site = Running(crossroads(sensor="loop", stages=(north, *crossroads().stages)))
    planner = Planner(site.agent.layout, Tuning())
    before = planner.demand_at(site.report).headway_s.copy()
    for _ in range(10):
        site.run(5, occupied={NORTH})
        for _ in range(11):
            site.run(2)
            site.run(counted=[NORTH])
        site.run(10)
    after = planner.demand_at(site.report).headway_s
    assert 2.8 < after[NORTH_THROUGH] < 3.0  # the first guess still counts a little
    assert before[NORTH_THROUGH] == after[EAST_THROUGH] == pytest.approx(1.9)


def test_through_traffic_that_stands_behind_an_overflowing_bay_gets_the_turns_stage_and_not_more_of_its_own():
    site = protected_lefts()
    north, *others = site.lanes
    bay, before = replace(north, id="bay", length_m=21.0), replace(north, id="before", setback_m=21.0)
    lanes = (replace(north, length_m=21.0), *others, bay, replace(before, feeds=("north", "bay")))
    movements = tuple(replace(m, lanes=("bay",)) if m.id == "north-left" else m for m in site.movements)
    turns = [NORTH_LEFT, *[NORTH_THROUGH] * 8]
    behind = [Sighting(i, 5, 22.0 + i * SPACING_M, 0.0, turn) for i, turn in enumerate(turns)]
    street, site = queue(4, *[NORTH_LEFT] * 3) + behind, replace(site, lanes=lanes, movements=movements)
    assert stage_for(street, site=site) == LEFTS
    assert stage_for(street, site=site, tuning=Tuning(blocking=False)) == NORTH_SOUTH


@pytest.mark.parametrize(("queue_s", "stage"), [(80, EAST_WEST), (200, NORTH_SOUTH)])
def test_a_queue_that_has_outlived_its_greens_on_a_loop_is_taken_to_be_long(queue_s, stage):
    site = Running(crossroads(sensor="loop"))
    report = site.run(60, occupied={EAST, WEST})
    lanes = report.lanes
    lanes.gap_s[NORTH], lanes.queue_s[NORTH], lanes.queue_passed[NORTH] = 2, queue_s, queue_s // 2
    assert Planner(site.agent.layout, Tuning()).decide(report) == stage
