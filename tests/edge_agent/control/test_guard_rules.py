"""The guard's finer rules, each on the smallest site that shows it. A timeline has one letter for each second."""

import math

import pytest
from msgspec.structs import replace

from edge_agent.control.guard import Guard
from tests.support.exploration.small_sites import group, left, site, stage, walk
from traffic_core.street.layout import Layout

MAIN, SIDE = group("main", 4.0, 3.0, 1.0), group("side", 4.0, 3.0, 1.0, conflicts=("main",))
LEFT = left(min_green_s=4.0, yellow_s=3.0, clearance_s=1.0)
WALK = walk(walk_s=4.0, clearance_s=3.0)


def small(groups, *stages, max_green_s=900.0, **changes):
    """A stage is its protected groups, then a slash and its yielding ones."""
    made = [stage(*one.split("/")) if isinstance(one, str) else one for one in stages]
    return site(groups, [replace(one, max_green_s=max_green_s) for one in made], **{"max_wait_s": 900.0} | changes)


class Run:
    def __init__(self, site):
        self.guard, self.now = Guard(Layout(site), 0.0), 0
        self._index = {group.id: g for g, group in enumerate(site.groups)}

    def want(self, stage, seconds, calls="", stuck="", flash=False):
        """The timeline of each group, by name."""
        calls, stuck = ([self._index[name] for name in names.split()] for names in (calls, stuck))
        rows = [self.guard.step(self.now + t, stage, calls, flash=flash, stuck=stuck) for t in range(seconds)]
        self.now += seconds
        return {name: "".join(row[g] for row in rows) for name, g in self._index.items()}

    def holds_s(self, stage, seconds, **inputs):
        return [self.want(stage, 1, **inputs) and self.guard.hold_s() for _ in range(seconds)]


def settled(site, stage=0):
    (run := Run(site)).want(stage, 30)
    return run


TWO_STREETS = small([MAIN, SIDE], "main", "side")


@pytest.mark.parametrize(
    ("made", "red_s"),
    [
        (small([group("main")], "main"), 3),
        (small([group("main", yellow_s=3.0, clearance_s=2.0)], "main"), 5),
        (small([MAIN, replace(SIDE, intergreen_s={"main": 8.0})], "main", "side"), 8),
        (small([MAIN], "main", untimed=True), 0),
    ],
)
def test_a_start_is_red_for_three_seconds_or_the_longest_clearance(made, red_s):
    assert Run(made).want(0, 12)["main"].index("G") == red_s


def test_an_untimed_site_changes_at_once():
    groups = [group("main", 0.0, 0.0), group("side", 0.0, 0.0, conflicts=("main",))]
    assert settled(small(groups, "main", "side", untimed=True)).want(1, 1) == {"main": "r", "side": "G"}


@pytest.mark.parametrize("nonsense", [-1, 2])
def test_a_stage_that_does_not_exist_means_the_present_one_or_else_the_first(nonsense):
    assert settled(TWO_STREETS, 1).want(nonsense, 2)["side"] == "GG"
    assert Run(TWO_STREETS).want(nonsense, 5)["main"] == "rrrrG"


@pytest.mark.parametrize("bad_time", [math.inf, math.nan, -50.0])
def test_a_nonsense_time_counts_as_no_time(bad_time):
    run = settled(TWO_STREETS)
    assert run.guard.step(bad_time, 1) == "yr"
    assert run.want(1, 4) == {"main": "yyrr", "side": "rrrG"}


def test_tenths_of_a_second_add_up():
    guard = Guard(Layout(small([group("main", yellow_s=3.2)], "main")), 0.1)
    assert [guard.step(now, 0) for now in (3.2, 3.3)] == ["r", "G"]


def test_a_turn_on_red_is_shown_only_in_place_of_red_and_not_before_the_first_stage():
    run = Run(small([MAIN, SIDE], "side", stage("main", after_stop=("side",))))
    assert run.want(0, 8)["side"] == "rrrrGGGG"
    assert run.want(1, 5)["side"] == "yyyss"


def test_red_amber_runs_in_full_and_begins_only_after_the_foes_yellow():
    run = settled(small([MAIN, replace(SIDE, red_amber_s=2.0)], "main", "side"))
    assert run.want(1, 6)["side"] == "rrruuG"


def test_a_late_start_is_the_start_of_green_and_not_of_red_amber():
    late = stage("side", starts_late_s={"side": 8.0})
    assert settled(small([MAIN, replace(SIDE, red_amber_s=2.0)], "main", late)).want(1, 9)["side"] == "rrrrrruuG"


