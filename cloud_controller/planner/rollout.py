"""Costs one plan by rolling the queues forward, a second at a time."""

from typing import NamedTuple

import numpy as np

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.queues import Queues, Readings
from cloud_controller.planner.tables import CLOSED, HAS_PRIORITY, STOPS_FIRST, YIELDS, Floats, Ints, Junction
from cloud_controller.planner.tuning import Tuning

NEVER = 1e6


class Street(NamedTuple):
    """The state of one rollout."""

    head: Ints  # line: the place of the first vehicle that has not left
    free_s: Floats  # line: when the next vehicle may follow
    due_s: Floats  # line: when the head vehicle could leave, but for others in its way
    inside: Ints  # line: the place of a vehicle that waits inside the junction, or -1
    opens_s: Floats  # movement
    closes_s: Floats
    rank: Ints
    sent: Floats  # exit
    call_price: Floats
    fluid: Floats
    drains_s: Floats


def empty_street(lines: int, movements: int, groups: int) -> Street:
    def floats(n: int) -> Floats:
        return np.zeros(n, np.float32)

    def ints(n: int) -> Ints:
        return np.zeros(n, np.int32)

    return Street(
        ints(lines), floats(lines), floats(lines), ints(lines),
        floats(movements), floats(movements), ints(movements), floats(movements), floats(groups), floats(lines), floats(lines),
    )  # fmt: skip


@kernel
def _faded(seconds: float, t: Tuning) -> float:
    return seconds / (1.0 + seconds / t.fade_s)


@kernel
def _delay_cost(q: Queues, draw: int, line: int, i: int, leaves_s: float, t: Tuning) -> float:
    arrival_s = q.arrival_s[draw, line, i]
    if leaves_s <= arrival_s:
        return 0.0
    lost_s = leaves_s + min(leaves_s - arrival_s, q.stop_cost_s[draw, line, i])
    return float(q.price[draw, line, i] * (_faded(lost_s, t) - _faded(arrival_s, t)))


@kernel
def _set_due(q: Queues, s: Street, draw: int, line: int) -> None:
    i = s.head[line]
    s.due_s[line] = NEVER
    if i < q.length[draw, line]:
        m = q.movement[draw, line, i]
        due_s = max(q.arrival_s[draw, line, i], s.free_s[line], s.opens_s[m])
        if due_s < s.closes_s[m]:
            s.due_s[line] = due_s


@kernel
def _must_yield(junction: Junction, q: Queues, s: Street, draw: int, m: int, now_s: float, t: Tuning) -> bool:
    for other in range(len(junction.line_lane)):
        if s.due_s[other] < now_s + t.yield_gap_s:
            foe = q.movement[draw, other, s.head[other]]
            if junction.gives_way[m, foe] and s.rank[foe] > s.rank[m]:
                return True
    return False


@kernel
def _discharge(
    junction: Junction, r: Readings, q: Queues, s: Street, draw: int, line: int, now_s: float, t: Tuning
) -> float:
    """Let a lane's head vehicle go if it can. Those behind it cannot, whatever their own signal shows."""
    i = s.head[line]
    m = q.movement[draw, line, i]
    leaves_s = max(s.due_s[line], now_s)
    if leaves_s >= s.closes_s[m]:
        s.due_s[line] = NEVER
        return 0.0
    short_of_room = s.sent[junction.exit[m]] + 1 - r.room[m] - t.drain_vps * leaves_s
    if short_of_room > 0:
        s.free_s[line] = leaves_s + max(1.0, short_of_room / t.drain_vps)
        _set_due(q, s, draw, line)
        return 0.0
    headway_s = junction.headway_s[m] * t.headway
    cost = 0.0
    if s.rank[m] < HAS_PRIORITY and _must_yield(junction, q, s, draw, m, leaves_s, t):
        if s.rank[m] != YIELDS or s.inside[line] >= 0 or t.inside == 0:
            return 0.0
        s.inside[line] = i
    else:
        if s.rank[m] == STOPS_FIRST:
            headway_s *= t.stop_headway
            leaves_s = max(leaves_s, q.arrival_s[draw, line, i] + 2.0 * min(1.0, q.stop_cost_s[draw, line, i]))
        elif s.rank[m] == YIELDS:
            headway_s *= t.yield_headway
        elif leaves_s <= q.arrival_s[draw, line, i]:
            headway_s *= t.free_headway
        cost = _delay_cost(q, draw, line, i, leaves_s, t)
    s.sent[junction.exit[m]] += 1
    if i + 1 < q.length[draw, line] and s.opens_s[m] > 0:
        headway_s = max(headway_s, q.follow_s[draw, line, i + 1])
    s.head[line], s.free_s[line] = i + 1, leaves_s + headway_s
    _set_due(q, s, draw, line)
    return cost


