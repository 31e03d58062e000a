"""Each kind of approach under the paper's light. The arguments are those of the model that describes it."""

from collections.abc import Sequence
from random import Random

from traffic_core.bays import bay_odds, one_lane_flows, two_lane_flows
from traffic_core.queueing import checked_odds
from traffic_emulator.slots.approach import Approach
from traffic_emulator.slots.lanes import BayLane, SharedLane
from traffic_emulator.slots.measurement import Measurement, measure
from traffic_emulator.slots.phase_rules import bay_phases, shared_lane_phases


def simulate_shared_lane(
    rates: Sequence[float], share: float, phase_shares: Sequence[float] | None = None, *, slots: int, seed: int
) -> Measurement:
    """The lane of model I."""
    odds = checked_odds(rates, share, phase_shares)
    lane = SharedLane()
    approach = Approach([lane], (tuple(rates),), share, seed)
    return measure(approach, shared_lane_phases(lane, odds, _light_random(seed)), slots)


def simulate_turn_bay(
    rates: Sequence[float],
    share: float,
    phase_shares: Sequence[float] | None = None,
    bay_length: int = 1,
    *,
    slots: int,
    seed: int,
) -> Measurement:
    """One lane that opens into two. With a bay of one vehicle it is the lane of model II."""
    lane = BayLane(bay_length)
    approach = Approach([lane], one_lane_flows(rates, share), share, seed)
    return measure(approach, bay_phases(lane, None, bay_odds(phase_shares), _light_random(seed)), slots)


def simulate_two_into_three(
    rates: Sequence[float],
    share: float,
    phase_shares: Sequence[float] | None = None,
    bay_length: int = 1,
    *,
    slots: int,
    seed: int,
) -> Measurement:
    """Two lanes, of which the inner one opens into a left-turn bay."""
    inner, outer = BayLane(bay_length), SharedLane()
    approach = Approach([inner, outer], two_lane_flows(rates, share), share, seed)
    return measure(approach, bay_phases(inner, outer, bay_odds(phase_shares), _light_random(seed)), slots)


def _light_random(seed: int) -> Random:
    """The light's draws must not repeat those that made the traffic."""
    return Random(f"light {seed}")
