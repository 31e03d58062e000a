"""A site, and a report, as the arrays that the compiled planner reads."""

from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloud_controller.estimates import Estimates
from traffic_core.aspects import AFTER_STOP, GREENS, PROTECTED, YIELDING
from traffic_core.layout import Layout
from traffic_core.messages import Report
from traffic_core.site import SPACING_M, ZONE_M

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]

# What a stage gives a movement, from worst to best.
CLOSED, STOPS_FIRST, YIELDS, HAS_PRIORITY = range(4)
RANK = {AFTER_STOP: STOPS_FIRST, YIELDING: YIELDS, PROTECTED: HAS_PRIORITY}
SLOWDOWN = np.array([1.0, 2.5, 1.5, 1.0])  # of a lane's flow, by rank
BLOCKING_POWER = 6
CONTINUES = -1.0  # in place of a start time: the green runs on through the change

REACTION_S = 1.2  # a queue's headway is this, plus the time to cover the spacing
DISCHARGE_MPS = 10.0  # the speed at which a queue crosses the line, unless its turn is slower


class Junction(NamedTuple):
    """What does not change. A "line" is a lane at a stop line."""

    rank: NDArray[np.int8]  # stage, movement
    start_s: Floats  # old stage, new stage, movement: from the change's beginning to the green
    settle_s: Floats  # old stage, new stage: until the next change may begin
    gives_way: Flags  # movement, foe
    serves: Flags  # line, movement
    leads_to: Flags  # lane, line
    lane_line: Ints  # -1 for an upstream lane
    lane_speed_mps: Floats
    lane_is_entry: Flags
    lane_sight_m: Floats
    lane_fan: Floats
    line_lane: Ints
    line_sight_m: Floats  # how far upstream a vehicle can be known
    line_is_zone: Flags
    line_storage_m: Floats
    line_start_s: Floats
    group: Ints
    headway_s: Floats  # movement
    turn_speed_mps: Floats
    exit: Ints
    always_open: Flags
    group_green: Flags  # stage, group
    walk_s: Floats  # group: how long a call holds its stage; 0 for vehicle groups


class Demand(NamedTuple):
    """What the estimates say."""

    rate_vps: Floats  # line
    turn_shares: Floats  # lane, movement or "turns off"
    intention_share: float
    flow_vps: Floats  # stage, line: how fast the stage drains the lane


