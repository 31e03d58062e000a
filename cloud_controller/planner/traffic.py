"""How lights change and vehicles leave their queues in a rollout."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.costs import delay_cost, fluid_cost
from cloud_controller.planner.scene import NEVER, NOT_HELD, Draw, Scene, Traffic
from cloud_controller.planner.tables import CLOSED, HAS_PRIORITY, STOPS_FIRST, YIELDS

BRAKING_MPS2 = 4.5
YELLOW_SEEN_S = 0.5  # a driver this far beyond braking distance still stops
FULL_STOP_S = 2.0  # lost by a moving vehicle that must stop before it turns on red
UNBLOCKED_IN_S = 3.0  # a yielding turn that is stuck goes once its foes have had their yellow
MOVES_UP_S = 6.0  # from the mouth of a bay to the stop line, from rest
FLUID_GAP_S = 2.0  # unseen traffic can pass only while no known vehicle is this near


@kernel
def begin(scene: Scene, draw: Draw) -> None:
    """Set the traffic to the present."""
    junction, traffic = scene.junction, scene.traffic
    traffic.first_change_s[0], traffic.all_held[0] = NEVER, 0
    for movement in range(junction.movements):
        rank = junction.rank[scene.stage, movement]
        traffic.rank[movement], traffic.sent[movement] = rank, 0.0
        traffic.opens_s[movement], traffic.closes_s[movement] = 0.0, (0.0 if rank == CLOSED else NEVER)
    for queue in range(scene.queues):
        traffic.head[queue], traffic.free_s[queue] = 0, draw.blocked_s[queue]
        traffic.fluid[queue], traffic.drains_s[queue] = 0.0, 0.0
    for queue in range(scene.queues):
        _set_due(traffic, draw, queue)
    for group in range(junction.groups):
        traffic.call_price[group] = 0.0 if junction.group_green[scene.stage, group] else scene.unseen.call_price[group]


@kernel
def change(scene: Scene, draw: Draw, old: int, new: int, now_s: float) -> None:
    """Begin a change of stage."""
    junction, traffic, tuning = scene.junction, scene.traffic, scene.tuning
    traffic.first_change_s[0] = min(traffic.first_change_s[0], now_s)
    for movement in range(junction.movements):
        rank, start_s = junction.rank[new, movement], junction.start_s[old, new, movement]
        if rank == CLOSED:
            cannot_stop_s = max(0.0, junction.turn_speed_mps[movement] / (2 * BRAKING_MPS2) - YELLOW_SEEN_S)
            closes_s = now_s + junction.end_s[old, new, movement] + tuning.yellow_used * cannot_stop_s
            traffic.closes_s[movement] = min(traffic.closes_s[movement], closes_s)
            continue
        if traffic.closes_s[movement] != NEVER or (start_s >= 0 and traffic.rank[movement] != STOPS_FIRST):
            traffic.opens_s[movement] = now_s + max(start_s, 0.0) + tuning.start_loss_s
        traffic.closes_s[movement], traffic.rank[movement] = NEVER, rank
    for line in range(junction.lines):
        if junction.line_start_s[old, new, line] >= 0:
            traffic.drains_s[line] = now_s + junction.line_start_s[old, new, line] + tuning.start_loss_s
    for queue in range(scene.queues):
        if traffic.head[queue] == 0 and draw.blocked_s[queue] > 0:
            stuck = draw.movement[queue, 0]
            if junction.rank[new, stuck] > junction.rank[old, stuck] >= YIELDS:
                traffic.free_s[queue] = min(traffic.free_s[queue], now_s + UNBLOCKED_IN_S)
        _set_due(traffic, draw, queue)


@kernel
def discharge(scene: Scene, draw: Draw, queue: int, now_s: float) -> float:
    """Let a head vehicle that is due go, if it has room and a gap. Returns the cost of its delay."""
    junction, traffic, tuning = scene.junction, scene.traffic, scene.tuning
    place = traffic.head[queue]
    movement, leaves_s = draw.movement[queue, place], max(traffic.due_s[queue], now_s)
    if leaves_s >= traffic.closes_s[movement]:
        traffic.due_s[queue] = NEVER
        return 0.0
    exit_road, rank = junction.exit[movement], traffic.rank[movement]
    short_of_room = traffic.sent[exit_road] + 1 - scene.readings.room[movement] - tuning.drain_vps * leaves_s
    if short_of_room > 0:
        traffic.free_s[queue] = leaves_s + max(1.0, short_of_room / tuning.drain_vps)
        _set_due(traffic, draw, queue)
        return 0.0
    if rank < HAS_PRIORITY and _must_yield(scene, draw, movement, leaves_s):
        return 0.0
    arrival_s, stop_cost_s = draw.arrival_s[queue, place], draw.stop_cost_s[queue, place]
    at_speed = leaves_s < arrival_s + 1.0 and stop_cost_s > FULL_STOP_S
    headway_s = scene.demand.headway_s[movement] * (tuning.at_speed_headways if at_speed else 1.0)
    if rank == STOPS_FIRST:
        headway_s *= tuning.yield_headways
        leaves_s = max(leaves_s, arrival_s + min(FULL_STOP_S, stop_cost_s))
    elif rank == YIELDS:
        headway_s = headway_s * tuning.yield_headways + _gap_wait_s(scene, queue, movement, leaves_s)
    traffic.sent[exit_road] += 1
    traffic.head[queue], traffic.free_s[queue] = place + 1, leaves_s + headway_s
    _set_due(traffic, draw, queue)
    if traffic.all_held[0]:
        _release_held(scene, draw, queue, leaves_s)
    return delay_cost(scene, draw, queue, place, leaves_s)


@kernel
def _gap_wait_s(scene: Scene, queue: int, movement: int, now_s: float) -> float:
    """For a gap in foes that are not in sight yet."""
    junction, line = scene.junction, min(queue, scene.junction.lines - 1)
    if junction.line_is_zone[line] and now_s + scene.tuning.yield_gap_s < junction.line_sight_s[line]:
        return 0.0
    return float(scene.demand.gap_wait_s[movement])


@kernel
def _release_held(scene: Scene, draw: Draw, line: int, now_s: float) -> None:
    """Those that waited for this line to move up still have to drive to their own stop line."""
    traffic = scene.traffic
    traffic.steps[0] += scene.queues
    for queue in range(scene.queues):
        if traffic.held_by[queue] == line and traffic.head[line] >= draw.held_until[queue, traffic.head[queue]]:
            traffic.free_s[queue] = max(traffic.free_s[queue], now_s + MOVES_UP_S)
            traffic.all_held[0] -= 1
            _set_due(traffic, draw, queue)


@kernel
def flow(scene: Scene, draw: Draw, stage: int, now_s: float) -> float:
    """A second of the traffic that is not in sight. Returns the cost of its delay."""
    junction, traffic, unseen = scene.junction, scene.traffic, scene.unseen
    waiting = 0.0
    for line in range(junction.lines):
        inflow = unseen.far_vps[line] if now_s >= junction.line_sight_s[line] else 0.0
        if now_s < unseen.notice_s[line]:
            inflow *= unseen.unexplained[line]
        inflow += unseen.foretold_vps[line, int(now_s)]
        fluid = traffic.fluid[line] + inflow
        if fluid > 0 and now_s >= traffic.drains_s[line] and now_s >= traffic.free_s[line] - 1.0:
            head = traffic.head[line]
            if head == draw.length[line] or draw.arrival_s[line, head] > now_s + FLUID_GAP_S:
                fluid = max(0.0, fluid - scene.demand.flow_vps[stage, line])
        traffic.fluid[line] = fluid
        waiting += fluid
    return fluid_cost(scene, waiting, now_s)


@kernel
def _set_due(traffic: Traffic, draw: Draw, queue: int) -> None:
    """Only the head vehicle can go, and only on its own green: this is the paper's blocking."""
    place = traffic.head[queue]
    traffic.due_s[queue], traffic.held_by[queue] = NEVER, NOT_HELD
    if place < draw.length[queue]:
        blocker = draw.held_by[queue, place]
        if blocker != NOT_HELD and traffic.head[blocker] < draw.held_until[queue, place]:
            traffic.held_by[queue] = blocker
            traffic.all_held[0] += 1
            return
        movement = draw.movement[queue, place]
        due_s = max(draw.arrival_s[queue, place], traffic.free_s[queue], traffic.opens_s[movement])
        if due_s < traffic.closes_s[movement]:
            traffic.due_s[queue] = due_s


@kernel
def _must_yield(scene: Scene, draw: Draw, movement: int, now_s: float) -> bool:
    traffic = scene.traffic
    traffic.steps[0] += scene.queues
    for queue in range(scene.queues):
        if traffic.due_s[queue] < now_s + scene.tuning.yield_gap_s:
            foe = draw.movement[queue, traffic.head[queue]]
            if scene.junction.gives_way[movement, foe] and traffic.rank[foe] > traffic.rank[movement]:
                return True
    return False
