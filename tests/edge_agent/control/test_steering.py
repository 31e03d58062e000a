"""The steering's rules, one at a time. Each test says what a cabinet shows, and looks at what it is then asked."""

import pytest
from msgspec.structs import replace

from edge_agent.control.cabinet_state import Hookup, Overlap, Programme, Request, Status, Timing
from edge_agent.control.steering import Steering
from tests.support.dual_ring import DualRing
from tests.support.exploration import small_cabinets as small
from tests.support.exploration.small_sites import group, site, stage
from traffic_core.messaging.messages import NO_STAGE
from traffic_core.street.layout import Layout

MAIN, LEFTS, SIDE = range(3)
EB, WB, EB_LEFT, WB_LEFT, WALK, SIDE_STREET = range(6)
USUAL = Timing(walk_s=7, ped_clearance_s=8, min_green_s=5, yellow_s=3, red_clearance_s=2, longest_initial_s=5)
STEP_S = 7 + 8 + 3 + 2 + 5  # the longest that a change takes
HOOKUP = Hookup(small.PHASES, small.YIELDING_PHASES, {})


def programme(used=(1, 2, 4, 5, 6), timings=(), overlaps=()):
    ring = DualRing(used)
    concurrent = {p: frozenset(q for q in used if ring.concurrent(p, q)) for p in used}
    return Programme(dict.fromkeys(used, USUAL) | dict(timings), concurrent, dict(overlaps))


class Desk:
    """A steering, and a cabinet that shows whatever the test says and has heard the last request."""

    def __init__(self, stages=(small.MAIN, small.LEFTS, small.SIDE), max_green_s=900.0, max_wait_s=900.0, **settings):
        groups, hookup = settings.pop("groups", small.GROUPS), settings.pop("hookup", HOOKUP)
        made = site(groups, [replace(one, max_green_s=max_green_s) for one in stages], max_wait_s=max_wait_s)
        self.steering, self.programme, self.now = Steering(Layout(made), hookup), programme(**settings), 100

    def show(self, green, wanted=MAIN, seconds=1, mode="cloud", calls=(), **status):
        """Returns the last request."""
        status = {name: frozenset(value) if isinstance(value, set) else value for name, value in status.items()}
        for _ in range(seconds):
            self.now += 1
            self.steering.see(Status(self.programme, frozenset(green), **{"in_force": self.steering.request} | status))
            self.mode = self.steering.enter(mode, mode)
            self.aspects = self.steering.step(self.now, wanted, calls)
        return self.steering.request

    def seconds_until(self, condition, green, wanted=MAIN, **inputs):
        return next((t for t in range(200) if condition(self.show(green, wanted, **inputs))), None)


def holding(green=(2, 6), wanted=MAIN, **settings):
    (desk := Desk(**settings)).show(green, wanted, 10)
    return desk


def calling(*phases):
    return lambda request: request.call == set(phases)


def forcing_off(request):
    return request.force_off


@pytest.mark.parametrize(
    ("green", "status", "aspects"),
    [
        ({2, 6}, {"walk": {2}}, "GGggGr"),
        ({2, 5}, {"ped_clearance": {2}}, "GrGrcr"),
        ({2}, {"yellow": {5}}, "Gryrrr"),
        ((), {"yellow": {2, 6}}, "yyyyrr"),
        ({2, 6}, {"flashing": True}, "ffffff"),
    ],
)
def test_the_aspects_are_the_cabinets(green, status, aspects):
    (desk := Desk()).show(green, **status)
    assert desk.aspects == aspects


def test_a_group_on_an_overlap_shows_what_the_overlap_does():
    groups, stages = [*small.GROUPS, group("a"), group("b")], (small.MAIN, stage("side a", "b"))
    overlaps = {1: Overlap(2, frozenset({4}), frozenset(), 0)}
    desk = Desk(stages, groups=groups, hookup=HOOKUP._replace(overlaps={"a": 1, "b": 1}), overlaps=overlaps)
    for status, aspects in (({"green_overlaps": {1}}, "Gg"), ({"yellow_overlaps": {1}}, "yy"), ({}, "rr")):
        desk.show((), **status)
        assert desk.aspects[-2:] == aspects


@pytest.mark.parametrize(
    ("set_mode", "best", "status", "mode"),
    [
        ("cloud", "cloud", {}, "cloud"),
        ("fixed", "fixed", {}, "fixed"),
        ("cloud", "fixed", {}, "local"),
        ("flash", "flash", {}, "local"),
        ("shadow", "fixed", {}, "shadow"),
        ("cloud", "cloud", {"objection": "preempted"}, "local"),
        ("cloud", "cloud", {"flashing": True}, "flash"),
    ],
)
def test_it_steers_only_in_the_mode_that_was_set_and_with_no_objection(set_mode, best, status, mode):
    steering = holding().steering
    steering.see(steering.status._replace(**status))
    assert steering.enter(set_mode, best) == mode


