"""What the agent makes a cabinet show, and whom it keeps waiting."""

import pytest

from tests.support.cabinet_sites import LEAD_AND_LAG, ONE_LEFT_AT_A_TIME, RIGHT_ON_OVERLAP, SHARED_PHASE
from tests.support.dual_ring import CALL, HOLD, DualRing, Overlap, Phase

MAIN, LEFTS, SIDE = range(3)
LONGEST_WAIT_S = 120


@pytest.mark.parametrize("hold_keeps_walk", [False, True])
@pytest.mark.parametrize("walk", [2, 6])  # the site file has a crossing only on 2
def test_a_phase_that_rests_in_walk_ends_together_with_the_one_that_it_faces(at_cabinet, walk, hold_keeps_walk):
    ring = DualRing(rest_in_walk=True)
    ring.buttons, ring.hold_keeps_walk = {walk}, hold_keeps_walk
    street = at_cabinet(ring)
    street.want(MAIN, 40)
    assert walk in ring.walking
    street.want(LEFTS, 20)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-1] == {1, 5}


def test_a_change_under_way_is_finished_before_the_cabinet_gets_its_own_control_back(at_cabinet):
    street = at_cabinet(ring := DualRing(rest_in_walk=True))
    ring.buttons = {2}
    street.want(MAIN, 30)
    street.agent.lines.calls, ring.detectors = set, {1, 5}
    street.want(LEFTS, 2)
    street.bench.set_mode("local")
    street.want(LEFTS, 15)
    assert not street.audit.breaches["yellow_trap"]
    assert (street.greens[-1], ring.masks[HOLD]) == ({1, 5}, set())


def test_a_change_that_the_cabinet_has_begun_is_left_to_finish_before_ours(at_cabinet):
    street = at_cabinet(ring := DualRing(), mode="shadow")
    for ring.detectors, seconds in (({1, 6}, 20), ({2, 6}, 2)):
        street.want(LEFTS, seconds)
    assert (ring.phases("yellow"), ring.phases("green")) == ({1}, {6})
    street.bench.set_mode("cloud")
    street.want(LEFTS, 20)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-2:] == [{2, 6}, {1, 5}]


def test_a_walk_that_begins_just_before_our_write_arrives_traps_nobody(at_cabinet):
    street = at_cabinet(ring := DualRing())
    ring.recycles_when_held = True
    street.want(MAIN, 20)

    def press():
        if street.agent.cabinet.request.call == {1, 5} != ring.masks[CALL]:
            ring.buttons.add(2)
            ring.step(ring.now)

    street.wire.delay = press
    street.want(LEFTS, 25)
    assert not street.audit.breaches["yellow_trap"]
    assert (street.events(21), street.greens[-1]) == ([(21, 2)], {1, 5})


def test_greens_are_timed_afresh_after_the_cabinet_was_silent(at_cabinet):
    street = at_cabinet(ring := DualRing())
    ring.phase[2].min_green_s = 20
    street.want(MAIN, 30)
    ring.deaf = True
    for ring.detectors, seconds in (({4}, 16), ({2, 6}, 9)):
        street.want(MAIN, seconds)
    assert street.greens[-2:] == [{4}, {2, 6}]
    ring.deaf = False
    street.want(LEFTS, 30)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-1] == {1, 5}


def test_a_cloud_that_keeps_changing_between_two_stages_starves_no_third(at_cabinet):
    street = at_cabinet(ring := DualRing())
    street.want(MAIN, 5)
    street.agent.lines.calls, ring.buttons = set, {4}
    for stage in (MAIN, LEFTS) * 5:
        street.want(stage, 15)
    assert 60 < street.longest_waits_s["walk 4"] <= LONGEST_WAIT_S


def test_a_green_that_the_cabinet_lengthens_for_its_queue_ends_together_with_the_one_that_it_faces(at_cabinet):
    street = at_cabinet(ring := DualRing())
    ring.phase[2].added_initial_s, ring.phase[2].max_initial_s = 14.0, 14
    street.want(SIDE, 15)
    ring.detectors = {2}
    street.want(MAIN, 6)
    street.want(LEFTS, 25)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-1] == {1, 5}


def test_oncoming_traffic_does_not_start_during_a_yielding_turns_longer_yellow(at_cabinet):
    street = at_cabinet(ring := DualRing(), LEAD_AND_LAG)
    ring.phase[2].yellow_s = 6.0
    street.want(1, 20)
    street.want(2, 30)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-1] == {1, 6}


def test_a_phase_that_nothing_ends_does_not_run_on_against_a_yielding_turns_yellow(at_cabinet):
    street = at_cabinet(changes=ONE_LEFT_AT_A_TIME)
    street.want(MAIN, 20)
    street.want(1, 30)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-1] == {5}


