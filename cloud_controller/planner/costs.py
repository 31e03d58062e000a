"""What delay costs: the price of each vehicle and call, and how it fades with time."""

import math

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.scene import HORIZON_S, Draw, Scene
from cloud_controller.planner.tables import CLOSED
from traffic_core.street.site import HEADWAY_S, HOUR_S, SPACING_M

BLIND_LANE_VPS = 0.05  # the least traffic assumed where a sensor is out of order


@kernel
def next_price(scene: Scene, draw: Draw, line: int, waited_s: float) -> float:
    """Of the next vehicle to join a line. It rises with its wait, and where it would stand in others' way."""
    junction, tuning = scene.junction, scene.tuning
    price = 1.0 + waited_s / (tuning.patience_s if junction.line_is_zone[line] else tuning.loop_patience_s)
    price = min(price, tuning.most_price)
    storage_m = junction.line_storage_m[line]
    if storage_m < math.inf:
        spills_at_m = min(max(tuning.spill_share * storage_m, tuning.spill_from_m), tuning.spill_by_m)
        if max(draw.tail_m[line], draw.length[line] * SPACING_M) > spills_at_m:
            price *= tuning.spill_price
    return price


@kernel
def price_calls(scene: Scene) -> None:
    """Pedestrians, recalls, and vehicles that a failing sensor may have left waiting at red."""
    junction, demand, readings, tuning = scene.junction, scene.demand, scene.readings, scene.tuning
    call_price = scene.unseen.call_price
    for group in range(junction.groups):
        called_s, price = readings.called_s[group], tuning.recall_price
        if junction.walk_s[group]:  # one has pressed the button, others have come since, and more will
            price = tuning.walker_price * (1.0 + readings.walkers_ph[group] / HOUR_S * (called_s + HORIZON_S / 2))
        call_price[group] = price * (1.0 + (called_s / tuning.patience_s) ** 2) if called_s else 0.0
    for line in range(junction.lines):
        missed_vps = tuning.missed_price * readings.missed_pct[line] / 100 * demand.rate_vps[line]
        unseen_vps = max(demand.rate_vps[line], BLIND_LANE_VPS) if readings.faulty[line] else missed_vps
        waiting, lane = readings.red_s[line] * unseen_vps, junction.line_lane[line]
        for movement in range(junction.movements):
            if junction.serves[line, movement] and junction.rank[scene.stage, movement] == CLOSED:
                call_price[junction.group[movement]] += waiting * demand.turn_shares[lane, movement]


@kernel
def faded(scene: Scene, seconds: float) -> float:
    """What the time from now until then counts for."""
    return seconds / (1.0 + seconds / scene.tuning.fade_s)


@kernel
def delay_cost(scene: Scene, draw: Draw, queue: int, place: int, leaves_s: float) -> float:
    arrival_s = draw.arrival_s[queue, place]
    if leaves_s <= arrival_s:
        return 0.0
    until_s = leaves_s + min(leaves_s - arrival_s, draw.stop_cost_s[queue, place])
    return float(draw.price[queue, place] * (faded(scene, until_s) - faded(scene, arrival_s)))


@kernel
def fluid_cost(scene: Scene, waiting: float, now_s: float) -> float:
    """Of one second in which this much unseen traffic waits."""
    return waiting * scene.tuning.fluid_price / (1.0 + now_s / scene.tuning.fade_s) ** 2


@kernel
def lost_time_cost(scene: Scene, old: int, new: int, now_s: float) -> float:
    """Over capacity, the time lost in a change is never made up: it delays vehicles far beyond the horizon."""
    lost_s = 0.0
    for line in range(scene.junction.lines):
        lost_s = max(lost_s, scene.junction.line_start_s[old, new, line] + scene.tuning.start_loss_s)
    price = scene.tuning.lost_time_price * scene.unseen.overflowing[0]
    return float(price * (faded(scene, now_s + lost_s) - faded(scene, now_s)))


@kernel
def leftover_cost(scene: Scene, draw: Draw) -> float:
    """Of the vehicles and calls that still wait at the horizon."""
    traffic, tuning = scene.traffic, scene.tuning
    cost = 0.0
    for queue in range(scene.queues):
        leaves_s = float(HORIZON_S)
        for place in range(traffic.head[queue], draw.length[queue]):
            cost += delay_cost(scene, draw, queue, place, leaves_s)
            leaves_s += HEADWAY_S
        fluid = traffic.fluid[queue]
        cost += tuning.fluid_price * fluid * (faded(scene, leaves_s + fluid) - faded(scene, HORIZON_S))
    for group in range(scene.junction.groups):
        cost += traffic.call_price[group] * faded(scene, HORIZON_S)
    return cost
