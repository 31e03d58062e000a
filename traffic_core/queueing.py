"""Waiting times on a lane whose head vehicle can block those behind it.

Models I and II of Zhou and Seferoglu, "Blocking Avoidance in Transportation Systems"
(arXiv:1508.06173), with their equation numbers. Time is in slots: a slot is the time one vehicle
needs to leave, so rates are in vehicles a slot.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from traffic_core.errors import ClearlaneError

# Odds such as 0.1 + 0.2 + 0.7, and a load of exactly 1, miss 1 by a rounding error.
ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class Wait:
    """What a model says of one queue."""

    wait_slots: float | None
    """Mean wait before a vehicle's own service starts. None at or above capacity: the queue grows for ever."""
    utilisation: float
    """Demand over capacity."""
    service_slots: float
    """Mean time a vehicle takes to leave once its wait is over."""


NO_TRAFFIC = Wait(wait_slots=0.0, utilisation=0.0, service_slots=1.0)


def model_i(rates: Sequence[float], share: float, phase_shares: Sequence[float] | None = None) -> Wait:
    """One lane shared by any number of turns: equation 8.

    `rates` has each turn's arrivals a slot, and `share` is the share of vehicles that tell their turn.
    `phase_shares` has the odds that a slot is green for each turn, equal unless given. What they leave
    of 1 is time lost to all turns.

    >>> round(model_i([0.1, 0.1, 0.1], share=0.5).wait_slots, 4)
    3.0
    """
    odds = checked_odds(rates, share, phase_shares)
    load = second_moment = 0.0
    for turn, (rate, green) in enumerate(zip(rates, odds, strict=True), start=1):
        load += rate * share
        second_moment += rate * share
        silent_rate = rate * (1 - share)
        if silent_rate == 0:
            continue
        if green == 0:
            raise ClearlaneError(f"turn {turn} has silent vehicles but is never green: give it a phase share above 0")
        load += silent_rate / green
        second_moment += silent_rate * (2 - green) / green / green
    return _single_server(sum(rates), load, second_moment)


def model_ii(rates: Sequence[float], share: float, phase_shares: Sequence[float] | None = None) -> Wait:
    """One lane that opens into two head places: equation 13.

    `rates` is (straight and right together, left). The light senses the head places and draws a phase
    only to choose between two full ones, so only the ratio of the two `phase_shares` counts.

    >>> round(model_ii([0.15, 0.15], share=0).wait_slots, 4)
    0.375
    """
    if len(rates) != 2:
        raise ClearlaneError(f"model II takes 2 rates (straight and right together, then left), not {len(rates)}")
    p1, p2 = proportions(checked_odds(rates, share, phase_shares), "phase shares")
    total = sum(rates)
    if total == 0:
        return NO_TRAFFIC
    a1, a2 = proportions(rates, "rates")
    blocked = (1 - share) * a1 * a2 * (a1 * p2 + a2 * p1)
    k = total * blocked / (a1 * a1 * p2 + a2 * a2 * p1 + 4 * a1 * a2) if blocked else 0.0
    return _single_server(total, total + 2 * k, total + 6 * k)


def checked_odds(rates: Sequence[float], share: float, phase_shares: Sequence[float] | None) -> tuple[float, ...]:
    """Refuse input that no model can take, and give each turn's phase odds."""
    if len(rates) == 0:
        raise ClearlaneError("give at least one rate")
    for rate in rates:
        if not 0 <= rate < math.inf:
            raise ClearlaneError(f"a rate must be a finite number of vehicles a slot, 0 or more, not {rate}")
    if sum(rates) == math.inf:
        raise ClearlaneError("the rates are too large to add up: give them in vehicles a slot")
    if not 0 <= share <= 1:
        raise ClearlaneError(f"the share of vehicles that tell their turn must be from 0 to 1, not {share}")
    if phase_shares is None:
        return (1 / len(rates),) * len(rates)
    if len(phase_shares) != len(rates):
        raise ClearlaneError(f"give one phase share for each rate: {len(rates)}, not {len(phase_shares)}")
    for odds in phase_shares:
        if not 0 <= odds <= 1:
            raise ClearlaneError(f"a phase share must be from 0 to 1, not {odds}")
    if sum(phase_shares) > 1 + ROUNDING:
        raise ClearlaneError(f"the phase shares must add up to 1 or less, not {sum(phase_shares):.12g}")
    return tuple(phase_shares)


def proportions(values: Sequence[float], name: str) -> tuple[float, ...]:
    """Scale `values` so that they add up to 1. `name` says in an error what they are."""
    total = sum(values)
    if total == 0:
        raise ClearlaneError(f"the {name} are all 0: make at least one larger")
    return tuple(value / total for value in values)


def _single_server(rate: float, load: float, second_moment: float) -> Wait:
    """Equation 1, the wait in an M/G/1 queue. `load` is Λ·E[x] and `second_moment` is Λ·E[x²]."""
    if rate == 0:
        return NO_TRAFFIC
    wait_slots = second_moment / (2 * (1 - load)) if load < 1 - ROUNDING else None
    service_slots = load / rate
    if not math.isfinite(service_slots + (wait_slots or 0.0)):
        raise ClearlaneError("the wait is too large to compute: lower the rates or raise the smallest phase share")
    return Wait(wait_slots, load, service_slots)