@kernel
def _change(junction: Junction, q: Queues, s: Street, draw: int, old: int, new: int, now_s: float, t: Tuning) -> None:
    for m in range(len(junction.exit)):
        rank, start_s = junction.rank[new, m], junction.start_s[old, new, m]
        if rank == CLOSED:
            s.closes_s[m] = min(s.closes_s[m], now_s + t.yellow_use_s * max(0.0, junction.turn_speed_mps[m] / 9 - 0.5))
        else:
            if start_s >= 0 and not (s.rank[m] == STOPS_FIRST and s.closes_s[m] == NEVER):
                s.opens_s[m] = now_s + start_s + t.start_loss_s
            elif s.closes_s[m] != NEVER:
                s.opens_s[m] = now_s + t.start_loss_s
            s.closes_s[m], s.rank[m] = NEVER, rank
    for line in range(len(junction.line_lane)):
        if s.head[line] == 0 and q.blocked_s[draw, line] > 0:
            m = q.movement[draw, line, 0]
            if junction.rank[new, m] > junction.rank[old, m] >= YIELDS:
                s.free_s[line] = min(s.free_s[line], now_s + 3.0)
        if junction.line_start_s[old, new, line] >= 0:
            s.drains_s[line] = now_s + junction.line_start_s[old, new, line] + t.start_loss_s
        _set_due(q, s, draw, line)


@kernel
def _worth(junction: Junction, q: Queues, s: Street, draw: int, old: int, new: int, now_s: float, t: Tuning) -> float:
    """The price of the vehicles that a stage would free."""
    worth = 0.0
    for line in range(len(junction.line_lane)):
        if s.free_s[line] > now_s + t.call_within_s:
            continue
        gains = False
        if q.flow_vps[new, line] > 1.3 * q.flow_vps[old, line]:
            worth += s.fluid[line] * 2.0 * q.flow_vps[new, line]
        for i in range(s.head[line], q.length[draw, line]):
            m = q.movement[draw, line, i]
            rank = junction.rank[new, m]
            if rank == CLOSED or q.arrival_s[draw, line, i] > now_s + t.call_within_s + 2.0 * (i - s.head[line]):
                break
            gains = gains or rank > junction.rank[old, m]
            if gains:
                worth += q.price[draw, line, i] * (1.0 if rank == HAS_PRIORITY else 0.7 if rank == YIELDS else 0.3)
    for g in range(len(junction.walk_s)):
        if junction.group_green[new, g]:
            worth += s.call_price[g]
    return worth


@kernel
def _next_stage(junction: Junction, q: Queues, s: Street, draw: int, stage: int, now_s: float, t: Tuning) -> int:
    """The simple rule that stands for later decisions: hold while traffic flows, then free the most."""
    for line in range(len(junction.line_lane)):
        if s.due_s[line] <= now_s + t.extend_s and s.due_s[line] >= now_s - 1.0:
            m = q.movement[draw, line, s.head[line]]
            if s.rank[m] >= YIELDS and not junction.always_open[m]:
                return stage
        elif s.fluid[line] > t.fluid_hold and s.head[line] == q.length[draw, line] and q.flow_vps[stage, line] > 0.3:
            return stage
    best, most = stage, t.fluid_call
    for other in range(len(junction.rank)):
        if other != stage:
            worth = _worth(junction, q, s, draw, stage, other, now_s, t)
            if worth > most:
                best, most = other, worth
    return best


