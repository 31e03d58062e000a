from collections import Counter
from random import Random
from statistics import fmean

import pytest

from traffic_core.bays import LEFT, PHASE_SLOTS, THROUGH
from traffic_core.errors import ClearlaneError
from traffic_core.queueing import model_i
from traffic_emulator.slots.approach import Approach
from traffic_emulator.slots.lanes import BayLane, SharedLane, Vehicle
from traffic_emulator.slots.phase_rules import bay_phases, shared_lane_phases
from traffic_emulator.slots.simulate import simulate_shared_lane, simulate_turn_bay


def queued(lane, *turns: int):
    for place, turn in enumerate(turns):
        lane.join(Vehicle(turn, told=False, arrived_at=place))
    return lane


def test_a_head_vehicle_on_red_blocks_one_whose_turn_is_green() -> None:
    lane = queued(SharedLane(), LEFT, THROUGH)
    assert lane.release(THROUGH) is None
    assert [lane.release(phase).arrived_at for phase in (LEFT, THROUGH)] == [0, 1]


@pytest.mark.parametrize(("bay_length", "passes"), [(1, False), (2, True)])
def test_through_traffic_passes_left_turners_only_while_their_bay_holds_them(bay_length: int, passes: bool) -> None:
    lane = queued(BayLane(bay_length), LEFT, LEFT, THROUGH)
    assert (lane.release(THROUGH) is not None) == passes


def test_an_approach_stepped_from_outside_loses_no_vehicle_and_frees_one_a_slot() -> None:
    lane = SharedLane()
    approach = Approach([lane], ((0.5, 0.0),), share=0.5, seed=1)
    assert not any(approach.step(phase) for phase in (None, LEFT) * 50)
    waiting = list(lane.queue)
    assert len(waiting) == approach.vehicle_count > 30
    assert [approach.step(THROUGH) for _ in waiting] == [[vehicle] for vehicle in waiting]


def test_the_same_seed_gives_the_same_run_and_another_seed_does_not() -> None:
    first, again, other = (simulate_turn_bay([0.3, 0.2], 0.5, slots=2000, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("rates", "share", "odds"),
    [
        *(([0.1, 0.1, 0.1], share, None) for share in (0, 0.3, 0.5, 0.7, 1)),
        ([0.05, 0.25, 0.1], 0.4, [0.2, 0.5, 0.3]),
        ([0.2, 0.05], 0.2, [0.5, 0.25]),
    ],
)
def test_equation_8_lies_within_the_simulations_confidence_interval(rates, share, odds) -> None:
    wait = simulate_shared_lane(rates, share, odds, slots=300_000, seed=1).wait_slots
    assert model_i(rates, share, odds).wait_slots == pytest.approx(wait.mean, abs=wait.margin)
    assert wait.margin < 0.2 * wait.mean


def test_about_95_in_100_intervals_hold_the_true_wait() -> None:
    truth = model_i([0.2, 0.2], 0.7).wait_slots
    waits = [simulate_shared_lane([0.2, 0.2], 0.7, slots=10_000, seed=seed).wait_slots for seed in range(100)]
    assert 88 <= sum(abs(wait.mean - truth) <= wait.margin for wait in waits) <= 99


def test_counted_from_the_instant_of_arrival_the_wait_is_half_a_slot_longer() -> None:
    lane = SharedLane()
    approach = Approach([lane], ((0.1, 0.1, 0.1),), share=0.5, seed=1)
    phases = shared_lane_phases(lane, [1 / 3] * 3, Random(2))
    waits, free_slot = [], 0
    for _ in range(500_000):
        for vehicle in approach.step(next(phases)):
            waits.append(max(free_slot, int(vehicle.arrived_at) + 1) - vehicle.arrived_at)
            free_slot = approach.slot
    assert fmean(waits) == pytest.approx(3.5, abs=0.15)


@pytest.mark.parametrize(("share", "phases_with_one", "capacity"), [(0, 0.2, 0.9), (0.5, 0.111, 0.944), (1, 0, 1)])
def test_a_full_lane_of_model_ii_passes_more_than_equation_13_allows(share, phases_with_one, capacity) -> None:
    lane = BayLane(1)
    approach = Approach([lane], ((0.6, 0.6),), share, seed=1)
    phases = bay_phases(lane, None, [0.5, 0.5], Random(2))
    for _ in range(200):
        approach.step(None)
    passed = Counter(sum(len(approach.step(next(phases))) for _ in range(PHASE_SLOTS)) for _ in range(50_000))
    assert passed[1] / passed.total() == pytest.approx(phases_with_one, abs=0.005)
    assert (passed[1] + 2 * passed[2]) / (PHASE_SLOTS * passed.total()) == pytest.approx(capacity, abs=0.003)


def test_an_empty_road_has_no_wait_to_measure() -> None:
    measured = simulate_shared_lane([0, 0], 0.5, slots=100, seed=1)
    assert (measured.wait_slots, measured.queue) == (None, (0, 0))


def test_a_run_too_short_for_an_interval_is_refused() -> None:
    with pytest.raises(ClearlaneError, match="at least 20 slots"):
        simulate_shared_lane([0.1], 0.5, slots=5, seed=1)
