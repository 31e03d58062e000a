"""From a report to a few possible futures: for each lane, the vehicles in order, each with a turn."""

import math
from typing import NamedTuple

import numpy as np

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.tables import HAS_PRIORITY, STOPS_FIRST, YIELDS, Demand, Floats, Ints, Junction
from cloud_controller.planner.tuning import Tuning
from traffic_core.site import SPACING_M

DRAWS = 4
MAX_QUEUE = 96
GOLDEN = 0.6180339887
COMMITTED_M = 25.0
STANDING_KMH = 4


class Readings(NamedTuple):
    lane: Ints
    distance_m: Ints
    speed_kmh: Ints
    movement: Ints
    waited_s: Ints
    stood_s: Ints
    stood_on_green_s: Ints
    gap_s: Ints
    queue_s: Ints
    queue_passed: Ints
    red_s: Ints
    missed_pct: Ints
    faulty: Ints
    passed: Ints
    room: Ints
    called_s: Ints


class Queues(NamedTuple):
    """Indexed by draw, line and place in the queue."""

    length: Ints
    arrival_s: Floats  # at the stop line, with nothing in the way
    movement: Ints
    price: Floats  # of each second's delay
    stop_cost_s: Floats
    follow_s: Floats
    blocked_s: Floats
    seen: Ints
    last: Ints
    tail_m: Floats
    tail_waited_s: Floats
    call_price: Floats
    near_vps: Floats
    far_vps: Floats
    sight_s: Floats
    flow_vps: Floats


def empty_queues(lines: int, groups: int) -> Queues:
    shape = (DRAWS, lines, MAX_QUEUE)
    return Queues(
        length=np.zeros(shape[:2], np.int32),
        arrival_s=np.zeros(shape, np.float32),
        movement=np.zeros(shape, np.int32),
        price=np.zeros(shape, np.float32),
        stop_cost_s=np.zeros(shape, np.float32),
        follow_s=np.zeros(shape, np.float32),
        blocked_s=np.zeros(shape[:2], np.float32),
        seen=np.zeros(lines, np.int32),
        last=np.zeros(lines, np.int32),
        tail_m=np.zeros(lines, np.float32),
        tail_waited_s=np.zeros(lines, np.float32),
        near_vps=np.zeros(lines, np.float32),
        far_vps=np.zeros(lines, np.float32),
        sight_s=np.zeros(lines, np.float32),
        flow_vps=np.zeros((32, lines), np.float32),
        call_price=np.zeros(groups, np.float32),
    )


@kernel
def unpack(flat: Ints, junction: Junction) -> Readings:
    k, m, g = len(junction.line_lane), len(junction.exit), len(junction.walk_s)
    n = (len(flat) - 9 * k - m - g) // 5
    a, b = 5 * n, 5 * n + 9 * k
    return Readings(
        flat[:n], flat[n : 2 * n], flat[2 * n : 3 * n], flat[3 * n : 4 * n], flat[4 * n : a],
        flat[a : a + k], flat[a + k : a + 2 * k], flat[a + 2 * k : a + 3 * k], flat[a + 3 * k : a + 4 * k],
        flat[a + 4 * k : a + 5 * k], flat[a + 5 * k : a + 6 * k], flat[a + 6 * k : a + 7 * k],
        flat[a + 7 * k : a + 8 * k], flat[a + 8 * k : b],
        flat[b : b + m], flat[b + m :],
    )  # fmt: skip


@kernel
def _time_to_line_s(distance_m: float, speed_mps: float, limit_mps: float, accel_mps2: float) -> float:
    if speed_mps >= limit_mps:
        return distance_m / speed_mps
    speeding_up_m = (limit_mps**2 - speed_mps**2) / (2 * accel_mps2)
    if distance_m < speeding_up_m:
        return (math.sqrt(speed_mps**2 + 2 * accel_mps2 * distance_m) - speed_mps) / accel_mps2
    return (limit_mps - speed_mps) / accel_mps2 + (distance_m - speeding_up_m) / limit_mps


@kernel
def _quantile(draw: int, serial: int) -> float:
    """Evenly spread over the draws, and fixed for a vehicle while it moves up its queue, so plans do not flicker."""
    x = (draw + 0.5) / DRAWS + serial * GOLDEN
    return x - int(x)


