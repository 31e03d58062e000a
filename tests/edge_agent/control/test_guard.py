"""The guard on a crossroads. Each timeline has one letter for each second."""

import pytest
from msgspec.structs import replace

from edge_agent.control.guard import Guard
from tests.support.crossroads import crossroads
from traffic_core.street.layout import Layout
from traffic_core.street.site import Stage

NORTH_SOUTH, LEFTS, EAST_WEST, EXTRA = range(4)


def timelines(site, seconds, wanted, calls=lambda second: (), flash=lambda second: False):
    layout = Layout(site)
    guard = Guard(layout, 0.0)
    rows = [
        guard.step(t, wanted(t), [layout.group_index[name] for name in calls(t)], flash=flash(t))
        for t in range(seconds)
    ]
    return {group.id: "".join(row[g] for row in rows) for g, group in enumerate(site.groups)}


def test_a_start_is_all_red_for_the_longest_intergreen():
    shown = timelines(crossroads(), 9, lambda t: EAST_WEST)
    assert shown["east-through"] == "rrrrrrrGG"


def test_a_change_waits_for_minimum_green_then_shows_yellow_and_clearance():
    shown = timelines(crossroads(), 18, lambda t: NORTH_SOUTH if t <= 7 else EAST_WEST)
    assert shown["north-through"][7:] == "GGGGGyyyrrr"
    assert shown["east-through"][7:] == "rrrrrrrrrGG"


@pytest.mark.parametrize(("leaves_at", "east"), [(18, "rrrrrrrrrrrGGGGGG"), (99, "rrrrrrrrrrrrrrrGG")])
def test_the_all_red_is_held_for_a_while_for_a_vehicle_that_stands_in_the_junction(leaves_at, east):
    guard = Guard(layout := Layout(crossroads()), 0.0)
    stuck = [layout.group_index["north-through"]]
    rows = [guard.step(t, NORTH_SOUTH if t <= 7 else EAST_WEST, stuck=stuck * (t < leaves_at)) for t in range(24)]
    assert "".join(row[layout.group_index["east-through"]] for row in rows[7:]) == east


def test_red_amber_runs_inside_the_intergreen():
    site = crossroads()
    site = replace(
        site, groups=tuple(replace(g, red_amber_s=1.0) if g.id == "east-through" else g for g in site.groups)
    )
    assert timelines(site, 18, lambda t: NORTH_SOUTH if t <= 7 else EAST_WEST)["east-through"][7:] == "rrrrrrrruGG"


def test_a_yielding_turn_is_protected_only_once_oncoming_traffic_has_cleared():
    shown = timelines(crossroads(), 18, lambda t: NORTH_SOUTH if t <= 7 else LEFTS)
    assert shown["south-through"][7:] == "GGGGGyyyrrr"
    assert shown["north-left"][7:] == "gggggggggGG"


def test_a_protected_turn_shows_yellow_before_it_must_yield():
    shown = timelines(crossroads(), 18, lambda t: LEFTS if t <= 7 else NORTH_SOUTH)
    assert shown["north-left"][7:] == "GGGGGyyyrgg"
    assert shown["south-through"][7:] == "rrrrrrrrrGG"


def test_oncoming_traffic_ends_with_a_yielding_turn_even_if_the_next_stage_keeps_it():
    site = crossroads()
    site = replace(site, stages=(*site.stages, Stage(id="south", protected=("south-through", "south-left"))))
    shown = timelines(site, 18, lambda t: NORTH_SOUTH if t <= 7 else EXTRA)
    assert shown["north-left"][7:] == "gggggyyyrrr"
    assert shown["south-through"][7:] == "GGGGGyyyrGG"


def test_a_crossing_walks_only_when_called_and_holds_its_stage_until_the_change_will_outlast_its_clearance():
    assert set(timelines(crossroads(), 30, lambda t: NORTH_SOUTH)["walk"]) == {"r"}
    shown = timelines(crossroads(), 25, lambda t: NORTH_SOUTH if t <= 7 else EAST_WEST, lambda t: ["walk"] * (t == 2))
    assert shown["walk"][7:] == "GGGGGcccccccrrrrrr"
    assert shown["east-through"][7:] == "rrrrrrrrrrrrrrrGGG"
    assert shown["north-through"][7:] == "GGGGGGGGGGGyyyrrrr"


