"""Which changes of a cabinet are safe, and how long they take."""

from msgspec.structs import replace

from edge_agent.control.cabinet_state import Hookup, Overlap, Programme, Timing
from edge_agent.control.phasing import REACTIONS_S, Call, Phasing
from tests.support.dual_ring import DualRing
from tests.support.exploration.small_cabinets import EAST, GROUPS, LEFTS, MAIN, PHASES, SIDE, WEST, YIELDING_PHASES
from tests.support.exploration.small_sites import group, site, stage
from traffic_core.street.layout import Layout

USUAL = Timing(walk_s=0, ped_clearance_s=0, min_green_s=5, yellow_s=3, red_clearance_s=1, longest_initial_s=5)
STEP_S = 5 + 3 + 1 + REACTIONS_S


def of(*phases):
    return frozenset(phases)


def phasing(*stages, used=(1, 2, 4, 5, 6), timings=(), rings=True, groups=GROUPS, hookup=None, overlaps=()):
    ring = DualRing(used)
    concurrent = {p: frozenset(q for q in used if ring.concurrent(p, q)) for p in used} if rings else None
    programme = Programme(dict.fromkeys(used, USUAL) | dict(timings), concurrent, dict(overlaps))
    return Phasing(Layout(site(groups, stages)), hookup or Hookup(PHASES, YIELDING_PHASES, {}), programme)


def way(phasing, green, goal):
    route = phasing.route(green, goal)
    return route and [step.target for step in route]


def test_phases_that_no_stage_runs_are_asked_for_together_where_they_can_be():
    assert phasing(MAIN, LEFTS, used=(1, 2, 3, 4, 5, 6, 8)).targets == [{2, 6}, {1, 5}, {4}, {3, 8}]


def test_a_phase_that_the_cabinet_lacks_is_never_asked_for():
    assert phasing(MAIN, LEFTS, used=(1, 2, 6)).targets == [{2, 6}, {1}]


def test_a_cabinet_that_does_not_tell_its_rings_is_judged_by_the_site_file():
    blind = phasing(MAIN, LEFTS, SIDE, rings=False)
    assert {q: blind.together(2, q) for q in (1, 4, 5, 6)} == {1: False, 4: False, 5: True, 6: True}


def test_a_group_on_an_overlap_yields_or_is_protected_in_all_of_its_phases():
    groups, hookup = [*GROUPS, group("a"), group("b"), group("c")], Hookup(PHASES, {}, {"a": 1, "b": 1, "c": 2})
    overlaps = {1: Overlap(2, of(4, 5), of(), 0)}
    one = phasing(MAIN, stage("side a c", "b"), groups=groups, hookup=hookup, overlaps=overlaps)
    assert (one.protected[-3:], one.yielding[-3:]) == ([{4, 5}, set(), set()], [set(), {4, 5}, set()])


def test_a_change_that_would_trap_a_turn_goes_by_way_of_another_stage():
    lagging = phasing(MAIN, EAST, WEST, SIDE)
    assert (lagging.trapped(of(2, 6), 1), lagging.trapped(of(2, 5), 0)) == ("wb-left", None)
    assert [way(lagging, of(2, 6), goal) for goal in (0, 1, 3)] == [(), [3, 1], [3]]
    assert not list(lagging.dead_ends())
    assert list(phasing(MAIN, EAST, used=(2, 5, 6)).dead_ends()) == [(0, 1)]


def test_oncoming_traffic_that_would_start_during_a_turns_yellow_traps_it():
    assert phasing(EAST, WEST).trapped(of(2, 5), 1) is None
    assert phasing(EAST, WEST, timings={2: USUAL._replace(yellow_s=4)}).trapped(of(2, 5), 1) is None
    assert phasing(EAST, WEST, timings={2: USUAL._replace(yellow_s=4.1)}).trapped(of(2, 5), 1) == "eb-left"


def test_a_green_that_runs_on_traps_a_turn_even_if_the_next_stage_lacks_it():
    assert phasing(MAIN, stage("eb-left")).trapped(of(2, 6), 1) == "wb-left"


def test_a_turn_on_an_overlap_is_trapped_only_when_it_ends_and_by_its_longest_yellow():
    def trapped(included, green, target, **timings):
        hookup, overlaps = Hookup(PHASES, {}, {"eb-left": 1}), {1: Overlap(2, included, of(), 0)}
        return phasing(MAIN, target, hookup=hookup, overlaps=overlaps, **timings).trapped(green, 1)

    assert trapped(of(1, 2), of(2, 6), WEST) is None
    assert trapped(of(2, 5), of(2, 5), WEST, timings={2: USUAL._replace(yellow_s=6)}) == "eb-left"


