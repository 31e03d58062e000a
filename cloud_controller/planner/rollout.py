"""Costs one plan by rolling the queues forward, a second at a time."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.queues import Queues
from cloud_controller.planner.readings import Readings
from cloud_controller.planner.tables import CLOSED, YIELDS, Demand, Junction
from cloud_controller.planner.traffic import NEVER, Traffic, begin, change, delay_cost, discharge, faded, flow
from cloud_controller.planner.tuning import Tuning
from traffic_core.street.site import HEADWAY_S

WORTH_BY_RANK = (0.0, 0.3, 0.7, 1.0)  # the share of a vehicle that a stage is reckoned to free
BETTER_FLOW = 1.3  # a stage helps a lane's unseen traffic if it drains it this many times faster
FREE_FLOW_VPS = 0.3  # a lane that drains more slowly is blocked or yielding, and holds no green
WALK_STARTS_S = 3.0


@kernel
def roll(
    junction: Junction, demand: Demand, r: Readings, q: Queues, s: Traffic,
    draw: int, stage: int, lag_s: int, hold_s: int, first: int, give_up_at: float, t: Tuning,
) -> float:  # fmt: skip
    """The cost of holding `stage` for `hold_s`, changing to `first`, and following a simple rule from there.

    A change that is put off can be called off, so it is left to the rule in a draw where nobody wants it by then.
    Not so where the stages split a lane: the rule would choose by drawn turns that waiting at red never reveals,
    so putting the change off would always seem best.
    """
    begin(junction, q, s, draw, stage)
    cost, settled_s = 0.0, float(lag_s + hold_s)
    for second in range(int(t.horizon_s)):
        now_s = float(second)
        if now_s >= settled_s:
            planned = second == lag_s + hold_s
            if planned and hold_s and not junction.splits_a_lane:
                planned = _worth(junction, demand, q, s, draw, stage, first, now_s, t) > t.least_worth
            new = first if planned else _next_stage(junction, demand, q, s, draw, stage, now_s, t)
            if new != stage:
                change(junction, q, s, draw, stage, new, now_s, t)
                cost += _lost_time_cost(junction, q, stage, new, now_s, t)
                stage, settled_s = new, now_s + junction.settle_s[stage, new]
                for g in range(len(junction.walk_s)):
                    if s.call_price[g] > 0 and junction.group_green[stage, g]:
                        cost += s.call_price[g] * faded(now_s, t)
                        s.call_price[g], settled_s = 0.0, max(settled_s, now_s + WALK_STARTS_S + junction.walk_s[g])
        for queue in range(q.used[0]):
            if s.due_s[queue] < now_s + 1.0:
                cost += discharge(junction, r, q, s, draw, queue, now_s, t)
        cost += flow(junction, demand, q, s, draw, stage, now_s, t)
        if cost > give_up_at:
            return cost
    return cost + _leftover_cost(junction, q, s, draw, t)


@kernel
def _lost_time_cost(junction: Junction, q: Queues, old: int, new: int, now_s: float, t: Tuning) -> float:
    """Over capacity, the time lost in a change is never made up: it delays vehicles far beyond the horizon."""
    lost_s = 0.0
    for line in range(len(junction.line_lane)):
        lost_s = max(lost_s, junction.line_start_s[old, new, line] + t.start_loss_s)
    return float(t.lost_time_price * q.overflowing[0] * (faded(now_s + lost_s, t) - faded(now_s, t)))


@kernel
def _leftover_cost(junction: Junction, q: Queues, s: Traffic, draw: int, t: Tuning) -> float:
    cost = 0.0
    for queue in range(q.used[0]):
        leaves_s = t.horizon_s + (0.0 if s.due_s[queue] < NEVER else t.leftover_s)
        for i in range(s.head[queue], q.length[draw, queue]):
            cost += delay_cost(q, draw, queue, i, leaves_s, t)
            leaves_s += HEADWAY_S
        cost += t.fluid_price * s.fluid[queue] * (faded(leaves_s + s.fluid[queue], t) - faded(t.horizon_s, t))
    for g in range(len(junction.walk_s)):
        cost += s.call_price[g] * faded(t.horizon_s + t.leftover_s, t)
    return cost


@kernel
def _next_stage(
    junction: Junction, demand: Demand, q: Queues, s: Traffic, draw: int, stage: int, now_s: float, t: Tuning
) -> int:
    """Hold while traffic flows, then take the stage that frees the most."""
    for queue in range(q.used[0]):
        if now_s - 1.0 <= s.due_s[queue] <= now_s + t.extend_s:
            m = q.movement[draw, queue, s.head[queue]]
            if s.rank[m] >= YIELDS and not junction.always_green[m]:
                return stage
        unseen_only = s.fluid[queue] > t.fluid_holds and s.head[queue] == q.length[draw, queue]
        if unseen_only and demand.flow_vps[stage, queue] > FREE_FLOW_VPS:
            return stage
    best, most = stage, t.least_worth
    if _all_waiting(junction, q, s, draw, now_s, t) > most:
        for other in range(len(junction.rank)):
            worth = 0.0 if other == stage else _worth(junction, demand, q, s, draw, stage, other, now_s, t)
            if worth > most:
                best, most = other, worth
    return best


@kernel
def _all_waiting(junction: Junction, q: Queues, s: Traffic, draw: int, now_s: float, t: Tuning) -> float:
    """A quick bound on what any stage could be worth."""
    worth = 0.0
    for queue in range(q.used[0]):
        if s.head[queue] < q.length[draw, queue] and q.arrival_s[draw, queue, s.head[queue]] <= now_s + t.call_s:
            return NEVER
        worth += s.fluid[queue]
    for g in range(len(junction.walk_s)):
        worth += s.call_price[g]
    return worth


@kernel
def _worth(
    junction: Junction, demand: Demand, q: Queues, s: Traffic, draw: int, old: int, new: int, now_s: float, t: Tuning
) -> float:
    """The price of all that a change of stage would free."""
    worth = 0.0
    for queue in range(q.used[0]):
        if s.free_s[queue] > now_s + t.call_s:
            continue
        if s.fluid[queue] > 0 and demand.flow_vps[new, queue] > BETTER_FLOW * demand.flow_vps[old, queue]:
            worth += s.fluid[queue] * min(1.0, HEADWAY_S * demand.flow_vps[new, queue])
        gains = False
        for i in range(s.head[queue], q.length[draw, queue]):
            m = q.movement[draw, queue, i]
            rank = junction.rank[new, m]
            if rank == CLOSED or q.arrival_s[draw, queue, i] > now_s + t.call_s + HEADWAY_S * (i - s.head[queue]):
                break
            gains = gains or rank > junction.rank[old, m]
            if gains:
                worth += q.price[draw, queue, i] * WORTH_BY_RANK[rank]
    for g in range(len(junction.walk_s)):
        if junction.group_green[new, g]:
            worth += s.call_price[g]
    return worth
