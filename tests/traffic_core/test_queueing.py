import doctest
import math

import pytest

from traffic_core import queueing
from traffic_core.errors import ClearlaneError
from traffic_core.queueing import Wait, model_i, model_ii

both_models = pytest.mark.parametrize("model", [model_i, model_ii])


@pytest.mark.parametrize(("share", "wait_slots"), [(0, 22.5), (0.3, 5.7857), (0.5, 3.0), (0.7, 1.5), (1, 0.2143)])
def test_model_i_gives_the_values_of_figure_7a(share: float, wait_slots: float) -> None:
    assert model_i([0.1, 0.1, 0.1], share).wait_slots == pytest.approx(wait_slots, abs=5e-5)


@pytest.mark.parametrize(("share", "wait_slots"), [(0, 0.375), (0.3, 0.3237), (0.5, 0.291), (0.7, 0.2595), (1, 0.2143)])
def test_model_ii_gives_the_values_of_figure_8a(share: float, wait_slots: float) -> None:
    assert model_ii([0.15, 0.15], share).wait_slots == pytest.approx(wait_slots, abs=5e-5)


def test_model_i_weighs_each_turn_by_its_own_odds_and_may_lose_time() -> None:
    wait = model_i([0.2, 0.05], 0, [0.5, 0.25])
    assert (wait.wait_slots, wait.utilisation, wait.service_slots) == pytest.approx((3.25, 0.6, 2.4))


def test_model_ii_pairs_each_rate_with_the_other_turns_odds() -> None:
    k = 0.4 * 0.1 * (0.4 * 0.25 + 0.1 * 0.75) / (0.16 * 0.25 + 0.01 * 0.75 + 4 * 0.4 * 0.1)
    assert model_ii([0.4, 0.1], 0, [0.75, 0.25]).utilisation == pytest.approx(0.5 + 2 * k)


def test_only_the_ratio_of_the_odds_counts_in_model_ii() -> None:
    assert model_ii([0.4, 0.1], 0, [0.375, 0.125]) == model_ii([0.4, 0.1], 0, [0.75, 0.25])


def test_model_ii_reaches_capacity_at_five_sixths_when_nobody_tells() -> None:
    wait = model_ii([5 / 12, 5 / 12], 0)
    assert (wait.wait_slots, wait.utilisation) == (None, pytest.approx(1))


@pytest.mark.parametrize("turns", [1, 2, 5])
def test_when_all_tell_the_number_of_turns_makes_no_difference(turns: int) -> None:
    assert model_i([0.5 / turns] * turns, 1).wait_slots == pytest.approx(0.5)


@both_models
def test_overload_is_a_result(model) -> None:
    assert model([0.75, 0.75], 1) == Wait(wait_slots=None, utilisation=1.5, service_slots=1.0)


def test_a_load_that_misses_one_only_by_rounding_is_overload() -> None:
    assert model_i([0.7, 0.2, 0.1], 1).wait_slots is None


@both_models
def test_an_empty_road_has_no_wait(model) -> None:
    assert model([0, 0], 0.5) == Wait(wait_slots=0, utilisation=0, service_slots=1)


@both_models
def test_an_unused_turn_needs_no_green(model) -> None:
    assert model([0.5, 0], 0, [1, 0]).wait_slots == pytest.approx(0.5)


def test_a_turn_that_is_never_drawn_is_served_only_if_all_tell() -> None:
    assert model_i([0.25, 0.25], 1, [1, 0]).wait_slots == pytest.approx(0.5)
    with pytest.raises(ClearlaneError, match=r"turn 2 .* never green"):
        model_i([0.25, 0.25], 0.9, [1, 0])


@both_models
@pytest.mark.parametrize(
    ("rates", "share", "odds", "message"),
    [
        ([], 0.5, None, "rate"),
        ([0.1, -0.1], 0.5, None, "not -0.1"),
        ([0.1, math.nan], 0.5, None, "not nan"),
        ([0.1, math.inf], 0.5, None, "not inf"),
        ([1e308, 1e308], 0.5, None, "too large"),
        ([0.1, 0.1], 1.5, None, "from 0 to 1"),
        ([0.1, 0.1], math.nan, None, "from 0 to 1"),
        ([0.1, 0.1], 0.5, [1], "one phase share for each rate"),
        ([0.1, 0.1], 0.5, [0.5, -0.5], "not -0.5"),
        ([0.1, 0.1], 0.5, [0.5, math.nan], "not nan"),
        ([0.1, 0.1], 0.5, [0.6, 0.6], "add up to 1 or less, not 1.2"),
        ([0.1, 0.1], 0.5, [0, 0], "phase share"),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, rates, share, odds, message) -> None:
    with pytest.raises(ClearlaneError, match=message):
        model(rates, share, odds)


def test_model_ii_takes_exactly_two_rates() -> None:
    with pytest.raises(ClearlaneError, match="takes 2 rates"):
        model_ii([0.1, 0.1, 0.1], 0.5)


def test_a_result_is_never_infinite() -> None:
    with pytest.raises(ClearlaneError, match="too large"):
        model_i([0.1, 0.1], 0, [0.5, 5e-324])


def test_the_examples_in_the_docstrings_hold() -> None:
    assert doctest.testmod(queueing) == (0, 2)