def test_a_change_takes_the_longest_initial_or_walk_then_the_longest_clearance_and_our_reactions():
    walking = USUAL._replace(walk_s=7, ped_clearance_s=8)
    queued = USUAL._replace(longest_initial_s=12, red_clearance_s=2, ped_clearance_s=30)
    one = phasing(MAIN, SIDE, timings={2: walking, 6: queued})
    assert one.longest_s(of(2, 6)) == 7 + 8 + 3 + 2 + REACTIONS_S
    assert one.longest_s(of(6)) == 12 + 3 + 2 + REACTIONS_S


def test_a_walk_needs_its_phase_to_start_and_a_vehicle_only_needs_it_green():
    one = phasing(MAIN, EAST, SIDE)
    assert [way(one, of(2, 5), Call(of(2), walk)) for walk in (False, True)] == [(), [2, 0]]
    assert way(one, of(2, 5), Call(of(4))) == [2]
    assert one.steps(of(2, 5))[0].serves(Call(of(2)))


def test_of_two_stages_that_serve_a_call_the_fuller_is_taken():
    assert way(phasing(SIDE, EAST, MAIN), of(4), Call(of(2))) == [2]


def test_the_quickest_way_is_taken():
    slow = {4: USUAL._replace(longest_initial_s=40)}
    assert way(phasing(MAIN, EAST, SIDE, LEFTS, timings=slow), of(2, 6), 1) == [3, 1]
    assert way(phasing(MAIN, EAST, SIDE, LEFTS, timings={6: slow[4]}), of(1, 6), 1) == [1]


def test_a_phase_in_no_stage_follows_only_a_change_that_ends_every_green_and_is_never_a_way_through():
    one = phasing(MAIN, EAST, used=(2, 4, 5, 6))
    assert (way(one, of(2, 6), Call(of(4))), way(one, of(2, 6), 1)) == ([2], None)
    groups = [replace(one, oncoming=()) for one in GROUPS]
    assert phasing(MAIN, used=(2, 5, 6), groups=groups).out_of_reach(5)
    assert not phasing(MAIN, SIDE, used=(2, 4, 5, 6)).out_of_reach(5)
    assert phasing(MAIN, EAST, used=(2, 5, 6)).out_of_reach(5)


def test_the_longest_wait_is_two_changes_and_then_the_longest_way_to_each_stage():
    assert phasing(MAIN, LEFTS, SIDE).longest_wait_s() == (2 + 3) * STEP_S
    assert phasing(MAIN, EAST, SIDE, used=(2, 4, 5, 6)).longest_wait_s() == (2 + 1 + 2 + 1) * STEP_S
    assert phasing(MAIN, used=(2, 6)).longest_wait_s() == 2 * STEP_S


def test_the_longest_wait_allows_for_greens_that_are_left_over_from_two_stages():
    timings = {2: USUAL._replace(longest_initial_s=10), 6: USUAL._replace(yellow_s=5)}
    both_s = 10 + 5 + 1 + REACTIONS_S
    one = phasing(stage("eb"), stage("wb"), SIDE, used=(2, 4, 6), timings=timings)
    assert one.longest_wait_s() == 2 * both_s + 2 * STEP_S + both_s


def test_a_turn_conflicts_in_the_phase_that_it_yields_in_as_well_as_in_its_own():
    assert {("side", "eb-left", 4, 2), ("side", "eb-left", 4, 5)} <= set(phasing(MAIN).crossing_phases())


def test_a_phase_in_no_stage_joins_others_only_if_it_can_run_beside_them_all():
    assert phasing(MAIN, used=(2, 3, 6, 7, 8)).targets[1:] == [{3, 7}, {8}]


def test_overlaps_count_by_the_phases_that_end_and_by_those_that_carry_them_on():
    overlaps, slow = {1: Overlap(2, of(2, 4), of(), 0)}, {4: USUAL._replace(yellow_s=6)}
    turn = phasing(MAIN, WEST, hookup=Hookup(PHASES, {}, {"eb-left": 1}), overlaps=overlaps, timings=slow)
    assert turn.trapped(of(2, 5), 1) is None
    oncoming = phasing(MAIN, SIDE, hookup=Hookup(PHASES, YIELDING_PHASES, {"eb": 1}), overlaps=overlaps)
    assert oncoming.trapped(of(2, 6), 1) == "wb-left"


def test_a_change_starts_some_phase_and_a_search_with_no_way_ends():
    one = phasing(MAIN, LEFTS, SIDE)
    assert [step.target for step in one.steps(of(2, 6))] == [1, 2]
    assert one.route(of(2, 6), Call(of(9))) is None


def test_a_way_is_judged_by_the_sum_of_its_changes():
    timings = {p: USUAL._replace(longest_initial_s=seconds) for p, seconds in {1: 10, 2: 10, 4: 5, 5: 12}.items()}
    assert way(phasing(EAST, LEFTS, SIDE, timings=timings), of(2, 5), Call(of(2), walk=True)) == [2, 0]