@kernel
def _odds(junction: Junction, demand: Demand, r: Readings, stage: int, lane: int, m: int, head: bool) -> float:
    line = junction.lane_line[lane]
    odds = float(demand.turn_shares[lane, m])
    if head and r.stood_s[line] > 1:
        rank = junction.rank[stage, m]
        if rank == HAS_PRIORITY and r.room[m] > 0:
            odds *= 0.3 ** min(r.stood_on_green_s[line], 8)
        elif rank == YIELDS:
            odds *= 0.8 ** min(r.stood_on_green_s[line], 8)
        elif rank == STOPS_FIRST:
            odds *= 0.6 ** min(r.stood_s[line], 8)
    return odds


@kernel
def _turn_in_lane(junction: Junction, demand: Demand, r: Readings, stage: int, lane: int, u: float, head: bool) -> int:
    total, line = 0.0, junction.lane_line[lane]
    for m in range(len(junction.exit)):
        if junction.serves[line, m]:
            total += _odds(junction, demand, r, stage, lane, m, head)
    left, last = u * total, 0
    for m in range(len(junction.exit)):
        if junction.serves[line, m]:
            left, last = left - _odds(junction, demand, r, stage, lane, m, head), m
            if left < 0:
                break
    return last


@kernel
def _any_turn(demand: Demand, lane: int, u: float) -> int:
    """A movement, or -1 for turning off before the signal."""
    for m in range(demand.turn_shares.shape[1] - 1):
        u -= demand.turn_shares[lane, m]
        if u < 0:
            return m
    return -1


@kernel
def _line_for(junction: Junction, q: Queues, draw: int, lane: int, m: int) -> int:
    """The vehicle's own lane if that serves its turn; else the shortest queue that does."""
    own = junction.lane_line[lane]
    if own >= 0 and junction.serves[own, m]:
        return int(own)
    best, shortest = 0, 1 << 30
    for line in range(len(junction.line_lane)):
        if junction.serves[line, m]:
            length = q.length[draw, line] + (0 if junction.leads_to[lane, line] else 4)
            if length < shortest:
                best, shortest = line, length
    return best


@kernel
def _join(
    q: Queues, draw: int, line: int, place: int, arrival_s: float, m: int, price: float, stop_s: float, follow_s: float
) -> None:
    length = q.length[draw, line]
    if length == MAX_QUEUE:
        return
    for i in range(length, place, -1):
        q.arrival_s[draw, line, i] = q.arrival_s[draw, line, i - 1]
        q.movement[draw, line, i] = q.movement[draw, line, i - 1]
        q.price[draw, line, i] = q.price[draw, line, i - 1]
        q.stop_cost_s[draw, line, i] = q.stop_cost_s[draw, line, i - 1]
        q.follow_s[draw, line, i] = q.follow_s[draw, line, i - 1]
    q.arrival_s[draw, line, place] = arrival_s
    q.movement[draw, line, place] = m
    q.price[draw, line, place] = price
    q.stop_cost_s[draw, line, place] = stop_s
    q.follow_s[draw, line, place] = follow_s
    q.length[draw, line] = length + 1


@kernel
def _price(junction: Junction, r: Readings, q: Queues, draw: int, line: int, m: int, waited_s: float, t: Tuning) -> float:
    crowded = max(0.0, 1.0 - r.room[m] / t.crowded_room)
    price = (1.0 + waited_s / (t.patience_s if junction.line_is_zone[line] else t.loop_patience_s)) * (1.0 - t.crowded_discount * crowded)
    storage_m = junction.line_storage_m[line]
    if storage_m < 1e5:
        stands_at_m = max(q.tail_m[line], q.length[draw, line] * SPACING_M)
        if stands_at_m > max(t.spill_min_m, t.spill_at * min(storage_m, 200.0)):
            price *= 1.0 + t.spill
    return float(price)


