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


@kernel
def _may_gain(junction: Junction, q: Queues, stage: int, other: int, t: Tuning) -> bool:
    """Whether a stage offers anything that the present one does not, to anyone who is near."""
    for g in range(len(junction.walk_s)):
        if q.call_price[g] > 0 and junction.group_green[other, g] and not junction.group_green[stage, g]:
            return True
    for line in range(len(junction.line_lane)):
        if q.near_vps[line] > 0 and q.flow_vps[other, line] > 1.3 * q.flow_vps[stage, line]:
            return True
        for draw in range(DRAWS):
            for i in range(min(q.length[draw, line], 8)):
                m = q.movement[draw, line, i]
                if q.arrival_s[draw, line, i] > t.prune_s or junction.rank[other, m] == 0:
                    break
                if junction.rank[other, m] > junction.rank[stage, m]:
                    return True
    return False


@kernel
def _is_discharging(junction: Junction, demand: Demand, r: Readings, stage: int, t: Tuning) -> bool:
    flowing, longest_s = False, 0
    for line in range(len(junction.line_lane)):
        longest_s = max(longest_s, r.stood_s[line])
        if not junction.line_is_zone[line] and r.gap_s[line] <= t.hold_gap and r.queue_s[line] >= t.hold_queue and r.stood_s[line] < 4:
            for m in range(len(junction.exit)):
                if junction.serves[line, m] and junction.rank[stage, m] >= 2 and not junction.always_open[m]:
                    flowing = True
    return flowing and longest_s < t.hold_max and 1 - demand.intention_share > t.hold_silent


@entry_point
def choose(
    junction: Junction, demand: Demand, flat: Ints, q: Queues, s: Street, stage: int, lag_s: int, t: Tuning
) -> int:
    r = unpack(flat, junction)
    if _is_discharging(junction, demand, r, stage, t):
        return stage
    draw_queues(junction, demand, r, q, stage, t)
    best, least, candidates = stage, 1e30, 0
    for other in range(len(junction.rank)):
        if other != stage and _may_gain(junction, q, stage, other, t):
            candidates |= 1 << other
            cost = _cost(junction, r, q, s, stage, lag_s, other, least, t)
            if cost < least:
                best, least = other, cost
    if best == stage:
        return stage
    least += t.change_margin * DRAWS
    for hold_s in HOLDS_S:
        if _cost(junction, r, q, s, stage, lag_s + hold_s, best, least, t) <= least:
            return stage
    for hold_s in HOLDS_S[:-1]:
        for other in range(len(junction.rank)):
            if candidates >> other & 1 and other != best:
                if _cost(junction, r, q, s, stage, lag_s + hold_s, other, least, t) <= least:
                    return stage
    return best