@pytest.mark.parametrize("conflict", [("main", "side"), ("side", "main")])
def test_the_lamps_are_trusted_over_a_stage_that_is_wrong(conflict):
    groups = [group(name, conflicts=conflict[1:] * (name == conflict[0])) for name in ("main", "side")]
    assert Run(small(groups, "main/side")).want(0, 9)["side"] == "r" * 9
    assert Run(small([MAIN, LEFT], "main left")).want(0, 9)["left"] == "r" * 9


def test_red_amber_does_not_turn_green_against_a_foe_that_has_started_meanwhile():
    assert "G" not in Run(small([replace(MAIN, red_amber_s=1.0), LEFT], "main left")).want(0, 9)["main"]


def test_a_change_is_completed_before_the_next_begins():
    run = settled(TWO_STREETS)
    run.want(1, 1)
    assert run.want(0, 13) == {"main": "yyrrrrrrrrrGG", "side": "rrrGGGGyyyrrr"}


def test_a_green_that_runs_on_holds_back_a_turn_that_would_yield_to_it_and_any_further_change():
    groups = [MAIN, LEFT, group("other"), group("free")]
    made = small(groups, stage("main other free", ends_late_s={"main": 4.0}), "free/left", "free")
    assert settled(made).want(1, 9)["left"] == "rrrrrrrrg"
    (run := settled(made)).want(2, 1)
    assert run.want(0, 9)["main"] == "GGGyyyrGG"


def test_a_green_that_runs_on_may_serve_its_minimum_meanwhile():
    run = Run(small([MAIN, group("other"), SIDE], stage("main other", ends_late_s={"main": 2.0}), "side"))
    run.want(0, 5)
    assert run.want(1, 5) == {"main": "GGGyy", "other": "Gyrrr", "side": "rrrrr"}


def test_oncoming_traffic_that_ends_late_for_a_turn_comes_back_afterwards():
    late = stage("main other", "left", ends_late_s={"main": 2.0})
    assert settled(small([MAIN, LEFT, group("other")], late, "main")).want(1, 8)["main"] == "GGyyyrGG"


def test_a_turn_waits_for_a_crossing_that_is_clearing_and_the_walk_runs_on_until_the_turn_has_started():
    turn = group("turn", yields_to=("walk",), conflicts=("side",))
    run = settled(small([turn, WALK, group("side", clearance_s=6.0)], "side", "walk/turn"))
    shown = run.want(1, 12, "walk")
    assert (shown["walk"], shown["turn"]) == ("GGGGGGGGcccr", "rrrrrrrggggg")


def test_a_pedestrians_call_is_kept_and_a_drivers_lapses():
    run = settled(small([MAIN, SIDE, WALK], "main", "side walk"))
    run.want(0, 1, "main side walk")
    assert run.guard.called_since == {1: 30, 2: 30}
    run.want(0, 1)
    assert run.guard.called_since == {2: 30}
    assert run.want(1, 12)["walk"] == "GGGGGcccrrrr"
    assert run.guard.called_since == {}


def test_a_group_that_never_has_green_cannot_call():
    run = settled(small([MAIN, SIDE], stage("main", after_stop=("side",))))
    run.want(0, 1, "side")
    assert run.guard.called_since == {}


def test_calls_do_not_outlast_flash():
    run = settled(small([MAIN, WALK], "main", "walk"))
    assert run.want(0, 9, "walk", flash=True)["main"] == "yyyrfffff"
    run.want(0, 1)
    assert run.guard.called_since == {}


def test_flash_waits_for_a_change_to_finish_and_for_a_crossing_to_clear():
    run = settled(small([MAIN, SIDE, WALK], "main", "side walk"))
    run.want(1, 1, "walk")
    assert run.want(1, 14, flash=True) == {"main": "yyrrrrrrrrrfff", "side": "rrrGGGGyyyrfff", "walk": "GGGGcccrrrrfff"}


def test_flash_comes_only_after_some_red_and_the_longest_clearance():
    slow = small([group("main", yellow_s=4.0), group("other")], "main other")
    assert settled(slow).want(0, 7, flash=True)["main"] == "yyyyrff"
    assert settled(small([group("main", clearance_s=4.0)], "main")).want(0, 7, flash=True)["main"] == "yrrrrff"


def test_maximum_green_counts_from_the_last_vehicle_green_to_start_and_not_from_a_walk():
    run = Run(small([MAIN, SIDE, WALK], "main", "side walk", max_green_s=20.0))
    run.want(0, 8)
    run.want(1, 10, "main")
    assert run.want(1, 16, "main walk")["side"] == "G" * 14 + "yy"