@kernel
def _add_unseen_queue(
    junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, draw: int, line: int, up_to: int, t: Tuning
) -> None:
    """Fill a queue with silent vehicles until it is `up_to` long."""
    lane = junction.line_lane[line]
    for place in range(q.length[draw, line], min(up_to, MAX_QUEUE // 2)):
        m = _turn_in_lane(junction, demand, r, stage, lane, _quantile(draw, r.passed[line] + place), place == 0)
        arrival_s = _time_to_line_s(1 + place * SPACING_M, 0.0, junction.lane_speed_mps[lane], t.accel_mps2)
        waited_s = max(r.stood_s[line], t.carry * min(r.queue_s[line], 40)) * (1 - place / up_to)
        _join(q, draw, line, place, arrival_s, m, _price(junction, r, q, draw, line, m, waited_s, t), 0.0, 0.0)


@kernel
def _add_seen(junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, draw: int, t: Tuning) -> None:
    for i in range(len(r.lane)):
        lane, m, speed_mps, distance_m = r.lane[i], r.movement[i], r.speed_kmh[i] / 3.6, r.distance_m[i]
        own, standing = junction.lane_line[lane], r.speed_kmh[i] < STANDING_KMH
        head = own >= 0 and q.seen[lane] == 0 and distance_m < SPACING_M
        if head and m >= 0 and r.stood_on_green_s[own] >= t.blocked_after_s and junction.rank[stage, m] == HAS_PRIORITY:
            m = -1
        if m < 0:
            u = _quantile(draw, (r.passed[own] if own >= 0 else lane) + q.seen[lane])
            if own >= 0 and (distance_m < COMMITTED_M or standing):
                m = _turn_in_lane(junction, demand, r, stage, lane, u, head)
            else:
                m = _any_turn(demand, lane, u)
        q.seen[lane] += 1
        q.last[lane] = i
        if m < 0:
            continue
        line = _line_for(junction, q, draw, lane, m)
        if junction.line_is_zone[line]:
            if standing and own == line and q.length[draw, line] == 0 and r.stood_s[line] >= 2 and r.missed_pct[line] > 2:
                _add_unseen_queue(junction, demand, r, q, stage, draw, line, int(distance_m / SPACING_M + 0.3), t)
        elif r.waited_s[i] >= 3 and r.gap_s[line] < 3:
            ahead = int(distance_m / (SPACING_M + 1.3 * speed_mps) + 0.4)
            _add_unseen_queue(junction, demand, r, q, stage, draw, line, ahead, t)
        elif q.length[draw, line] == 0:
            most = int(distance_m / (SPACING_M + speed_mps) + 0.4)
            _add_unseen_queue(junction, demand, r, q, stage, draw, line, min(most, _loop_queue(demand, r, draw, line, t)), t)
        limit_mps = junction.lane_speed_mps[lane]
        arrival_s = _time_to_line_s(distance_m, speed_mps, limit_mps, t.accel_mps2)
        pace = min(1.0, speed_mps / limit_mps + distance_m / 100.0 * (r.waited_s[i] < 3))
        stop_s = t.stop_cost * pace * junction.turn_speed_mps[m]
        follow_s = 0.0
        if standing:
            if junction.line_is_zone[line]:
                follow_s = min(6.0, t.wave * (distance_m - q.tail_m[line]) / SPACING_M)
            q.tail_m[line], q.tail_waited_s[line] = distance_m, r.waited_s[i]
        price = _price(junction, r, q, draw, line, m, r.waited_s[i], t)
        _join(q, draw, line, q.length[draw, line], arrival_s, m, price, stop_s, follow_s)


@kernel
def _add_beyond_zone(junction: Junction, demand: Demand, r: Readings, q: Queues, draw: int, t: Tuning) -> None:
    """Where a queue reaches the end of what the sensors see, it surely goes on."""
    for lane in range(len(junction.lane_line)):
        if q.seen[lane] == 0 or not junction.lane_is_entry[lane]:
            continue
        i = q.last[lane]
        limit_mps = junction.lane_speed_mps[lane]
        if r.distance_m[i] < junction.lane_sight_m[lane] - 3 * SPACING_M or r.speed_kmh[i] / 3.6 > t.x2 * limit_mps or r.waited_s[i] < 2:
            continue
        arrival_s = _time_to_line_s(r.distance_m[i], r.speed_kmh[i] / 3.6, limit_mps, t.accel_mps2)
        for serial in range(int(t.hidden)):
            arrival_s += 1.0
            m = _any_turn(demand, lane, _quantile(draw, serial))
            if m >= 0:
                line = _line_for(junction, q, draw, lane, m)
                price = t.hidden_price * _price(junction, r, q, draw, line, m, r.waited_s[i], t)
                _join(q, draw, line, q.length[draw, line], arrival_s, m, price, 0.0, t.wave / junction.lane_fan[lane])


@kernel
def _loop_queue(demand: Demand, r: Readings, draw: int, line: int, t: Tuning) -> int:
    """How many silent vehicles a loop's history suggests are queueing."""
    if r.gap_s[line] >= 3:
        return 0
    u = _quantile(draw, 0)
    silent = 1.0 - demand.intention_share
    arrived = demand.rate_vps[line] * silent * r.queue_s[line]
    spread = math.sqrt(arrived) * (u - 0.5) * 3.0
    expected = int(1.0 + arrived + spread - silent * r.queue_passed[line] + u)
    if r.stood_s[line]:
        return max(1 + int(t.bunch * silent * 2 * u + 0.5), expected)
    follows = t.flow0 if r.gap_s[line] == 0 else t.flow1 if r.gap_s[line] == 1 else t.flow2
    follows *= silent ** t.x1
    if 1.0 - u >= follows:
        return 0
    more = math.log((1.0 - u) / follows) / math.log(max(0.01, t.run_on * silent))
    return max(1 + int(more), expected)


@kernel
def draw_queues(junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, t: Tuning) -> None:
    lines = len(junction.line_lane)
    for draw in range(DRAWS):
        for lane in range(len(junction.lane_line)):
            q.length[draw, lane], q.seen[lane], q.tail_m[lane], q.tail_waited_s[lane] = 0, 0, 0.0, 0.0
        _add_seen(junction, demand, r, q, stage, draw, t)
        _add_beyond_zone(junction, demand, r, q, draw, t)
        for line in range(lines):
            rate_vps = demand.rate_vps[line] * t.future
            sight_s = junction.line_sight_m[line] / junction.lane_speed_mps[junction.line_lane[line]]
            q.near_vps[line], q.far_vps[line], q.sight_s[line] = 0.0, rate_vps, sight_s
            if r.faulty[line] or not junction.line_is_zone[line]:
                silent_vps = demand.rate_vps[line] * (1.0 - demand.intention_share)
                if q.length[draw, line] == 0 and not r.faulty[line]:
                    _add_unseen_queue(junction, demand, r, q, stage, draw, line, _loop_queue(demand, r, draw, line, t), t)
                elif q.tail_m[line] > 0:
                    behind = int(silent_vps * q.tail_waited_s[line] + _quantile(draw, 0))
                    _add_unseen_queue(junction, demand, r, q, stage, draw, line, q.length[draw, line] + behind, t)
                q.near_vps[line] = silent_vps * t.x3
            stuck = q.length[draw, line] > 0 and r.stood_on_green_s[line] >= t.blocked_after_s
            stuck = stuck and junction.rank[stage, q.movement[draw, line, 0]] >= YIELDS
            q.blocked_s[draw, line] = t.blocked_for_s if stuck else 0.0
    for g in range(len(junction.walk_s)):
        price = 1.0 if junction.walk_s[g] else t.recall_price
        q.call_price[g] = price * (1.0 + (r.called_s[g] / 40.0) ** 2) if r.called_s[g] else 0.0
    for line in range(lines):
        for other in range(len(junction.rank)):
            q.flow_vps[other, line] = demand.flow_vps[other, line]
        unseen = t.miss * r.missed_pct[line] / 100.0 * demand.rate_vps[line] * r.red_s[line]
        if r.faulty[line]:
            unseen = max(demand.rate_vps[line], 0.05) * r.red_s[line]
        for m in range(len(junction.exit)):
            if junction.serves[line, m] and junction.rank[stage, m] == 0:
                q.call_price[junction.group[m]] += unseen * demand.turn_shares[junction.line_lane[line], m]
