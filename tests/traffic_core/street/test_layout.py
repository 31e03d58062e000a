"""The times that the guard takes from a site. Each expected figure is written as the sum of its parts."""

import pytest
from msgspec.structs import replace

from tests.support.exploration.small_sites import group, left, site, stage, walk
from traffic_core.street.layout import TICK_S, Layout

MAIN, SIDE = group("main", 5.0, 3.0, 2.0), group("side", 7.0, 4.0, 2.5, conflicts=("main",))
LEFT = left(min_green_s=4.0, yellow_s=3.5, clearance_s=0.5)
WALK = walk(walk_s=6.0, clearance_s=9.0, conflicts=("main",))


def layout(groups, *stages, **changes):
    return Layout(site(groups, stages, **changes))


def test_an_intergreen_is_yellow_and_clearance_with_a_buffer_only_from_a_walk_to_traffic():
    other = walk("other", clearance_s=8.0, conflicts=("walk",))
    parts = [replace(MAIN, intergreen_s={"side": 8.0}), SIDE, WALK, other], stage("main"), stage("side walk")
    assert layout(*parts).foes == [{1: 4 + 2.5, 2: 9 + 3}, {0: 8}, {0: 3 + 2, 3: 8}, {2: 9}]
    assert layout(*parts, untimed=True).foes[0][2] == 9


def test_a_stage_shows_each_group_its_own_kind_of_green():
    assert layout([MAIN, LEFT, SIDE], stage("main", "left", after_stop=("side",))).stage_aspects == ["Ggs"]


@pytest.mark.parametrize(("red_amber_s", "start_s"), [(0.0, 3 + 2), (1.5, 3 + 2), (2.5, 3 + 2.5)])
def test_a_green_can_start_after_the_intergreen_or_else_a_red_amber_that_follows_the_yellow(red_amber_s, start_s):
    change = layout([MAIN, replace(SIDE, red_amber_s=red_amber_s)], stage("main"), stage("side")).change(0, 1)
    assert (change.ends_s, change.starts_s) == ({0: 0}, {1: start_s})


def test_a_group_that_runs_again_needs_its_yellow_some_red_and_its_red_amber():
    turn = replace(LEFT, red_amber_s=2.0)
    change = layout([MAIN, turn], stage("left", ends_late_s={"left": 2.0}), stage("main", "left")).change(0, 1)
    assert change.starts_s == {0: 3.5 + 0.5, 1: 3.5 + 1 + 2}
    assert layout([MAIN, turn], stage("main")).start_s(1, {1: 2.0}) == 2 + 3.5 + 1 + 2


def test_a_change_neither_ends_nor_starts_a_crossing_or_a_green_that_runs_through():
    beside = replace(WALK, conflicts=())
    stages = stage("main"), stage("main walk", "left", starts_late_s={"left": 5.0})
    there, back = (layout([MAIN, group("left"), beside], *stages).change(*way) for way in ((0, 1), (1, 0)))
    assert (there.ends_s, there.starts_s, there.held_back_s) == ({}, {1: 0}, {})
    assert (back.ends_s, back.starts_s) == ({1: 0}, {})


def test_oncoming_traffic_ends_with_a_turn_all_down_a_chain_and_the_turns_run_on_as_long_as_it_does():
    groups = [left("a", "b"), left("b", "c"), group("c"), left("d", "idle"), left("idle", "e"), group("e")]
    stages = stage("c e", "a b d", ends_late_s={"c": 4.0, "d": 1.0}, clears=("d",)), stage("c e", "b")
    change = layout(groups, *stages).change(0, 1)
    assert (change.ends_s, change.clears) == ({0: 4 - 1, 1: 4 - 1, 2: 4 - 1, 3: 0}, {3})


def test_two_turns_that_face_each_other_end_together():
    stages = stage("", "a b", ends_late_s={"a": 2.0}), stage("", "a")
    assert layout([left("a", "b"), left("b", "a")], *stages).change(0, 1).ends_s == {0: 0, 1: 0}


def test_a_late_start_counts_from_the_last_green_to_end():
    stages = stage("main", "left", ends_late_s={"left": 2.0}), stage("side free", starts_late_s={"side": 9.0})
    groups = [MAIN, LEFT, SIDE, group("free", conflicts=("left",))]
    change = layout(groups, *stages).change(0, 1)
    assert (change.held_back_s, change.starts_s) == ({2: 2 + 9}, {2: 2 + 9, 3: 2 + 3.5 + 0.5})


def test_an_overdue_group_is_served_by_the_fullest_stage_that_gives_it_green():
    assert layout([MAIN, LEFT, SIDE], stage("left"), stage("side"), stage("main", "left")).home_stages() == [2, 2, 1]


def test_the_shortest_longest_wait_is_one_visit_under_way_and_then_one_to_each_home_stage():
    two = layout([MAIN, SIDE], stage("main"), stage("side"), stage("main"))
    main_s, side_s = 4 + 2.5 + 2 * TICK_S, 3 + 2 + 2 * TICK_S
    assert two.entries_s() == [main_s, side_s]
    visits_s = [main_s + 5 + TICK_S, side_s + 7 + TICK_S]
    assert two.visits_s()[:2] == visits_s
    assert two.shortest_max_wait_s() == visits_s[1] + TICK_S + sum(visits_s)


def test_a_crossing_lengthens_its_stage_by_its_clearance_and_its_foes_entry_by_what_is_left_of_the_intergreen():
    groups = [replace(MAIN, red_amber_s=1.0), replace(WALK, intergreen_s={"main": 20.0})]
    crossing = layout(groups, stage("main"), stage("walk"))
    assert crossing.entries_s() == [20 - 9 + 1 + 3 * TICK_S, 3 + 2 + 2 * TICK_S]
    assert crossing.visits_s()[1] == crossing.entries_s()[1] + 6 + TICK_S + 9 + TICK_S


def test_staggers_lengthen_entries_and_visits():
    groups = [MAIN, LEFT, group("side", conflicts=("left",)), group("free"), group("late")]
    stages = [stage("main", "left", ends_late_s={"main": 20.0}), stage("side late", starts_late_s={"late": 8.0})]
    staggered, ended_s = layout(groups, *stages, stage("free")), 20 + TICK_S
    side_s, free_s, late_s = ended_s + 3.5 + 0.5, 1 + 1, ended_s + 8
    assert staggered.entries_s()[2:] == [seconds + 2 * TICK_S for seconds in (side_s, free_s, late_s)]
    assert staggered.visits_s()[2] == ended_s + TICK_S


def test_red_amber_runs_inside_a_long_intergreen_after_traffic():
    groups = [replace(MAIN, intergreen_s={"side": 20.0}), replace(SIDE, red_amber_s=3.0)]
    assert layout(groups, stage("main"), stage("side")).entries_s()[1] == 20 + 3 * TICK_S


def test_a_visit_lasts_as_long_as_its_slowest_green_and_its_longest_crossing():
    groups = [MAIN, group("quick"), walk("short"), walk("long", clearance_s=9.0)]
    one = layout(groups, stage("main quick short long"))
    assert one.visits_s() == [one.entries_s()[0] + 5 + TICK_S + 9 + TICK_S]


def test_a_crossing_may_clear_during_the_shortest_change_out_of_its_stage_less_the_buffer():
    groups = [MAIN, group("slow", yellow_s=9.0), group("quick")]
    one = layout(groups, stage("main slow"), stage("quick"))
    assert [one.walk_overlap_s(s) for s in range(2)] == [3 + 2 - 3, 0]
