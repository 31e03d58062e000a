"""From rates to a wait: find the capacity, size the chain, and apply Little's law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

from cloud_controller.bays.chain import SteadyState, steady_state
from cloud_controller.bays.lanes import SATURATED, inner_lane, outer_lane
from traffic_core.bays import LEFT, Flows, bay_odds, check_bay_length, one_lane_flows, two_lane_flows
from traffic_core.errors import ClearlaneError
from traffic_core.queueing import NO_TRAFFIC, Wait

# States grow with the square of the length, and a longer bay than this (300 m) is hardly ever full.
LONGEST_BAY = 40
# The chain grows without bound towards capacity. Past this load, the wait is scaled as ρ/(1 − ρ).
HIGHEST_SOLVED_LOAD = 0.92
# Below this load the wait is lost in the solver's residual. The same scaling holds there.
LOWEST_SOLVED_LOAD = 0.001
# A lane is lengthened until it is full this seldom, which keeps the error in the wait under 1%.
AT_LIMIT_ODDS = 5e-5
# Vehicles that a lane holds at first: enough at light loads.
FIRST_DEPTH = 16
# Vehicles that one lane holds while the other one's capacity is sought. Only whether it is empty matters.
CAPACITY_DEPTH = 48
# In vehicles a slot: the precision of a capacity, and how near to it counts as on it.
CAPACITY_TOLERANCE = 1e-5


def turn_bay(
    rates: Sequence[float], share: float, phase_shares: Sequence[float] | None = None, bay_length: int = 1
) -> Wait:
    """One lane that opens into two, each `bay_length` vehicles long. The other arguments are model II's.

    The wait is every slot before the one in which a vehicle leaves, so `service_slots` is 1.
    """
    return _wait(one_lane_flows(rates, share), share, phase_shares, bay_length)


def two_into_three(
    rates: Sequence[float], share: float, phase_shares: Sequence[float] | None = None, bay_length: int = 1
) -> Wait:
    """Two lanes, of which the inner one opens into a left-turn bay. The wait is the mean over both.

    `rates` is (left, straight, right), and `phase_shares` is (straight and right together, left).
    """
    return _wait(two_lane_flows(rates, share), share, phase_shares, bay_length)


@dataclass(frozen=True)
class _Approach:
    """All that stays the same when demand is scaled."""

    left_share: float
    share: float
    odds: tuple[float, ...]
    bay_length: int

    def solve(self, rates: Sequence[float], depths: Sequence[int]) -> SteadyState:
        inner = inner_lane(rates[0], self.left_share, self.share, self.bay_length, depths[0])
        return steady_state(inner, outer_lane(rates[1], depths[1]), self.odds)


def _wait(flows: Flows, share: float, phase_shares: Sequence[float] | None, bay_length: int) -> Wait:
    odds = bay_odds(phase_shares)
    check_bay_length(bay_length)
    inner_rate, total = sum(flows[0]), sum(map(sum, flows))
    if total == 0:
        return NO_TRAFFIC
    approach = _Approach(flows[0][LEFT] / inner_rate if inner_rate else 0.0, share, odds, min(bay_length, LONGEST_BAY))
    mix = inner_rate / total, 1 - inner_rate / total
    capacity = _capacity(approach, mix)
    load = total / capacity
    if load == math.inf:
        raise ClearlaneError("the rates are too large: give them in vehicles a slot")
    if total > capacity - CAPACITY_TOLERANCE:
        return Wait(wait_slots=None, utilisation=max(load, 1.0), service_slots=1.0)
    solved_load = min(max(load, LOWEST_SOLVED_LOAD), HIGHEST_SOLVED_LOAD)
    wait_slots = _solved_wait(approach, [part * capacity * solved_load for part in mix])
    scale = load / (1 - load) * (1 - solved_load) / solved_load
    return Wait(wait_slots=wait_slots * scale, utilisation=load, service_slots=1.0)


def _solved_wait(approach: _Approach, rates: Sequence[float]) -> float:
    depths = [FIRST_DEPTH, FIRST_DEPTH]
    while max((state := approach.solve(rates, depths)).at_limit) > AT_LIMIT_ODDS:
        depths = [
            depth * 2 if odds > AT_LIMIT_ODDS else depth for depth, odds in zip(depths, state.at_limit, strict=True)
        ]
    return state.waiting / sum(state.departures)


def _capacity(approach: _Approach, mix: Sequence[float]) -> float:
    """The total rate at which the first lane overflows, when the lanes share traffic as `mix`."""
    depths = CAPACITY_DEPTH, CAPACITY_DEPTH
    saturated = approach.solve([SATURATED if part else 0.0 for part in mix], depths).departures
    if 0 in mix:
        return sum(saturated)
    critical = 0 if mix[0] * saturated[1] >= mix[1] * saturated[0] else 1

    def spare(total: float) -> float:
        """The other lane is sometimes empty, and the critical one has the use of that time."""
        rates = [SATURATED if lane == critical else part * total for lane, part in enumerate(mix)]
        return approach.solve(rates, depths).departures[critical] - mix[critical] * total

    # No lane passes more than one vehicle a slot.
    most = 1 / max(mix)
    return most if spare(most) >= 0 else float(brentq(spare, 0, most, xtol=CAPACITY_TOLERANCE))
