"""The simple rule that stands for all later decisions in a rollout."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.scene import NEVER, NOT_HELD, Draw, Scene
from cloud_controller.planner.tables import CLOSED, WORTH_BY_RANK, YIELDS
from traffic_core.street.site import HEADWAY_S

BETTER_FLOW = 1.3  # a stage helps a lane's unseen traffic if it drains it this many times faster
FREE_FLOW_VPS = 0.3  # a lane that drains more slowly is blocked or yielding, and holds no green


@kernel
def next_stage(scene: Scene, draw: Draw, stage: int, now_s: float) -> int:
    """Hold while traffic flows, then take the stage that frees the most."""
    best, most = stage, scene.tuning.least_worth
    if not _is_flowing(scene, draw, stage, now_s) and _all_waiting(scene, draw, now_s) > most:
        for other in range(scene.junction.stages):
            worth = 0.0 if other == stage else worth_of_change(scene, draw, stage, other, now_s)
            if worth > most:
                best, most = other, worth
    return best


@kernel
def worth_of_change(scene: Scene, draw: Draw, old: int, new: int, now_s: float) -> float:
    """The price of all that a change of stage would free.

    It goes by a silent vehicle's drawn turn only once a green has shown whether that vehicle can use it. A rule that
    knew more than a later decision will know would make it always seem best to put a change off.
    """
    junction, traffic, flow_vps = scene.junction, scene.traffic, scene.demand.flow_vps
    called_by_s, worth = now_s + scene.tuning.call_s, 0.0
    traffic.steps[0] += scene.queues + junction.groups
    for queue in range(scene.queues):
        if traffic.free_s[queue] > called_by_s or traffic.held_by[queue] != NOT_HELD:
            continue
        if traffic.fluid[queue] > 0 and flow_vps[new, queue] > BETTER_FLOW * flow_vps[old, queue]:
            worth += traffic.fluid[queue] * min(1.0, HEADWAY_S * flow_vps[new, queue])
        head, gains, reached = traffic.head[queue], False, 1.0
        for place in range(head, draw.length[queue]):
            traffic.steps[0] += 1
            arrival_s = draw.arrival_s[queue, place]
            if reached == 0 or arrival_s > called_by_s + HEADWAY_S * (place - head):
                break
            at_line = place == head and arrival_s <= now_s
            if draw.told[queue, place] or (at_line and scene.demand.open_share[old, queue] > 0):
                movement = draw.movement[queue, place]
                rank = junction.rank[new, movement]
                after, before, goes = WORTH_BY_RANK[rank], WORTH_BY_RANK[junction.rank[old, movement]], rank != CLOSED
                gains = gains or after > before
                worth += draw.price[queue, place] * reached * after * gains
                reached *= goes
            else:
                after, before = scene.demand.worth[new, queue], scene.demand.worth[old, queue]
                worth += draw.price[queue, place] * reached * (after if gains else max(0.0, after - before))
                gains = gains or (before == 0 and after > 0)
                reached *= scene.demand.open_share[new, queue]
    for group in range(junction.groups):
        if junction.group_green[new, group]:
            worth += traffic.call_price[group]
    return worth


@kernel
def _is_flowing(scene: Scene, draw: Draw, stage: int, now_s: float) -> bool:
    traffic, tuning = scene.traffic, scene.tuning
    for queue in range(scene.queues):
        if now_s - 1.0 <= traffic.due_s[queue] <= now_s + tuning.extend_s:
            movement = draw.movement[queue, traffic.head[queue]]
            if traffic.rank[movement] >= YIELDS and not scene.junction.always_green[movement]:
                return True
        unseen_only = traffic.fluid[queue] > tuning.least_worth and traffic.head[queue] == draw.length[queue]
        if unseen_only and scene.demand.flow_vps[stage, queue] > FREE_FLOW_VPS:
            return True
    return False


@kernel
def _all_waiting(scene: Scene, draw: Draw, now_s: float) -> float:
    """A quick bound on what any stage could be worth."""
    traffic, worth = scene.traffic, 0.0
    for queue in range(scene.queues):
        head = traffic.head[queue]
        if head < draw.length[queue] and draw.arrival_s[queue, head] <= now_s + scene.tuning.call_s:
            return NEVER
        worth += traffic.fluid[queue]
    for group in range(scene.junction.groups):
        worth += traffic.call_price[group]
    return worth