def test_greens_are_timed_afresh_after_stop_time(at_cabinet):
    street = at_cabinet(ring := DualRing())
    ring.phase[2].min_green_s = 15
    street.want(MAIN, 8)
    ring.stop_time = True
    street.want(MAIN, 20)
    ring.stop_time = False
    street.want(LEFTS, 30)
    assert not street.audit.breaches["yellow_trap"]
    assert street.greens[-1] == {1, 5}


@pytest.mark.parametrize(
    ("stage", "call"),
    [(MAIN, 5), (MAIN, "walk 4"), (MAIN, "walk 6"), (SIDE, "walk 4"), (MAIN, 3), (SIDE, 3), (MAIN, 11)],
)
def test_every_call_that_the_cabinet_has_is_served_while_the_cloud_holds_one_stage(at_cabinet, stage, call):
    street = at_cabinet(ring := DualRing())
    street.agent.lines.calls = set  # or else the recall of a long-silent lane would serve some by chance
    ring.phase[11], ring.detector_phases[11] = Phase(ring=1, side=1), 11
    street.want(stage, 15)
    if isinstance(call, int):
        ring.detectors = {call}
    else:
        ring.buttons = {int(call[-1])}
    street.want(stage, LONGEST_WAIT_S + 10)
    assert 0 < street.longest_waits_s[call] <= LONGEST_WAIT_S
    assert not street.audit.breaches["yellow_trap"]


def test_a_site_whose_stage_cannot_be_reached_without_a_trap_is_left_to_its_cabinet(at_cabinet, caplog):
    street = at_cabinet(ring := DualRing(used=(2, 5, 6)), SHARED_PHASE)
    ring.detectors = {2, 6}
    street.want(MAIN, 10)
    ring.detectors = {5}
    street.want(MAIN, LONGEST_WAIT_S + 10)
    assert {2, 5} in street.greens
    assert ring.writes == 0
    assert 'stage "left" cannot follow "main" without a yellow trap for "wb-left"' in caplog.text


def test_a_crossing_beside_a_phase_that_never_ends_gets_its_walk(at_cabinet):
    street = at_cabinet(ring := DualRing(used=(2, 5, 6)), SHARED_PHASE | {'oncoming = ["eb"]': ""})
    street.want(MAIN, 30)
    ring.buttons = {2}
    street.want(MAIN, 5)
    assert (street.agent.mode, 2 in ring.walking) == ("cloud", True)


def test_a_walk_that_the_cabinet_never_gives_keeps_nobody_else_waiting(at_cabinet):
    street = at_cabinet(ring := DualRing(walk_s=0), {"length_m = 8.0": "length_m = 8.0, push_button = false"})
    ring.detectors = {4, 5}
    street.want(MAIN, 3 * LONGEST_WAIT_S)
    assert max(street.longest_waits_s.values()) <= LONGEST_WAIT_S


def test_a_group_on_an_overlap_is_reported_as_the_overlap_shows_it(at_cabinet):
    ring = DualRing()
    ring.overlaps[1] = Overlap((4, 5))
    street, seen = at_cabinet(ring, RIGHT_ON_OVERLAP), set()

    def compare():
        assert street.agent.aspects == street.shown()
        seen.add(street.shown())

    for stage in (SIDE, LEFTS, MAIN):
        street.want(stage, 20, compare)
    assert {"rrrryyrG", "rrGGrrrG", "rryyrrry"} <= seen  # it stays green from 4 to 5
    assert street.greens[-1] == {2, 6}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda ring: ring.phase.pop(5), "phase 5 is not in use"),
        (lambda ring: setattr(ring.phase[8], "ring", 1), "phases 4 and 8, which cannot run together"),
        (lambda ring: [setattr(ring.phase[p], "side", 0) for p in (4, 8)], "may run phases 4 and 6 together"),
    ],
)
def test_a_cabinet_whose_rings_do_not_fit_the_site_file_is_not_steered(at_cabinet, spoil, cause):
    spoil(ring := DualRing())
    street = at_cabinet(ring)
    street.want(SIDE, 10)
    assert ring.writes == 0
    assert cause in street.agent.cabinet.objection


def test_a_cabinet_that_does_not_tell_its_rings_is_steered_by_the_site_files_conflicts(at_cabinet):
    ring = DualRing()
    ring.missing = {"1.1.0", "1.2.1.11", "1.2.1.12", "1.2.1.21", "1.2.1.22", "1.2.1.23", "9.1.0"}
    street = at_cabinet(ring, LEAD_AND_LAG)
    street.want(MAIN, 20)
    street.want(1, 30)
    assert (street.greens[-3:], ring.masks[HOLD]) == ([{2, 6}, {4, 8}, {2, 5}], {2, 5})
    ring.detectors = {3}
    street.want(1, 10)
    assert 3 in street.greens[-1]