@pytest.mark.parametrize("cause", [{"mode": "shadow"}, {"objection": "preempted"}])
def test_it_asks_for_nothing_in_shadow_mode_or_over_an_objection_even_halfway_through_a_change(cause):
    (desk := holding()).show({2, 6}, SIDE)
    assert desk.show({2, 6}, SIDE, calls=[SIDE_STREET], **cause) == Request()
    assert desk.show({2, 6}, SIDE) == Request(omit={1, 4, 5}, hold={2, 6})


def test_in_local_mode_it_only_passes_calls_on_but_first_finishes_a_change():
    assert holding().show({2, 6}, mode="local", calls=[SIDE_STREET, WALK]) == Request(call={4}, ped_call={2})
    (desk := holding()).show({2, 6}, SIDE)
    assert desk.show({2, 6}, mode="local").force_off == {2, 6}
    assert desk.show({4}, mode="local") == Request()


def test_it_takes_over_by_holding_the_cabinet_still_until_that_is_heard():
    desk, still = Desk(), Request(omit={1, 4, 5}, hold={2, 6})
    assert desk.show({2, 6}, SIDE, 10, in_force=Request()) == still
    assert desk.show({2, 6}, SIDE) == Request(omit={1, 2, 5, 6}, force_off={2, 6}, call={4})


def test_it_waits_out_the_longest_red_clearance_of_a_change_that_the_cabinet_began():
    for green, meanwhile in (((), Request()), ({6}, Request(omit={1, 2, 4, 5}, hold={6}))):
        desk = Desk(timings={1: USUAL._replace(red_clearance_s=4)})
        desk.show(green, mode="shadow", seconds=9, yellow={1, 2, 9})
        assert desk.show(green, SIDE, 4) == meanwhile
        assert desk.show(green, SIDE).call == {4}


@pytest.mark.parametrize("wanted", [NO_STAGE, 3])
def test_with_no_stage_wanted_it_holds_any_greens_and_leaves_a_cabinet_without_them_alone(wanted):
    desk = Desk()
    assert all(desk.show({2, 6}, wanted) == Request(omit={1, 4, 5}, hold={2, 6}) for _ in range(99))
    assert Desk().show((), wanted, 3) == Request()


def test_it_does_not_take_over_greens_from_which_every_change_is_a_trap():
    assert Desk((small.EAST, small.MAIN), used=(2, 5, 6)).show({2, 6}, 1, 3) == Request()


@pytest.mark.parametrize(("status", "wanted"), [({}, SIDE), ({"in_force": Request()}, MAIN)])
def test_a_cabinet_that_does_not_follow_is_left_alone_for_a_minute(status, wanted):
    desk = Desk() if status else holding()
    assert desk.seconds_until(Request().__eq__, {2, 6}, wanted, **status) == 2 * STEP_S + 10 + 1
    assert "did not change" in desk.steering.objection
    assert desk.seconds_until(any, {2, 6}) == 60


def test_it_starts_again_when_the_cabinet_leaves_a_stage_unasked_or_a_change_has_become_a_trap():
    assert holding().show({4}) == Request(omit={1, 2, 5, 6}, hold={4})
    desk = holding({4}, 2, stages=(small.MAIN, small.EAST, small.SIDE))
    assert desk.show({4}, 1).call == {2, 5}
    assert desk.show({2, 6}, 1) == Request(omit={1, 4, 5}, hold={2, 6})


def test_it_stands_back_for_a_call_that_no_stage_leads_to():
    for status in ({"called": {5}}, {"ped_called": {5}}):
        assert holding(stages=[small.MAIN], used=(2, 5, 6)).show({2, 6}, **status) == Request()
    assert holding(stages=[small.MAIN], used=(2, 5, 6)).show({2, 6}, ped_called={2}).ped_call == {2}


def test_new_times_change_nothing_but_new_phases_make_it_start_again():
    desk = holding()
    desk.programme = programme(timings={4: USUAL._replace(yellow_s=4)})
    assert desk.show({2, 6}).call == {2, 6}
    desk.programme = programme(used=(1, 2, 3, 4, 5, 6))
    assert desk.show({2, 6}) == Request(omit={1, 3, 4, 5}, hold={2, 6})


def test_greens_are_timed_afresh_after_an_interruption():
    (desk := holding()).show({2, 6}, interrupted=True)
    assert desk.steering.hold_s() == 5
    desk.steering.lose_sight()
    assert desk.steering.request == Request()


