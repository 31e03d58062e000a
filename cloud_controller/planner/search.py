"""Chooses between changing stage now and holding."""

from cloud_controller.planner.compiled import entry_point, kernel
from cloud_controller.planner.draws import draw_queues
from cloud_controller.planner.queues import Queues
from cloud_controller.planner.readings import Readings, unpack
from cloud_controller.planner.rollout import BETTER_FLOW, roll
from cloud_controller.planner.tables import CLOSED, HAS_PRIORITY, YIELDS, Demand, Ints, Junction
from cloud_controller.planner.traffic import Traffic
from cloud_controller.planner.tuning import Tuning
from cloud_controller.planner.turns import DRAWS
from cloud_controller.planner.unseen import loop_is_discharging

HOLDS_S = (2, 5, 1, 8, 3, 12, 18, 26, 1000)  # the likeliest to win first, as the search stops at the first that does
UNBEATEN = 1e30


@kernel
def _cost(
    junction: Junction, demand: Demand, r: Readings, q: Queues, s: Traffic,
    stage: int, lag_s: int, hold_s: int, first: int, to_beat: float, t: Tuning,
) -> float:  # fmt: skip
    cost = 0.0
    for draw in range(DRAWS):
        cost += roll(junction, demand, r, q, s, draw, stage, lag_s, hold_s, first, to_beat - cost, t)
        if cost > to_beat:
            break
    return cost


@kernel
def _may_gain(junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, other: int, t: Tuning) -> bool:
    """Whether a stage offers anything that the present one does not, to anyone who may be near."""
    for m in range(len(junction.exit)):
        if r.inside[m] and junction.rank[other, m] > junction.rank[stage, m] == YIELDS:
            return True
    for g in range(len(junction.walk_s)):
        if q.call_price[g] > 0 and junction.group_green[other, g] and not junction.group_green[stage, g]:
            return True
    for line in range(len(junction.line_lane)):
        if q.near_vps[line] > 0 and demand.flow_vps[other, line] > BETTER_FLOW * demand.flow_vps[stage, line]:
            return True
    for queue in range(q.used[0]):
        for draw in range(DRAWS):
            for i in range(q.length[draw, queue]):
                m = q.movement[draw, queue, i]
                if q.arrival_s[draw, queue, i] > t.candidate_s or junction.rank[other, m] == CLOSED:
                    break
                if junction.rank[other, m] > junction.rank[stage, m]:
                    return True
    return False


@kernel
def _could_lock(junction: Junction, r: Readings, stage: int, other: int, t: Tuning) -> bool:
    """Whether a change would strand turning vehicles in a crowded junction, when another stage could clear them."""
    standing, stranded = 0, False
    for m in range(len(junction.exit)):
        if r.inside[m] and r.room[m] > r.inside[m]:
            standing += r.inside[m]
            if junction.rank[stage, m] == YIELDS and junction.rank[other, m] == CLOSED:
                for clearing in range(len(junction.rank)):
                    stranded |= junction.rank[clearing, m] == HAS_PRIORITY
    return stranded and standing >= t.crowded_box


@entry_point
def choose(
    junction: Junction, demand: Demand, flat: Ints, q: Queues, s: Traffic, stage: int, lag_s: int, t: Tuning
) -> int:
    """Change only if doing so as soon as the decision arrives beats every plan that holds first."""
    r = unpack(flat, junction)
    if loop_is_discharging(junction, demand, r, stage, t):
        return stage
    draw_queues(junction, demand, r, q, stage, t)
    best, least, candidates = stage, UNBEATEN, 0
    for other in range(len(junction.rank)):
        if (
            other != stage
            and _may_gain(junction, demand, r, q, stage, other, t)
            and not _could_lock(junction, r, stage, other, t)
        ):
            candidates |= 1 << other
            cost = _cost(junction, demand, r, q, s, stage, lag_s, 0, other, least, t)
            if cost < least:
                best, least = other, cost
    if best == stage:
        return stage
    for hold_s in HOLDS_S:
        if _cost(junction, demand, r, q, s, stage, lag_s, hold_s, best, least, t) <= least:
            return stage
    for other in range(len(junction.rank)):
        if candidates >> other & 1 and other != best:
            for hold_s in HOLDS_S[:-1]:
                if _cost(junction, demand, r, q, s, stage, lag_s, hold_s, other, least, t) <= least:
                    return stage
    return best
