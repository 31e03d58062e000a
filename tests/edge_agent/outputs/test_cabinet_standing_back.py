"""When a cabinet may be steered, and what is left in it when the agent dies."""

import pytest

from tests.support.dual_ring import ASC, CALL, HOLD, OMIT, PED_OMIT, DualRing

MAIN, LEFTS, SIDE = range(3)
OUR_HOLD, CENTRAL_PATTERN = ASC + "1.5.1.4.1", ASC + "4.14.0"


def cabinet_with(**settings):
    vars(ring := DualRing()).update(settings)
    return ring


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"backup_s": 31}, "set unitBackupTime"),
        ({"backup_s": 7200}, "set unitBackupTime"),
        ({"user_backup_s": 300, "user_backup_objects": [OUR_HOLD]}, "set unitUserDefinedBackupTime to 0"),
        ({"user_backup_s": 10, "user_backup_objects": [CENTRAL_PATTERN]}, "set unitUserDefinedBackupTime to 0"),
        ({"coordinated": True}, "coordinated"),
        ({"coordinated": True, "control_status": 5}, "coordinated"),
        ({"control_status": 5, "missing": {"3.8.0"}}, "whether that is free"),
        ({"control_status": 9}, "manual control"),
        ({"control_status": 10}, "manual control"),
        ({"stop_time": True}, "stop time"),
    ],
)
def test_nothing_is_written_to_a_cabinet_that_may_not_be_steered(at_cabinet, settings, cause):
    street = at_cabinet(ring := cabinet_with(**settings))
    street.want(SIDE, 10)
    assert (ring.writes, street.agent.mode) == (0, "local")
    assert cause in street.agent.cabinet.objection


@pytest.mark.parametrize(
    "settings",
    [
        {"control_status": 5},  # Manual Free
        {"backup_s": 30},
        {"backup_s": 0, "user_backup_s": 10, "user_backup_objects": [OUR_HOLD]},
        {"missing": {"3.8.0", "3.9.0", "3.19.0", "3.20.0"}},
    ],
)
def test_a_free_cabinet_is_steered_and_is_rid_of_a_killed_agent_within_half_a_minute(at_cabinet, settings):
    street = at_cabinet(ring := cabinet_with(**settings))
    street.want(SIDE, 30)
    assert ring.masks[HOLD] == ring.phases("green") == {4, 8}
    ring.step(ring.now + 30.1)
    assert not any(ring.masks.values())


@pytest.mark.parametrize("change", [{"coordinated": True}, {"stop_time": True}, {"user_backup_s": 300}])
def test_the_masks_are_cleared_at_once_when_the_cabinet_changes_under_the_agent(at_cabinet, change):
    street = at_cabinet(ring := DualRing())
    street.want(SIDE, 20)
    vars(ring).update(change)
    street.want(SIDE, 1)
    assert not any(ring.masks.values())


def test_a_coordinated_cabinets_mark_of_its_cycles_zero_is_left_for_its_central_system(at_cabinet):
    street = at_cabinet(ring := cabinet_with(coordinated=True), mode="shadow")
    street.want(SIDE, 2)
    ring.cycle_zero = True
    street.want(SIDE, 2)
    assert ring.cycle_zero


@pytest.mark.parametrize("left", [{OMIT: {1, 4, 5, 8}, HOLD: {2, 6}, CALL: {2, 6}}, {CALL: {4}}])
def test_an_agent_that_restarts_in_shadow_mode_clears_its_predecessors_masks_once(at_cabinet, left):
    ring = cabinet_with(backup_s=7200, written_at=1000)
    ring.masks |= left
    street = at_cabinet(ring, mode="shadow")
    street.want(SIDE, 1)
    assert not any(ring.masks.values())
    ring.masks |= left
    writes = ring.writes
    street.want(SIDE, 70)
    assert ring.writes == writes


@pytest.mark.parametrize("theirs", [{OMIT: {1}}, {HOLD: {2, 6}}, {PED_OMIT: {2}, CALL: {4}}])
def test_shadow_mode_leaves_masks_that_no_agent_would_have_set(at_cabinet, theirs):
    ring = cabinet_with(written_at=1000)
    ring.masks |= theirs
    at_cabinet(ring, mode="shadow").want(SIDE, 2)
    assert ring.writes == 0


def test_a_cabinet_that_refuses_to_clear_old_masks_is_still_watched(at_cabinet):
    ring = cabinet_with(written_at=1000, read_only=True, detectors={4})
    ring.masks[CALL] = {8}
    street = at_cabinet(ring, mode="shadow")
    street.want(SIDE, 3)
    assert street.agent.aspects == "rrrrGGr"