def junction_of(layout: Layout) -> Junction:
    site, stop_lanes = layout.site, layout.stop_lanes
    stages, movements = range(len(site.stages)), range(len(site.movements))
    start_s = np.zeros((len(stages), len(stages), len(movements)), np.float32)
    settle_s = np.zeros((len(stages), len(stages)), np.float32)
    for old in stages:
        for new in stages:
            before, after, ending = layout.stage_aspects[old], layout.stage_aspects[new], layout.ending(old, new)
            starting = {
                g: layout.start_s(g, ending)
                for g, aspect in enumerate(after)
                if aspect in GREENS and not layout.pedestrian[g] and (before[g] not in GREENS or g in ending)
            }
            start_s[old, new] = [starting.get(g, CONTINUES) for g in layout.movement_group]
            settle_s[old, new] = max([1.0] + [s + site.groups[g].min_green_s for g, s in starting.items()])
    speeds = [
        min(movement.speed_mps or np.inf, site.lanes[lanes[0]].speed_mps)
        for movement, lanes in zip(site.movements, layout.movement_lanes, strict=True)
    ]
    exits = list(dict.fromkeys(movement.exit for movement in site.movements))
    sight_m = [
        max(
            lane.setback_m + lane.length_m
            for lane, lines in zip(site.lanes, layout.leads_to, strict=True)
            if i in lines
        )
        for i in range(len(stop_lanes))
    ]
    storage_m = {a.id: np.inf if a.storage_m is None else a.storage_m for a in site.approaches}
    fed = {name for lane in site.lanes for name in lane.feeds}
    return Junction(
        rank=np.array([[RANK.get(a[g], CLOSED) for g in layout.movement_group] for a in layout.stage_aspects], np.int8),
        start_s=start_s,
        settle_s=settle_s,
        gives_way=np.array([[_gives_way(layout, m, foe) for foe in movements] for m in movements]),
        serves=np.array([[m in layout.lane_movements[lane] for m in movements] for lane in stop_lanes]),
        leads_to=np.array([[i in lines for i in range(len(stop_lanes))] for lines in layout.leads_to]),
        lane_line=np.array([stop_lanes.index(i) if m else -1 for i, m in enumerate(layout.lane_movements)], np.int32),
        lane_speed_mps=np.array([lane.speed_mps for lane in site.lanes], np.float32),
        lane_is_entry=np.array([lane.sensor == "zone" and (lane.id not in fed or lane.setback_m + lane.length_m >= ZONE_M) for lane in site.lanes]),
        lane_sight_m=np.array([max(4 * SPACING_M, min(ZONE_M, lane.setback_m + lane.length_m)) for lane in site.lanes], np.float32),
        lane_fan=np.array([1 / max(1, len(lines)) for lines in layout.leads_to], np.float32),
        line_lane=np.array(stop_lanes, np.int32),
        line_sight_m=np.minimum(sight_m, ZONE_M).astype(np.float32),
        line_is_zone=np.array([site.lanes[lane].sensor == "zone" for lane in stop_lanes]),
        line_storage_m=np.array([storage_m[site.lanes[lane].approach] for lane in stop_lanes], np.float32),
        line_start_s=np.ascontiguousarray(np.stack([start_s[:, :, list(layout.lane_movements[lane])].max(axis=2) for lane in stop_lanes], axis=2)),
        group=np.array(layout.movement_group, np.int32),
        headway_s=np.array([REACTION_S + SPACING_M / min(speed, DISCHARGE_MPS) for speed in speeds], np.float32),
        turn_speed_mps=np.array(speeds, np.float32),
        exit=np.array([exits.index(movement.exit) for movement in site.movements], np.int32),
        always_open=np.array([all(a[g] in GREENS for a in layout.stage_aspects) for g in layout.movement_group]),
        group_green=np.array([[aspect in GREENS for aspect in aspects] for aspects in layout.stage_aspects]),
        walk_s=np.array([(g.min_green_s + g.clearance_s) * (g.kind == "pedestrian") for g in site.groups], np.float32),
    )


def demand_of(junction: Junction, estimates: Estimates) -> Demand:
    shares = estimates.turn_shares[junction.line_lane, :-1] * junction.serves
    shares /= shares.sum(axis=1, keepdims=True)
    open_share = (junction.rank > CLOSED) @ shares.T
    headway_s = (SLOWDOWN[junction.rank] * junction.headway_s) @ shares.T
    return Demand(
        rate_vps=estimates.lane_rate_vps.astype(np.float32),
        turn_shares=estimates.turn_shares.astype(np.float32),
        intention_share=float(estimates.intention_share),
        flow_vps=np.ascontiguousarray(open_share**BLOCKING_POWER / headway_s, np.float32),
    )


def _gives_way(layout: Layout, m: int, foe: int) -> bool:
    mine, theirs = layout.site.movements[m], layout.site.movements[foe]
    if mine.yields_to:
        return theirs.id in mine.yields_to
    return theirs.group in layout.site.groups[layout.movement_group[m]].yields_to


def readings_of(report: Report) -> Ints:
    """A report's columns end to end, which is much the cheapest way to hand them over. `queues.unpack` undoes it."""
    cars, lanes = report.vehicles, report.lanes
    columns = cars.lane + cars.distance_m + cars.speed_kmh + cars.movement + cars.waited_s
    columns += lanes.stood_s + lanes.stood_on_green_s + lanes.gap_s + lanes.queue_s + lanes.queue_passed
    columns += lanes.red_s + lanes.missed_pct
    columns += lanes.faulty
    columns += [passed % 4096 for passed in report.totals.passed] + report.room + report.called_s
    return np.frombuffer(array("i", columns), np.int32)
