"""Chooses between changing stage now and holding."""

from cloud_controller.planner.compiled import entry_point, kernel
from cloud_controller.planner.queues import DRAWS, Queues, Readings, draw_queues, unpack
from cloud_controller.planner.rollout import Street, roll
from cloud_controller.planner.tables import Demand, Ints, Junction
from cloud_controller.planner.tuning import Tuning

HOLDS_S = (2, 5, 1, 8, 3, 12, 18, 26, 60)


@kernel
def _cost(
    junction: Junction, r: Readings, q: Queues, s: Street, stage: int, change_s: int, first: int, beat: float, t: Tuning
) -> float:
    cost = 0.0
    for draw in range(DRAWS):
        cost += roll(junction, r, q, s, draw, stage, change_s, first, beat - cost, t)
        if cost > beat:
            break
    return cost


@entry_point
def choose(
    junction: Junction, demand: Demand, flat: Ints, q: Queues, s: Street, stage: int, lag_s: int, t: Tuning
) -> int:
    r = unpack(flat, junction)
    draw_queues(junction, demand, r, q, stage, t)
    best, least = stage, 1e30
    for other in range(len(junction.rank)):
        if other != stage:
            cost = _cost(junction, r, q, s, stage, lag_s, other, least, t)
            if cost < least:
                best, least = other, cost
    least += t.change_margin * DRAWS
    for hold_s in HOLDS_S:
        if _cost(junction, r, q, s, stage, lag_s + hold_s, best, least, t) <= least:
            return stage
    for hold_s in HOLDS_S[:-1]:
        for other in range(len(junction.rank)):
            if (
                other != stage
                and other != best
                and _cost(junction, r, q, s, stage, lag_s + hold_s, other, least, t) <= least
            ):
                return stage
    return best