@kernel
def roll(
    junction: Junction, r: Readings, q: Queues, s: Street, draw: int, stage: int, change_s: int, first: int,
    give_up_at: float, t: Tuning,
) -> float:  # fmt: skip
    """The cost of holding `stage` until `change_s`, then changing to `first` (or to the best, if that is -1)."""
    lines = len(junction.line_lane)
    for m in range(len(junction.exit)):
        s.rank[m] = junction.rank[stage, m]
        s.opens_s[m], s.closes_s[m], s.sent[m] = 0.0, (NEVER if s.rank[m] != CLOSED else 0.0), 0.0
    for line in range(lines):
        s.fluid[line], s.drains_s[line] = 0.0, 0.0
        s.head[line], s.free_s[line], s.inside[line] = 0, q.blocked_s[draw, line], -1
        _set_due(q, s, draw, line)
    for g in range(len(junction.walk_s)):
        s.call_price[g] = 0.0 if junction.group_green[stage, g] else q.call_price[g]
    cost, settled_s = 0.0, float(change_s)
    for second in range(int(t.horizon_s)):
        now_s, waiting = float(second), 0.0
        if now_s >= settled_s:
            new = first if second == change_s and first >= 0 else _next_stage(junction, q, s, draw, stage, now_s, t)
            if new != stage:
                _change(junction, q, s, draw, stage, new, now_s, t)
                settled_s = now_s + junction.settle_s[stage, new]
                for g in range(len(junction.walk_s)):
                    if s.call_price[g] > 0 and junction.group_green[new, g]:
                        cost += s.call_price[g] * _faded(now_s, t)
                        s.call_price[g], settled_s = 0.0, max(settled_s, now_s + 3.0 + junction.walk_s[g])
                stage = new
        for line in range(lines):
            if s.inside[line] >= 0:
                i = s.inside[line]
                if (
                    not _must_yield(junction, q, s, draw, q.movement[draw, line, i], now_s, t)
                    or s.closes_s[q.movement[draw, line, i]] < now_s - 2
                ):
                    cost += _delay_cost(q, draw, line, i, now_s, t)
                    s.inside[line] = -1
            if s.due_s[line] < now_s + 1.0:
                cost += _discharge(junction, r, q, s, draw, line, now_s, t)
            inflow = q.far_vps[line] if now_s >= q.sight_s[line] else q.near_vps[line]
            fluid = s.fluid[line] + inflow
            if fluid > 0:
                if now_s >= s.drains_s[line] and now_s >= s.free_s[line] - 1.0:
                    if s.head[line] == q.length[draw, line] or q.arrival_s[draw, line, s.head[line]] > now_s + 2.0:
                        fluid = max(0.0, fluid - q.flow_vps[stage, line])
                s.fluid[line] = fluid
                if fluid > 0:
                    waiting += fluid + inflow * t.fluid_stop_s
        cost += waiting * t.future_price / (1.0 + now_s / t.fade_s) ** 2
        if cost > give_up_at:
            return cost
    for line in range(lines):
        if s.inside[line] >= 0:
            cost += _delay_cost(q, draw, line, s.inside[line], t.horizon_s + 2.0, t)
        leaves_s = t.horizon_s + (0.0 if s.due_s[line] < NEVER else t.leftover_s)
        for i in range(s.head[line], q.length[draw, line]):
            cost += _delay_cost(q, draw, line, i, leaves_s, t)
            leaves_s += 2.0
        cost += t.future_price * s.fluid[line] * (_faded(leaves_s + s.fluid[line], t) - _faded(t.horizon_s, t))
    for g in range(len(junction.walk_s)):
        cost += s.call_price[g] * _faded(t.horizon_s + t.leftover_s, t)
    return cost