def test_the_advice_counts_down_the_minimum_green_the_walk_and_its_clearance_but_not_a_rest_in_walk():
    def holds_s(seconds, green=(2, 6, 9), wanted=MAIN, **status):
        return [desk.show(green, wanted, **status) and desk.steering.hold_s() for _ in range(seconds)]

    desk = Desk()
    assert desk.steering.hold_s() == 0
    assert holds_s(7) == [5, 4, 3, 2, 1, 0, 0]
    assert holds_s(10, walk={2, 9}) == [15, 14, 13, 12, 11, 10, 9, 8, 0, 0]
    assert holds_s(10, ped_clearance={2, 9}) == [8, 7, 6, 5, 4, 3, 2, 1, 1, 1]
    assert holds_s(2, wanted=SIDE) == [5, 5]


def test_a_change_is_asked_for_only_after_the_minimum_green_and_is_then_seen_through():
    desk = Desk()
    assert desk.seconds_until(calling(4), {2, 6}, SIDE) == 5
    assert desk.show((), LEFTS, 3).call == {4}


def test_rings_that_could_part_are_let_go_only_once_our_call_is_heard_and_the_longest_initial_is_over():
    desk = holding()
    assert desk.show({2, 6}, LEFTS, 3, in_force=Request()) == Request(omit={2, 4, 6}, hold={2, 6}, call={1, 5})
    assert desk.show({2, 6}, LEFTS).force_off == {2, 6}
    queued = {2: USUAL._replace(longest_initial_s=14)}
    assert holding(timings=queued).seconds_until(forcing_off, {2, 6}, LEFTS) == 14 - 10
    assert holding(timings=queued).seconds_until(forcing_off, {2, 6}, SIDE) == 0


def test_a_green_that_runs_on_is_held_while_the_other_ends():
    desk = holding({2, 5}, 1, stages=(small.MAIN, small.EAST, small.SIDE))
    assert desk.show({2, 5}, MAIN) == Request(omit={1, 4, 5}, hold={2}, force_off={5}, call={2, 6})


@pytest.mark.parametrize(("wanted", "clearance_s", "let_go"), [(LEFTS, 3, {2}), (LEFTS, 2, set()), (SIDE, 2, {2})])
def test_a_rest_in_walk_is_let_go_alone_and_only_if_it_can_be_held_again_in_time(wanted, clearance_s, let_go):
    desk = holding(timings={2: USUAL._replace(ped_clearance_s=clearance_s)})
    desk.show({2, 6}, seconds=9, walk={2})
    assert not desk.show({2, 6}, wanted, walk={2}).force_off
    assert desk.show({2, 6}, wanted, walk={2}).force_off == let_go
    assert desk.show({2, 6}, wanted, ped_clearance={2}).hold == {2, 6}


def test_a_walk_is_called_only_with_its_phase_which_is_not_held_if_no_change_would_start_it_again():
    assert holding().show({2, 6}, ped_called={2, 4}) == Request({1, 4, 5}, hold={2, 6}, call={2, 6}, ped_call={2})
    assert holding(stages=[small.MAIN], used=(2, 6)).show({2, 6}, ped_called={2}).hold == {6}


@pytest.mark.parametrize("call", [{"calls": [SIDE_STREET]}, {"called": {4}}, {"ped_called": {4}}])
def test_a_call_ends_a_stage_at_its_maximum_green_counted_from_when_it_was_reached(call):
    desk = Desk(max_green_s=20.0)
    assert desk.seconds_until(calling(4), {2, 6}, **call) == 1 + 20
    desk.show({4}, seconds=6)
    desk.show((), seconds=4)
    assert desk.seconds_until(calling(4), {2, 6}, **call) == 20


def test_at_maximum_green_another_wanted_stage_is_still_granted():
    assert holding(max_green_s=5.0).show({2, 6}, LEFTS, called={4}).call == {1, 5}


def test_calls_overrule_the_cloud_at_the_last_moment_that_serves_them_all_oldest_first():
    assert holding(max_wait_s=90.0).seconds_until(calling(4), {2, 6}, called={4}) == 90 - STEP_S
    (desk := holding(max_wait_s=90.0)).show({2, 6}, called={5})
    assert desk.seconds_until(calling(1, 5), {2, 6}, called={4, 5}) == 90 - 2 * STEP_S


def test_a_wanted_stage_is_granted_only_if_the_calls_can_spare_a_visit_to_it():
    for waited_s, asked in ((90 - 2 * STEP_S - 1, {1, 5}), (90 - 2 * STEP_S, {4})):
        (desk := holding(max_wait_s=90.0)).show({2, 6}, seconds=waited_s, called={4})
        assert desk.show({2, 6}, LEFTS, called={4}).call == asked