def test_maximum_green_ends_a_stage_only_when_another_group_is_called():
    site = crossroads()
    site = replace(site, stages=tuple(replace(stage, max_green_s=20.0) for stage in site.stages))
    assert timelines(site, 200, lambda t: EAST_WEST)["east-through"].count("G") == 193
    shown = timelines(site, 32, lambda t: EAST_WEST, lambda t: ["north-through"])
    assert shown["east-through"].count("G") == 20
    assert shown["north-through"][-1] == "G"


def test_a_call_is_served_within_the_longest_wait_whatever_is_wanted():
    shown = timelines(crossroads(), 130, lambda t: (EAST_WEST, LEFTS)[t % 2], lambda t: ["north-through"])
    assert 90 < shown["north-through"].index("G") <= 120


def test_flash_begins_and_ends_with_all_red():
    shown = timelines(crossroads(), 31, lambda t: EAST_WEST, flash=lambda t: 8 <= t < 22)
    assert shown["east-through"][7:] == "GGGGGyyyrrrrfffrrrrrrrGG"


def with_stage(stage, **changes):
    site = crossroads()
    return replace(site, stages=tuple(replace(s, **changes) if i == stage else s for i, s in enumerate(site.stages)))


def test_a_green_that_ends_late_runs_on_and_crossing_traffic_waits_for_it():
    site = with_stage(NORTH_SOUTH, ends_late_s={"north-left": 6.0})
    shown = timelines(site, 30, lambda t: NORTH_SOUTH if t < 15 else EAST_WEST)
    assert shown["south-through"][14:] == "Gyyyrrrrrrrrrrrr"
    assert shown["north-left"][14:] == "gggggggyyyrrrrrr"
    assert shown["east-through"][14:] == "rrrrrrrrrrrGGGGG"


def test_a_turn_that_clears_has_priority_from_when_its_oncoming_traffic_has_cleared():
    site = with_stage(NORTH_SOUTH, ends_late_s={"north-left": 6.0}, clears=("north-left",))
    assert timelines(site, 26, lambda t: NORTH_SOUTH if t < 15 else EAST_WEST)["north-left"][14:] == "gggggGGyyyrr"


def test_a_yielding_turn_runs_on_for_as_long_as_its_oncoming_traffic_does():
    site = with_stage(NORTH_SOUTH, ends_late_s={"north-through": 4.0})
    shown = timelines(site, 24, lambda t: NORTH_SOUTH if t < 15 else EAST_WEST)
    assert shown["south-through"][14:] == "Gyyyrrrrrr"
    assert shown["north-through"][14:] == "GGGGGyyyrr"
    assert shown["south-left"][14:] == "gggggyyyrr"


def test_a_green_that_starts_late_counts_from_the_last_green_to_end():
    site = with_stage(EAST_WEST, starts_late_s={"west-through": 7.0})
    shown = timelines(site, 24, lambda t: NORTH_SOUTH if t < 15 else EAST_WEST)
    assert shown["east-through"][15:] == "rrrrGGGGG"
    assert shown["west-through"][15:] == "rrrrrrrGG"


def test_no_walk_starts_during_anothers_clearance_while_another_stage_is_called():
    site = with_stage(NORTH_SOUTH, protected=("north-through", "south-through", "walk", "second"))
    site = replace(site, groups=(*site.groups, replace(site.groups[-1], id="second")))

    def second_walks_at(others):
        calls = {2: ["walk"], 14: ["second"]}
        return timelines(site, 30, lambda t: NORTH_SOUTH, lambda t: calls.get(t, []) + others)["second"].index("G")

    assert (second_walks_at([]), second_walks_at(["east-through"])) == (14, 19)


def test_a_crossing_runs_again_at_once_unless_another_stage_is_called():
    alone = timelines(crossroads(), 45, lambda t: NORTH_SOUTH, lambda t: ["walk"])["walk"]
    beside = timelines(crossroads(), 45, lambda t: NORTH_SOUTH, lambda t: ["walk", "east-through"])["walk"]
    assert "cccrGGG" in alone and "c" + "r" * 20 + "G" in beside
