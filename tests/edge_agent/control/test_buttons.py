import random

import pytest

from edge_agent.control.buttons import Buttons
from tests.support.crossroads import crossroads
from traffic_core.street.layout import Layout


def estimated_ps(walkers_ps):
    """A walk of 7 s in each minute, for ten hours."""
    layout, rng = Layout(crossroads()), random.Random(1)
    buttons, estimates = Buttons(layout), []
    for second in range(36_000):
        buttons.update({0} if rng.random() < walkers_ps else set(), [second % 60 < 7] * len(layout.site.groups), 1.0)
        estimates.append(buttons.walkers_ps()[layout.group_index["walk"]])
    return sum(estimates) / len(estimates)


@pytest.mark.parametrize("walkers_ps", [0.0, 0.005, 0.03, 0.15])
def test_the_rate_of_pedestrians_follows_from_the_first_press_after_each_walk(walkers_ps):
    assert estimated_ps(walkers_ps) == pytest.approx(walkers_ps, rel=0.3)


def test_a_button_that_is_stuck_counts_as_no_crowd():
    assert estimated_ps(1.0) == 0
