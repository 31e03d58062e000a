"""The `calibrated` estimator: a model of a real signal, corrected by what vehicles were measured to wait.

Few vehicles make most turns, so each level borrows from the one above it until it has enough of its own:
the model, the site, the approach, the turn's last hour, and the turn's last minutes.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cloud_controller.analyst.memory import RECENT_S, Memory, TurnMemory
from cloud_controller.analyst.queues import Queues
from traffic_core.street.layout import Layout
from traffic_core.street.site import HEADWAY_S

HORIZON_S = 300.0
STOP_S = 8.0  # lost in braking for a red and pulling away
TURNING_S = {"through": 0.5, "right": 1.0, "left": 1.5, "u-turn": 2.0}  # lost in slowing down, even on green
USUAL_CYCLE_S = 60.0  # until greens have been counted
LONGEST_CYCLE_S = 150.0  # a signal that rests on green for longer answers a call sooner than that suggests
LEAST_GREEN = 0.1  # a turn that is seldom green is seldom asked for, and would get more
CONTESTED_VPS = 0.5  # at this flow through a site, seeing ahead spares half of the delay
FULLEST_FLOW = 0.9  # Webster's delay has a pole at a flow ratio of 1

# How many measured vehicles weigh as much as the level above.
SITE_VEHICLES = 5.0
APPROACH_VEHICLES = 15.0
TURN_VEHICLES = 15.0
RECENT_VEHICLES = 25.0

UNSEEN_GROWTH = 0.2  # seconds of wait gained each second by a queue a fifth over capacity
UNSEEN_DECAY = 0.5  # and lost each second once its end is in sight again
LONGEST_UNSEEN_S = 300.0

RISE_S = 60.0  # a weight follows a rising wait with this lag, about a cycle
FALL_S = 180.0  # and a falling one more slowly, so that traffic does not rush back
ADDED_LOAD = 0.5  # at capacity, a vehicle is charged this share of its wait again for those it holds up


class Forecast(NamedTuple):
    wait_s: float
    usual_s: float
    utilisation: float
    measured: bool  # whether the turn's own vehicles outweigh what it borrows


def forecast(
    layout: Layout,
    memory: Memory,
    flow_ratios: Sequence[float],
    green: Sequence[float],
    queues: Queues,
    exposure: float,
) -> list[Forecast]:
    """`flow_ratios` has, for each movement, the flow on its lanes over their flow on an endless green."""
    turns = memory.turns
    cycles = max((turn.recent_greens for turn in turns), default=0.0)
    cycle_s = min((memory.recent_s + USUAL_CYCLE_S) / (cycles + 1), LONGEST_CYCLE_S)
    modelled_s = [
        TURNING_S[movement.turn] + exposure * _signal_delay_s(cycle_s, share, ratio)
        for movement, share, ratio in zip(layout.site.movements, green, flow_ratios, strict=True)
    ]
    forecasts = []
    for m, (turn, pooled_s) in enumerate(zip(turns, _pooled_s(layout, turns, modelled_s), strict=True)):
        usual_s = (turn.usual.waited_s + TURN_VEHICLES * pooled_s) / (turn.usual.vehicles + TURN_VEHICLES)
        wait_s = (turn.recent.waited_s + RECENT_VEHICLES * usual_s) / (turn.recent.vehicles + RECENT_VEHICLES)
        # Those still waiting are in no total yet. Where a lane has stopped moving, they are the only evidence.
        overdue_s = sum([odds * (waited_s - wait_s) for odds, waited_s in queues.waiting[m] if waited_s > wait_s])
        wait_s += overdue_s / max(1.0, queues.vehicles[m] + turn.recent.vehicles)
        lanes = len(layout.movement_lanes[m])
        demand = flow_ratios[m] + queues.vehicles[m] / lanes * HEADWAY_S / HORIZON_S
        utilisation = demand / max(green[m], LEAST_GREEN)
        forecasts.append(Forecast(wait_s + turn.unseen_s, usual_s, utilisation, turn.usual.vehicles >= TURN_VEHICLES))
    return forecasts


def red_exposure(sees_ahead: bool, site_rate_vps: float) -> float:
    """The share of a fixed plan's delay that is left. A signal that sees a lone vehicle coming turns green for it."""
    return site_rate_vps / (site_rate_vps + CONTESTED_VPS) if sees_ahead else 1.0


def follow_unseen_queue(turn: TurnMemory, overflowing: bool, elapsed_s: float) -> None:
    """A queue that fills the sensors' reach goes on beyond it, and is taken to grow for as long as it does."""
    change_s = (UNSEEN_GROWTH if overflowing else -UNSEEN_DECAY) * elapsed_s
    turn.unseen_s = min(max(turn.unseen_s + change_s, 0.0), LONGEST_UNSEEN_S)


def damped_weight_s(before_s: float | None, expected: Forecast, elapsed_s: float, watched_s: float) -> float:
    """A site that has been watched only briefly is damped less, as its earlier weights were guesses."""
    target_s = expected.wait_s * (1 + ADDED_LOAD * min(expected.utilisation, 1.0) ** 2)
    if before_s is None:
        return target_s
    lag_s = (RISE_S if target_s > before_s else FALL_S) * (watched_s / RECENT_S) ** 2
    return before_s + (target_s - before_s) * elapsed_s / (elapsed_s + lag_s)


def _signal_delay_s(cycle_s: float, green: float, flow_ratio: float) -> float:
    """Webster's uniform delay, and the cost of stopping for those who meet a red or its queue."""
    stopping = min(1.0, (1 - green) / (1 - min(flow_ratio, FULLEST_FLOW)))
    return stopping * (cycle_s * (1 - green) / 2 + STOP_S)


def _pooled_s(layout: Layout, turns: Sequence[TurnMemory], modelled_s: Sequence[float]) -> list[float]:
    """The model, scaled by how measured waits have compared with it at the site, and then on each approach."""
    waited_s, expected_s = defaultdict[str, float](float), defaultdict[str, float](float)
    for approach, turn, model_s in zip(layout.movement_approach, turns, modelled_s, strict=True):
        waited_s[approach] += turn.usual.waited_s
        expected_s[approach] += turn.usual.vehicles * model_s
    mean_s = sum(modelled_s) / len(modelled_s)
    site = (sum(waited_s.values()) + SITE_VEHICLES * mean_s) / (sum(expected_s.values()) + SITE_VEHICLES * mean_s)
    borrowed_s = APPROACH_VEHICLES * mean_s
    return [
        model_s * (waited_s[approach] + borrowed_s * site) / (expected_s[approach] + borrowed_s)
        for approach, model_s in zip(layout.movement_approach, modelled_s, strict=True)
    ]