def test_maximum_green_counts_afresh_in_a_stage_that_starts_no_green():
    run = settled(small([MAIN, SIDE, group("other")], "main other", "main", "side", max_green_s=6.0))
    assert run.want(1, 8, "side")["main"] == "GGGGGGyy"


def test_at_maximum_green_another_wanted_stage_is_still_granted():
    run = settled(small([MAIN, SIDE, group("other")], "main", "side", "other", max_green_s=6.0))
    run.want(2, 1, "side")
    assert run.guard.stage == 2


def test_a_stage_is_held_until_the_last_moment_that_keeps_the_longest_wait():
    """The entry is reckoned at 3 + 1 s and two ticks, and takes 4 s."""
    assert settled(replace(TWO_STREETS, max_wait_s=30.0)).want(0, 30, "side")["side"].index("G") == 30 - 2


def test_the_advice_counts_down_the_start_the_minimum_green_and_a_crossing():
    run = Run(small([MAIN, SIDE, WALK], "main", "side walk"))
    assert run.holds_s(0, 10) == [4, 3, 2, 1, 4, 3, 2, 1, 0, 0]
    assert run.holds_s(1, 10) == [4, 4, 4, 4, 4, 3, 2, 1, 0, 0]
    assert run.holds_s(1, 1, calls="walk") + run.holds_s(1, 8) == [6, 5, 4, 3, 2, 1, 0, 0, 0]


def test_the_advice_counts_down_a_green_that_runs_on_and_not_one_that_waits_for_priority():
    late = stage("main other free", ends_late_s={"main": 3.0})
    assert settled(small([MAIN, group("other"), group("free")], late, "free")).holds_s(1, 4) == [3, 2, 1, 0]
    assert settled(small([MAIN, LEFT], "main/left", "left")).holds_s(1, 2) == [0, 0]


def test_a_crossing_that_is_called_during_a_change_waits_until_the_last_green_has_ended():
    late = stage("main other free", ends_late_s={"main": 4.0})
    (run := settled(small([MAIN, group("other"), group("free"), WALK], late, "free walk"))).want(1, 1)
    assert run.want(1, 4, "walk")["walk"] == "rrrG"


# The guard reckons a green to start within 6 s of a change, and a visit to a stage at 11 s, or 15 s with a crossing.
# A settled run is at second 30, so a call made then falls due at 70.
THIRD = group("third", 4.0, 3.0, 1.0, conflicts=("main", "side"))
THREE_STREETS = small([MAIN, SIDE, THIRD], "main", "side", "third", max_wait_s=40.0)
WITH_CROSSING = small([MAIN, SIDE, THIRD, WALK], "main walk", "side", "third", max_wait_s=40.0)


def test_a_stage_is_left_early_enough_for_the_second_call_too():
    assert settled(THREE_STREETS).want(0, 40, "side third")["main"].count("G") == 40 - 11 - 6


def test_a_crossing_of_another_stage_is_waited_for_like_any_call():
    made = small([MAIN, SIDE, WALK], "main", "side walk", max_wait_s=30.0)
    assert settled(made).want(0, 30, "walk")["main"].count("G") == 30 - 3


@pytest.mark.parametrize(("waited_s", "then"), [(40 - 11 - 11 - 6, 0), (40 - 11 - 11 - 5, 1)])
def test_a_visit_under_way_is_reckoned_in_full(waited_s, then):
    (run := settled(THREE_STREETS)).want(0, waited_s, "side")
    run.want(2, 8, "side")
    run.want(0, 1, "side")
    assert run.guard.stage == then


@pytest.mark.parametrize(("waited_s", "then"), [(40 - 15 - 11 - 6, 2), (40 - 15 - 11 - 5, 1)])
def test_a_walk_within_a_stage_is_reckoned_as_another_visit(waited_s, then):
    (run := settled(WITH_CROSSING)).want(0, waited_s, "side")
    run.want(0, 1, "side walk")
    run.want(2, 7, "side")
    assert run.guard.stage == then


@pytest.mark.parametrize(("waited_s", "then"), [(40 - 6 - 1, 1), (40 - 6, 2)])
def test_a_wanted_stage_may_serve_a_call_until_it_is_overdue(waited_s, then):
    run = settled(small([MAIN, SIDE, group("other")], "main", "side", "side other", max_wait_s=40.0))
    run.want(0, waited_s, "side")
    run.want(1, 1, "side")
    assert run.guard.stage == then


