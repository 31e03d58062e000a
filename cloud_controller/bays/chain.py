"""The steady state of two lanes under one light.

The chain is seen whenever the light chooses a phase. A distribution is a table, inner states by outer
states, and each lane's matrices act on their own side of it: the joint matrix is never built.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cloud_controller.bays.lanes import Floats, InnerLane, OuterLane
from cloud_controller.bays.solver import fixed_point
from traffic_core.bays import LEFT, PHASE_SLOTS, THROUGH


@dataclass(frozen=True)
class SteadyState:
    """Means over all slots. A pair is (inner lane, outer lane)."""

    waiting: float
    """Vehicles that are there and do not leave in this slot."""
    departures: tuple[float, float]
    at_limit: tuple[float, float]
    """The odds that the lane is as long as the chain can hold."""


def steady_state(inner: InnerLane, outer: OuterLane, odds: Sequence[float]) -> SteadyState:
    chosen = _phase_odds(inner, outer, odds)
    resting = 1 - chosen[THROUGH] - chosen[LEFT]
    inner_arrive = inner.arrive.T.tocsr()
    inner_leave = [matrix.T.tocsr() for matrix in inner.leave]
    outer_slot = {THROUGH: (outer.leave @ outer.arrive).T, LEFT: outer.arrive.T}

    def after_slot(table: Floats, phase: int) -> Floats:
        return np.asarray(inner_arrive @ (inner_leave[phase] @ (outer_slot[phase] @ table.T).T))

    def green_slots(table: Floats, phase: int) -> Iterator[Floats]:
        """The distribution at the start of each slot of a phase."""
        yield (table := table * chosen[phase])
        for _ in range(PHASE_SLOTS - 1):
            yield (table := after_slot(table, phase))

    def next_choice(table: Floats) -> Floats:
        # The light rests only when both lanes are empty: in the first row at most. Nobody leaves the outer lane.
        following = np.outer(after_rest, outer_slot[LEFT] @ (table[0] * resting[0]))
        for phase in (THROUGH, LEFT):
            *_, last = green_slots(table, phase)
            following += after_slot(last, phase)
        return following

    after_rest = inner.arrive[[0]].toarray()[0]
    start = np.outer(inner.empty, np.eye(1, len(outer.occupied)))
    table = fixed_point(next_choice, start)
    through, left = (np.sum(list(green_slots(table, phase)), axis=0) for phase in (THROUGH, LEFT))
    every_slot = through + left + table * resting
    slots = every_slot.sum()
    inner_odds, outer_odds = every_slot.sum(axis=1) / slots, every_slot.sum(axis=0) / slots
    inner_departures = inner.occupied[THROUGH] @ through.sum(axis=1) + inner.occupied[LEFT] @ left.sum(axis=1)
    departures = float(inner_departures / slots), float(outer.occupied @ through.sum(axis=0) / slots)
    present = inner.vehicles @ inner_odds + np.arange(len(outer_odds)) @ outer_odds
    return SteadyState(
        waiting=float(present) - sum(departures),
        departures=departures,
        at_limit=(float(inner.at_limit @ inner_odds), float(outer_odds[-1]) if len(outer_odds) > 1 else 0.0),
    )


def _phase_odds(inner: InnerLane, outer: OuterLane, odds: Sequence[float]) -> tuple[Floats, Floats]:
    """The phase rule: serve the only phase that is called for, else the one a blocker told, else draw."""
    through = np.maximum.outer(inner.occupied[THROUGH], outer.occupied)
    left = inner.occupied[LEFT][:, None]
    silent = 1 - inner.asked[THROUGH] - inner.asked[LEFT]
    through_wins = (inner.asked[THROUGH] + silent * odds[THROUGH])[:, None]
    return through * (1 - left * (1 - through_wins)), left * (1 - through * through_wins)
