"""The Markov chains against the simulator. `pytest -rP` shows each comparison."""

import math

import pytest

from cloud_controller.bays import turn_bay, two_into_three
from traffic_core.errors import ClearlaneError
from traffic_emulator.slots.simulate import simulate_turn_bay, simulate_two_into_three

SIMULATOR = {turn_bay: simulate_turn_bay, two_into_three: simulate_two_into_three}
# Long enough that the simulation's own 95% margin is under the 5% that is allowed.
SLOTS_BY_LOAD = {0.3: 100_000, 0.7: 150_000, 0.9: 1_000_000}
APPROACHES = [
    (turn_bay, (1, 1), 0, None, 1),
    (turn_bay, (3, 1), 0.3, (0.6, 0.4), 3),
    (turn_bay, (1, 2), 0.7, (0.8, 0.2), 8),
    (turn_bay, (2, 1), 0, None, 100),
    (two_into_three, (1, 1, 1), 0, None, 1),
    (two_into_three, (1, 4, 2), 0.5, (0.7, 0.3), 1),
    (two_into_three, (3, 2, 1), 1, None, 4),
]


def at_load(model, mix, load, *arguments) -> list[float]:
    utilisation = model(mix, *arguments).utilisation
    return [part * load / utilisation for part in mix]


@pytest.mark.parametrize("load", SLOTS_BY_LOAD)
@pytest.mark.parametrize(("model", "mix", "share", "odds", "bay_length"), APPROACHES)
def test_the_wait_is_within_5_percent_of_the_simulators(model, mix, share, odds, bay_length, load) -> None:
    rates = at_load(model, mix, load, share, odds, bay_length)
    wait_slots = model(rates, share, odds, bay_length).wait_slots
    delay = SIMULATOR[model](rates, share, odds, bay_length, slots=SLOTS_BY_LOAD[load], seed=1).delay_slots
    print(f"{wait_slots:.3f} against {delay.mean:.3f} ± {delay.margin:.3f}: {wait_slots / delay.mean - 1:+.1%}")
    assert wait_slots == pytest.approx(delay.mean, rel=0.05)


@pytest.mark.parametrize(("model", "mix", "share", "odds", "bay_length"), APPROACHES)
def test_the_simulated_lanes_keep_up_just_below_capacity_and_not_above(model, mix, share, odds, bay_length) -> None:
    below, above = (
        SIMULATOR[model](
            at_load(model, mix, load, share, odds, bay_length), share, odds, bay_length, slots=50_000, seed=1
        )
        for load in (0.96, 1.04)
    )
    assert below.queue.mean < 50
    assert above.queue.mean > 300


@pytest.mark.parametrize(("share", "capacity"), [(0, 9 / 10), (0.5, 17 / 18), (1, 1)])
def test_a_bay_of_one_has_the_capacity_that_its_phases_give(share: float, capacity: float) -> None:
    wait = turn_bay([0.5, 0.5], share)
    assert (wait.wait_slots, wait.utilisation) == (None, pytest.approx(1 / capacity))


@pytest.mark.parametrize("load", [1e-9, 0.5, 0.99])
@pytest.mark.parametrize(("model", "mix"), [(turn_bay, (1, 0)), (turn_bay, (0, 1)), (two_into_three, (0, 0, 1))])
def test_with_one_turn_the_wait_is_that_of_equation_2(model, mix, load: float) -> None:
    wait = model([part * load for part in mix], 0.3, bay_length=2)
    assert wait.wait_slots == pytest.approx(load / (2 * (1 - load)), rel=0.01)


def test_a_longer_bay_carries_more() -> None:
    loads = [turn_bay([0.4, 0.4], 0, bay_length=length).utilisation for length in (1, 2, 4, 16)]
    assert loads == sorted(set(loads), reverse=True)


def test_an_empty_road_has_no_wait() -> None:
    assert turn_bay([0, 0], 0).wait_slots == two_into_three([0, 0, 0], 0).wait_slots == 0


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (turn_bay, ([0.1, 0.1, 0.1], 0.5), "takes 2 rates"),
        (turn_bay, ([0.1, math.nan], 0.5), "not nan"),
        (turn_bay, ([0.1, 0.1], 0.5, None, 0), "bay length"),
        (turn_bay, ([0.1, 0.1], 0.5, None, 1.5), "bay length"),
        (turn_bay, ([0.1, 0.1], 0.5, [0, 0]), "all 0"),
        (two_into_three, ([0.1, 0.1], 0.5), "take 3 rates"),
        (two_into_three, ([0.1, 0.1, 0.1], -1), "from 0 to 1"),
        (two_into_three, ([0.1, 0.1, 0.1], 0.5, [0.3, 0.3, 0.3]), "2 phase shares"),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, arguments, message: str) -> None:
    with pytest.raises(ClearlaneError, match=message):
        model(*arguments)
