"""Vehicles that no sensor shows, but that the readings imply."""

import math

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.queues import MAX_QUEUE, Queues, join, line_for, next_price, time_to_line_s
from cloud_controller.planner.readings import Readings
from cloud_controller.planner.tables import CLOSED, YIELDS, Demand, Junction
from cloud_controller.planner.tuning import Tuning
from cloud_controller.planner.turns import any_turn, quantile, turn_in_lane
from traffic_core.messaging.messages import QUEUE_ENDS_S, TURNED_OFF
from traffic_core.street.site import SPACING_M

LONGEST_CARRIED_S = 40  # a platoon that has flowed for longer has not been waiting for it all
EDGE_PLACES = 3  # a queue this near the end of sight goes on beyond it
OVER_CAPACITY_S = 90  # a queue that has lasted this long has outlived a green
SPREAD = 3.0  # times the root of a Poisson count, about the range that its middle 90% covers
BLIND_LANE_VPS = 0.05  # the least traffic assumed where a sensor is out of order
MOSTLY_TOLD = 0.8  # above this share of intentions, the end of a queue can be seen


@kernel
def fill_queue(
    junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, draw: int, line: int, up_to: int, t: Tuning
) -> None:
    """Add standing, silent vehicles to a line until it is `up_to` long."""
    limit_mps = junction.lane_speed_mps[junction.line_lane[line]]
    head_waited_s = max(r.stood_s[line], min(r.queue_s[line], LONGEST_CARRIED_S))
    for place in range(q.length[draw, line], min(up_to, MAX_QUEUE // 2)):
        m = turn_in_lane(junction, demand, r, stage, line, quantile(draw, r.passed[line] + place), place == 0)
        price = next_price(junction, q, draw, line, head_waited_s * (1 - place / up_to), t)
        join(q, draw, line, time_to_line_s(1 + place * SPACING_M, 0.0, limit_mps, t), m, price, 0.0)


@kernel
def loop_queue(demand: Demand, r: Readings, draw: int, line: int, t: Tuning) -> int:
    """How many silent vehicles are queueing at a loop: arrivals less departures, and no fewer than a platoon."""
    if r.gap_s[line] >= QUEUE_ENDS_S:
        return 0
    u, silent = quantile(draw, 0), 1.0 - demand.intention_share
    arrived = demand.rate_vps[line] * silent * r.queue_s[line]
    counted = int(1.0 + arrived + math.sqrt(arrived) * (u - 0.5) * SPREAD - silent * r.queue_passed[line] + u)
    if r.stood_s[line]:
        return max(counted, 1 + int(t.bunched * silent * 2 * u + 0.5))
    follows = t.follows_gap if r.gap_s[line] == QUEUE_ENDS_S - 1 else 1.0
    if 1.0 - u >= follows:
        return 0
    return max(counted, 1 + int(math.log((1.0 - u) / follows) / math.log(max(0.01, t.runs_on * silent))))


@kernel
def loop_is_discharging(junction: Junction, demand: Demand, r: Readings, stage: int, t: Tuning) -> bool:
    """Whether a queue of unknown length is flowing over a loop. Cutting one short on a guess does not pay."""
    flowing = False
    for line in range(len(junction.line_lane)):
        if r.stood_s[line] >= t.loop_hold_s:
            return False
        moving = r.gap_s[line] <= 1 and r.queue_s[line] >= QUEUE_ENDS_S and r.stood_s[line] <= QUEUE_ENDS_S
        if moving and not junction.line_is_zone[line]:
            for m in range(len(junction.exit)):
                flowing |= (
                    junction.serves[line, m] and junction.rank[stage, m] >= YIELDS and not junction.always_green[m]
                )
    return flowing and demand.intention_share < MOSTLY_TOLD


@kernel
def _never_clears(junction: Junction, r: Readings, lane: int) -> bool:
    longest_s = 0
    for line in range(len(junction.line_lane)):
        if junction.leads_to[lane, line]:
            longest_s = max(longest_s, r.queue_s[line])
    return longest_s >= OVER_CAPACITY_S


@kernel
def add_beyond_zone(junction: Junction, demand: Demand, r: Readings, q: Queues, draw: int, t: Tuning) -> None:
    """Where a queue reaches the end of what a camera sees, it surely goes on."""
    q.overflowing[0] = 0
    for lane in range(len(junction.lane_line)):
        i, limit_mps = q.last[lane], junction.lane_speed_mps[lane]
        if q.seen[lane] == 0 or r.distance_m[i] < max(SPACING_M, junction.lane_edge_m[lane] - EDGE_PLACES * SPACING_M):
            continue
        speed_mps = r.speed_kmh[i] / 3.6
        if speed_mps <= limit_mps / 2 and r.waited_s[i] >= 2:
            q.overflowing[0] += _never_clears(junction, r, lane)
            arrival_s = time_to_line_s(r.distance_m[i], speed_mps, limit_mps, t)
            for serial in range(t.beyond_zone):
                m = any_turn(demand, lane, quantile(draw, serial))
                if m != TURNED_OFF:
                    line = line_for(junction, q, draw, lane, m)
                    price = next_price(junction, q, draw, line, r.waited_s[i], t)
                    join(q, draw, line, arrival_s + serial + 1, m, price, 0.0)


@kernel
def price_calls(junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, t: Tuning) -> None:
    """Pedestrians, recalls, and vehicles that a failing sensor may have left waiting at red."""
    for g in range(len(junction.walk_s)):
        price = 1.0 if junction.walk_s[g] else t.recall_price
        q.call_price[g] = price * (1.0 + (r.called_s[g] / t.call_patience_s) ** 2) if r.called_s[g] else 0.0
    for line in range(len(junction.line_lane)):
        missed_vps = t.missed_price * r.missed_pct[line] / 100 * demand.rate_vps[line]
        waiting = r.red_s[line] * (max(demand.rate_vps[line], BLIND_LANE_VPS) if r.faulty[line] else missed_vps)
        for m in range(len(junction.exit)):
            if junction.serves[line, m] and junction.rank[stage, m] == CLOSED:
                q.call_price[junction.group[m]] += waiting * demand.turn_shares[junction.line_lane[line], m]
