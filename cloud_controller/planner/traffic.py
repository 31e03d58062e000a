"""How vehicles leave their queues in a rollout, and what their delay costs."""

from typing import NamedTuple

import numpy as np

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.queues import MAX_GROUPS, MAX_LANES, MAX_MOVEMENTS, Queues
from cloud_controller.planner.readings import Readings
from cloud_controller.planner.tables import CLOSED, HAS_PRIORITY, STOPS_FIRST, YIELDS, Demand, Floats, Ints, Junction
from cloud_controller.planner.tuning import Tuning

NEVER = 1e6
BRAKING_MPS2 = 4.5
YELLOW_SEEN_S = 0.5  # a driver this far beyond braking distance still stops
FULL_STOP_S = 2.0  # lost by a moving vehicle that must stop before it turns on red
UNBLOCKED_IN_S = 3.0  # a yielding turn that is stuck goes once its foes have had their yellow
FLUID_GAP_S = 2.0  # unseen traffic can pass only while no known vehicle is this near


class Traffic(NamedTuple):
    """The state of one rollout."""

    head: Ints  # queue: the place of the first vehicle that has not left
    free_s: Floats  # queue: when the next vehicle may follow
    due_s: Floats  # queue: when the head vehicle could leave, but for others in its way
    fluid: Floats  # line: unseen vehicles that are waiting
    drains_s: Floats  # line: when its green began
    rank: Ints  # movement: what its green is, or was
    opens_s: Floats
    closes_s: Floats
    sent: Floats  # exit: vehicles so far
    call_price: Floats  # group: of the calls not served yet


def empty_traffic() -> Traffic:
    def floats(n: int) -> Floats:
        return np.zeros(n, np.float32)

    return Traffic(
        np.zeros(MAX_LANES, np.int32), floats(MAX_LANES), floats(MAX_LANES), floats(MAX_LANES), floats(MAX_LANES),
        np.zeros(MAX_MOVEMENTS, np.int32), floats(MAX_MOVEMENTS), floats(MAX_MOVEMENTS), floats(MAX_MOVEMENTS),
        floats(MAX_GROUPS),
    )  # fmt: skip


@kernel
def faded(seconds: float, t: Tuning) -> float:
    """What the time from now until then counts for."""
    return seconds / (1.0 + seconds / t.fade_s)


@kernel
def delay_cost(q: Queues, draw: int, queue: int, i: int, leaves_s: float, t: Tuning) -> float:
    arrival_s = q.arrival_s[draw, queue, i]
    if leaves_s <= arrival_s:
        return 0.0
    until_s = leaves_s + min(leaves_s - arrival_s, q.stop_cost_s[draw, queue, i])
    return float(q.price[draw, queue, i] * (faded(until_s, t) - faded(arrival_s, t)))


@kernel
def _set_due(q: Queues, s: Traffic, draw: int, queue: int) -> None:
    """Only the head vehicle can go, and only on its own green: this is the paper's blocking."""
    i = s.head[queue]
    s.due_s[queue] = NEVER
    if i < q.length[draw, queue]:
        m = q.movement[draw, queue, i]
        due_s = max(q.arrival_s[draw, queue, i], s.free_s[queue], s.opens_s[m])
        if due_s < s.closes_s[m]:
            s.due_s[queue] = due_s


@kernel
def begin(junction: Junction, q: Queues, s: Traffic, draw: int, stage: int) -> None:
    for m in range(len(junction.exit)):
        s.rank[m] = junction.rank[stage, m]
        s.opens_s[m], s.closes_s[m], s.sent[m] = 0.0, (0.0 if s.rank[m] == CLOSED else NEVER), 0.0
    for queue in range(q.used[0]):
        s.head[queue], s.free_s[queue], s.fluid[queue], s.drains_s[queue] = 0, q.blocked_s[draw, queue], 0.0, 0.0
        _set_due(q, s, draw, queue)
    for g in range(len(junction.walk_s)):
        s.call_price[g] = 0.0 if junction.group_green[stage, g] else q.call_price[g]


