"""Fills the queues from a report."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.queues import Queues, join, line_for, next_price, split_by_group, time_to_line_s
from cloud_controller.planner.readings import Readings
from cloud_controller.planner.tables import HAS_PRIORITY, YIELDS, Demand, Junction
from cloud_controller.planner.tuning import Tuning
from cloud_controller.planner.turns import DRAWS, any_turn, quantile, turn_in_lane
from cloud_controller.planner.unseen import add_beyond_zone, fill_queue, loop_queue, price_calls
from traffic_core.messaging.messages import QUEUE_ENDS_S, SILENT, STANDING_KMH, TURNED_OFF
from traffic_core.street.site import SPACING_M

COMMITTED_M = 25.0  # nearer than this, a vehicle keeps its lane
QUEUED_S = 3  # a vehicle that has lost this long has been in the queue
FOLLOWING_S = 1.3  # a moving queue is stretched by this much of its speed
UP_TO_SPEED_M = 100.0  # a vehicle that has not been held up reaches the limit within this
MISSES_PCT = 2  # above this, a gap before a standing vehicle is taken to hold another


@kernel
def draw_queues(junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, t: Tuning) -> None:
    q.used[0] = len(junction.line_lane)
    for draw in range(DRAWS):
        for lane in range(len(junction.lane_line)):
            q.length[draw, lane], q.seen[lane], q.tail_m[lane] = 0, 0, 0.0
        for i in range(len(r.lane)):
            _add_seen(junction, demand, r, q, stage, draw, i, t)
        add_beyond_zone(junction, demand, r, q, draw, t)
        for line in range(len(junction.line_lane)):
            _finish_line(junction, demand, r, q, stage, draw, line, t)
    price_calls(junction, demand, r, q, stage, t)
    if not t.blocking:
        split_by_group(junction, q)


@kernel
def _turn_of(
    junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, draw: int, i: int, t: Tuning
) -> int:
    lane, told = r.lane[i], r.movement[i]
    own = junction.lane_line[lane]
    head = own >= 0 and q.seen[lane] == 0 and r.distance_m[i] < SPACING_M
    if told != SILENT:
        belied = head and r.stood_on_green_s[own] >= t.blocked_after_s and junction.rank[stage, told] == HAS_PRIORITY
        if not belied:
            return int(told)
    u = quantile(draw, (r.passed[own] if own >= 0 else lane) + q.seen[lane])
    if own >= 0 and (r.distance_m[i] < COMMITTED_M or r.speed_kmh[i] < STANDING_KMH):
        return turn_in_lane(junction, demand, r, stage, own, u, head)
    return any_turn(demand, lane, u)


@kernel
def _places_ahead(
    junction: Junction, demand: Demand, r: Readings, q: Queues, draw: int, i: int, line: int, t: Tuning
) -> int:
    """How long the queue before a vehicle must be, by where that vehicle is."""
    places = int(r.distance_m[i] / (SPACING_M + FOLLOWING_S * r.speed_kmh[i] / 3.6) + 0.4)
    first = q.length[draw, line] == 0
    if junction.line_is_zone[line]:
        stands_back = first and r.lane[i] == junction.line_lane[line] and r.stood_s[line] >= 2
        return places if stands_back and r.missed_pct[line] > MISSES_PCT else 0
    if r.waited_s[i] >= QUEUED_S and r.gap_s[line] < QUEUE_ENDS_S:
        return places
    return min(places, loop_queue(demand, r, draw, line, t)) if first else 0


@kernel
def _add_seen(
    junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, draw: int, i: int, t: Tuning
) -> None:
    lane, m = r.lane[i], _turn_of(junction, demand, r, q, stage, draw, i, t)
    q.seen[lane], q.last[lane] = q.seen[lane] + 1, i
    if m == TURNED_OFF:
        return
    line = line_for(junction, q, draw, lane, m)
    ahead = _places_ahead(junction, demand, r, q, draw, i, line, t)
    fill_queue(junction, demand, r, q, stage, draw, line, ahead, t)
    if r.speed_kmh[i] < STANDING_KMH:
        q.tail_m[line], q.tail_waited_s[line] = r.distance_m[i], r.waited_s[i]
    speed_mps, limit_mps = r.speed_kmh[i] / 3.6, junction.lane_speed_mps[lane]
    # Stopping costs only the speed that a vehicle would otherwise have at the line.
    pace = min(1.0, speed_mps / limit_mps + (r.distance_m[i] / UP_TO_SPEED_M if r.waited_s[i] < QUEUED_S else 0.0))
    slowness = 2 * quantile((1 - draw) % DRAWS, r.passed[line] + 2 * q.seen[lane]) - 1  # not in step with the turns
    arrival_s = time_to_line_s(r.distance_m[i], speed_mps, limit_mps, t) * (1.0 + t.arrival_spread * slowness)
    price = next_price(junction, q, draw, line, r.waited_s[i], t)
    join(q, draw, line, arrival_s, m, price, t.stop_s_per_mps * pace * junction.turn_speed_mps[m])


@kernel
def _finish_line(
    junction: Junction, demand: Demand, r: Readings, q: Queues, stage: int, draw: int, line: int, t: Tuning
) -> None:
    q.near_vps[line], q.far_vps[line] = 0.0, t.far_share * demand.rate_vps[line]
    if r.faulty[line] or not junction.line_is_zone[line]:
        silent_vps = demand.rate_vps[line] * (1.0 - demand.intention_share)
        q.near_vps[line] = t.near_share * silent_vps
        if q.length[draw, line] == 0 and not r.faulty[line]:
            fill_queue(junction, demand, r, q, stage, draw, line, loop_queue(demand, r, draw, line, t), t)
        elif q.tail_m[line] > 0:
            behind = int(silent_vps * q.tail_waited_s[line] + quantile(draw, 0))
            fill_queue(junction, demand, r, q, stage, draw, line, q.length[draw, line] + behind, t)
    stood = q.length[draw, line] > 0 and r.stood_on_green_s[line] >= t.blocked_after_s
    stuck = stood and junction.rank[stage, q.movement[draw, line, 0]] >= YIELDS
    q.blocked_s[draw, line] = t.blocked_for_s if stuck else 0.0