@pytest.mark.parametrize(("waited_s", "shown"), [(40 - 15 - 6 - 1, "G"), (40 - 15 - 6, "r")])
def test_a_crossing_runs_within_its_stage_only_if_older_calls_can_spare_the_time(waited_s, shown):
    (run := settled(WITH_CROSSING)).want(0, waited_s, "side")
    assert run.want(0, 1, "side walk")["walk"] == shown


@pytest.mark.parametrize(("max_green_s", "red_s"), [(5.0, 1), (900.0, 8)])
def test_a_crossings_rest_is_cut_short_when_its_call_is_the_oldest_and_the_stage_must_end(max_green_s, red_s):
    run = settled(small([MAIN, SIDE, WALK], "main walk", "side", max_green_s=max_green_s, max_wait_s=30.0))
    run.want(0, 6, "walk")
    assert run.want(0, 12, "side")["walk"].startswith("c" + "r" * red_s + "G")


@pytest.mark.parametrize(("stuck", "red_s"), [("main", 4 + 6), ("main third", 4 + 6), ("third", 4 + 6), ("side", 4)])
def test_the_all_red_is_extended_for_any_foe_that_is_in_the_way_even_one_of_an_earlier_stage(stuck, red_s):
    assert settled(THREE_STREETS).want(1, 12, stuck=stuck)["side"].index("G") == red_s


def test_the_end_of_a_crossing_brings_no_further_extension():
    run = settled(small([MAIN, SIDE, replace(WALK, conflicts=("main", "side"))], "main", "walk", "side"))
    run.want(1, 5, "walk")
    shown = run.want(2, 20, stuck="main")
    assert shown["side"].index("G") == shown["walk"].index("r") + 3


def test_the_all_red_is_not_extended_once_red_amber_shows_or_for_a_foe_that_has_green_again():
    (run := settled(small([MAIN, replace(SIDE, red_amber_s=2.0)], "main", "side"))).want(1, 4)
    assert run.want(1, 2, stuck="main")["side"] == "uG"
    (run := settled(small([MAIN, LEFT], "main/left", "main"))).want(1, 8)
    assert run.want(0, 1, stuck="main")["left"] == "g"


def test_an_extension_ends_in_time_for_the_group_that_it_holds():
    assert settled(replace(TWO_STREETS, max_wait_s=12.0)).want(1, 12, "side", "main")["side"].index("G") == 12 - 6


def test_an_extension_ends_in_time_for_a_call_on_another_stage():
    shown = settled(replace(THREE_STREETS, max_wait_s=24.0)).want(1, 19, "side third", "main")
    assert shown["side"] == "r" * (24 - 11 - 6) + "G" * 11 + "y"


def test_a_late_step_does_not_use_up_the_steady_dont_walk():
    run = settled(small([MAIN, replace(WALK, conflicts=("main",))], "main", "walk"))
    assert run.want(1, 9, "walk")["walk"].endswith("Gc")
    run.now += 20
    assert run.want(0, 4)["main"] == "rrrG"


def test_a_crossing_that_has_run_again_and_again_does_not_make_later_calls_overrule_the_wanted_stage():
    (run := settled(replace(WITH_CROSSING, max_wait_s=120.0))).want(0, 600, "walk")
    assert run.want(0, 120, "side")["main"].count("G") == 120 - 6


def test_a_crossing_is_not_promised_another_walk_while_it_is_still_clearing():
    (run := settled(small([MAIN, SIDE, WALK], "main walk", "side", max_green_s=5.0))).want(0, 6, "walk")
    assert run.want(1, 2) == {"main": "yy", "side": "rr", "walk": "cr"}


def test_a_change_that_outlasts_the_whole_clearance_still_waits_for_the_walk_to_end():
    (run := settled(small([replace(MAIN, clearance_s=4.0), SIDE, WALK], "main walk", "side"))).want(0, 1, "walk")
    assert run.want(1, 4) == {"main": "GGGy", "side": "rrrr", "walk": "GGGc"}


@pytest.mark.parametrize(("max_wait_s", "green_s"), [(24.0, 4), (25.0, 10)])
def test_a_visit_is_reckoned_from_when_the_last_stages_crossing_has_cleared(max_wait_s, green_s):
    """It has cleared at 37, the visit is reckoned at 14 s and the next entry at 9 s, and the call comes at 35."""
    groups = [replace(MAIN, clearance_s=4.0), SIDE, THIRD, WALK]
    (run := settled(small(groups, "main walk", "side", "third", max_wait_s=max_wait_s))).want(0, 1, "walk")
    run.want(2, 4)
    assert run.want(2, 20, "side")["third"].count("G") == green_s
