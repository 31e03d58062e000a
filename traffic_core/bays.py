"""What an approach with a left-turn bay is, for the models that solve it and the simulator that runs it.

The inner lane opens into two bays of equal length, one for through traffic and one for left turns.
An outer lane beside it, if there is one, carries through traffic only.
"""

from collections.abc import Sequence

from traffic_core.errors import ClearlaneError
from traffic_core.queueing import checked_odds, proportions

# The phases, in the order of model II's rates. Straight and right move together.
THROUGH, LEFT = 0, 1
# Model II's phase: long enough for a head vehicle and the one behind it.
PHASE_SLOTS = 2

Flows = tuple[tuple[float, ...], ...]
"""Arrivals a slot: for each lane from the inner one out, for each phase."""


def one_lane_flows(rates: Sequence[float], share: float) -> Flows:
    """Check (through, left) and the share that goes with them, and put them on the inner lane."""
    if len(rates) != 2:
        raise ClearlaneError(f"a turn bay takes 2 rates (straight and right together, then left), not {len(rates)}")
    checked_odds(rates, share, None)
    return (tuple(rates),)


def two_lane_flows(rates: Sequence[float], share: float) -> Flows:
    """Check (left, straight, right) and the share that goes with them, and spread them over two lanes.

    Left turns keep inside and right turns outside. Those who go straight even out the two flows as far as they can.
    """
    if len(rates) != 3:
        raise ClearlaneError(f"two lanes into three take 3 rates (left, straight, right), not {len(rates)}")
    checked_odds(rates, share, None)
    left, straight, right = rates
    inner_straight = min(max(sum(rates) / 2 - left, 0.0), straight)
    return (inner_straight, left), (straight - inner_straight + right, 0.0)


def bay_odds(phase_shares: Sequence[float] | None) -> tuple[float, ...]:
    """The odds of (through, left) when the light has to draw. As in model II, only their ratio counts."""
    if phase_shares is not None and len(phase_shares) != 2:
        raise ClearlaneError(f"give 2 phase shares (straight and right together, then left), not {len(phase_shares)}")
    return proportions(checked_odds((0.0, 0.0), 0.0, phase_shares), "phase shares")


def check_bay_length(bay_length: int) -> None:
    if not isinstance(bay_length, int) or bay_length < 1:
        raise ClearlaneError(f"the bay length must be a whole number of vehicles, 1 or more, not {bay_length}")