@kernel
def change(junction: Junction, q: Queues, s: Traffic, draw: int, old: int, new: int, now_s: float, t: Tuning) -> None:
    for m in range(len(junction.exit)):
        rank, start_s, is_open = junction.rank[new, m], junction.start_s[old, new, m], s.closes_s[m] == NEVER
        if rank == CLOSED:
            cannot_stop_s = max(0.0, junction.turn_speed_mps[m] / (2 * BRAKING_MPS2) - YELLOW_SEEN_S)
            s.closes_s[m] = min(s.closes_s[m], now_s + t.yellow_used * cannot_stop_s)
            continue
        if not is_open or (start_s >= 0 and s.rank[m] != STOPS_FIRST):
            s.opens_s[m] = now_s + max(start_s, 0.0) + t.start_loss_s
        s.closes_s[m], s.rank[m] = NEVER, rank
    for line in range(len(junction.line_lane)):
        if junction.line_start_s[old, new, line] >= 0:
            s.drains_s[line] = now_s + junction.line_start_s[old, new, line] + t.start_loss_s
    for queue in range(q.used[0]):
        if s.head[queue] == 0 and q.blocked_s[draw, queue] > 0:
            m = q.movement[draw, queue, 0]
            if junction.rank[new, m] > junction.rank[old, m] >= YIELDS:
                s.free_s[queue] = min(s.free_s[queue], now_s + UNBLOCKED_IN_S)
        _set_due(q, s, draw, queue)


@kernel
def _must_yield(junction: Junction, q: Queues, s: Traffic, draw: int, m: int, now_s: float, t: Tuning) -> bool:
    for other in range(q.used[0]):
        if s.due_s[other] < now_s + t.yield_gap_s:
            foe = q.movement[draw, other, s.head[other]]
            if junction.gives_way[m, foe] and s.rank[foe] > s.rank[m]:
                return True
    return False


@kernel
def discharge(
    junction: Junction, r: Readings, q: Queues, s: Traffic, draw: int, queue: int, now_s: float, t: Tuning
) -> float:
    """Let a head vehicle that is due go, if it has room and a gap. Returns the cost of its delay."""
    i = s.head[queue]
    m, leaves_s = q.movement[draw, queue, i], max(s.due_s[queue], now_s)
    if leaves_s >= s.closes_s[m]:
        s.due_s[queue] = NEVER
        return 0.0
    short_of_room = s.sent[junction.exit[m]] + 1 - r.room[m] - t.drain_vps * leaves_s
    if short_of_room > 0:
        s.free_s[queue] = leaves_s + max(1.0, short_of_room / t.drain_vps)
        _set_due(q, s, draw, queue)
        return 0.0
    if s.rank[m] < HAS_PRIORITY and _must_yield(junction, q, s, draw, m, leaves_s, t):
        return 0.0
    at_speed = leaves_s < q.arrival_s[draw, queue, i] + 1.0 and q.stop_cost_s[draw, queue, i] > FULL_STOP_S
    headway_s = junction.headway_s[m] * (t.at_speed_headways if at_speed else 1.0)
    if s.rank[m] == STOPS_FIRST:
        headway_s *= t.stop_headways
        leaves_s = max(leaves_s, q.arrival_s[draw, queue, i] + min(FULL_STOP_S, q.stop_cost_s[draw, queue, i]))
    elif s.rank[m] == YIELDS:
        headway_s *= t.yield_headways
    s.sent[junction.exit[m]] += 1
    s.head[queue], s.free_s[queue] = i + 1, leaves_s + headway_s
    _set_due(q, s, draw, queue)
    return delay_cost(q, draw, queue, i, leaves_s, t)


@kernel
def flow(
    junction: Junction, demand: Demand, q: Queues, s: Traffic, draw: int, stage: int, now_s: float, t: Tuning
) -> float:
    """A second of the traffic that is not in sight. Returns the cost of its delay."""
    waiting = 0.0
    for line in range(len(junction.line_lane)):
        inflow = q.far_vps[line] if now_s >= junction.line_sight_s[line] else q.near_vps[line]
        fluid = s.fluid[line] + inflow
        if fluid > 0 and now_s >= s.drains_s[line] and now_s >= s.free_s[line] - 1.0:
            head = s.head[line]
            if head == q.length[draw, line] or q.arrival_s[draw, line, head] > now_s + FLUID_GAP_S:
                fluid = max(0.0, fluid - demand.flow_vps[stage, line])
        s.fluid[line] = fluid
        if fluid > 0:
            waiting += fluid + inflow * t.fluid_stop_s
    return waiting * t.fluid_price / (1.0 + now_s / t.fade_s) ** 2