def test_a_call_on_a_phase_in_no_stage_falls_due_after_30_s_once_the_greens_are_free():
    desk = holding(stages=[small.MAIN, small.LEFTS])
    desk.show({2, 6}, seconds=28, called={4})
    assert desk.show({2, 6}, seconds=5, called={4}, ped_clearance={2}).call == {2, 6}
    assert holding(stages=[small.MAIN, small.LEFTS]).seconds_until(calling(4), {2, 6}, called={4}) == 30


def test_a_call_that_is_gone_or_has_seen_its_phase_start_counts_afresh():
    for green, status in (({2, 6}, {}), ({2, 4, 6}, {"ped_called": {4}})):
        (desk := holding(max_wait_s=90.0)).show({2, 6}, seconds=30, ped_called={4})
        desk.show(green, **status)
        assert desk.seconds_until(calling(4), {2, 6}, ped_called={4}) >= 90 - STEP_S - 1


def test_it_reports_who_waits_whether_our_sensors_or_the_cabinets_say_so_but_not_its_own_calls():
    desk = holding()
    desk.show({2, 6}, calls=[EB], called={4}, ped_called={2})
    desk.show({2, 6}, calls=[SIDE_STREET], ped_called={2})
    assert desk.steering.called_since == {WALK: 111, SIDE_STREET: 111}
    desk.show({2, 6}, SIDE)
    desk.show({2, 6}, SIDE, called={4})
    assert desk.steering.called_since == {}


def test_it_reports_the_stage_that_the_greens_resemble_or_else_the_one_that_it_asked_for():
    desk, stages = Desk(), []
    for green, status in (({1, 5}, {}), ({1, 6}, {}), ((), {}), ({9}, {}), ({6}, {}), ({6}, {"flashing": True})):
        desk.show(green, mode="shadow", **status)
        stages.append(desk.steering.stage)
    assert stages == [LEFTS, LEFTS, LEFTS, LEFTS, MAIN, NO_STAGE]
    desk = holding()
    assert [desk.show(green, SIDE) and desk.steering.stage for green in ({2, 6}, ())] == [MAIN, SIDE]


def test_a_group_is_not_reported_as_waiting_while_it_has_green_or_if_no_stage_gives_it_any():
    (desk := holding(stages=[small.MAIN, small.LEFTS])).show({2, 6}, calls=[EB, SIDE_STREET])
    assert desk.steering.called_since == {}


def test_a_turn_with_no_phase_of_its_own_is_called_with_the_one_that_it_yields_in():
    hookup = HOOKUP._replace(phases={name: p for name, p in small.PHASES.items() if p != 5})
    (desk := holding({4}, SIDE, hookup=hookup)).show({4}, SIDE, called={2})
    assert set(desk.steering.called_since) == {EB, EB_LEFT}


def test_the_cabinets_call_on_an_arrow_is_not_served_by_a_yielding_green():
    assert holding({4}, SIDE, max_green_s=5.0).show({4}, SIDE, called={5}).call == {1, 5}


def test_a_call_on_a_phase_that_has_green_or_walk_is_not_waiting():
    (desk := holding(max_wait_s=90.0)).show({2, 6}, seconds=80, called={2})
    assert desk.show({2, 6}, SIDE, called={2, 5}).call == {4}
    assert not holding().show({2, 6}, walk={2}, ped_called={2}).ped_call


def test_a_drivers_call_asks_for_no_walk():
    assert not holding().show({2, 6}, SIDE, called={4}).ped_call


def test_a_call_is_passed_on_only_to_phases_that_the_cabinet_uses():
    assert holding(used=(1, 2, 5, 6)).show({2, 6}, mode="local", calls=[SIDE_STREET]) == Request()


def test_a_call_on_a_phase_in_no_stage_falls_due_whoever_else_has_called_since():
    (desk := holding(stages=[small.MAIN, small.LEFTS])).show({2, 6}, called={4})
    assert desk.seconds_until(calling(4), {2, 6}, called={4, 5}) == 30 - 1


def test_a_phase_stays_held_through_a_change_even_for_its_walk():
    groups = [replace(one, oncoming=()) for one in small.GROUPS]
    desk = holding(stages=[small.MAIN, small.EAST], used=(2, 5, 6), groups=groups)
    assert desk.show({2, 6}, 1, 2, ped_called={2}).hold == {2}


def test_of_two_stages_with_the_same_phases_it_reports_the_one_that_was_wanted():
    (desk := holding(stages=[small.MAIN, stage("eb wb")])).show({2, 6}, 1)
    assert desk.steering.stage == 1
