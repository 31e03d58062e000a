"""Puts the vehicles of a report into a draw's queues."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.costs import next_price
from cloud_controller.planner.full_bays import line_waited_for, note_blocking
from cloud_controller.planner.queues import Vehicle, join, line_for, time_to_line_s
from cloud_controller.planner.readings import GRANTED, QUEUED_S
from cloud_controller.planner.scene import NOT_HELD, Draw, Scene
from cloud_controller.planner.tables import HAS_PRIORITY, YIELDS
from cloud_controller.planner.turns import any_turn, luck_of, turn_in_lane
from cloud_controller.planner.unseen import fill_queue, places_ahead
from traffic_core.messaging.messages import BICYCLE, BUS, CYCLING_MPS, SILENT, STANDING_KMH, TURNED_OFF
from traffic_core.street.site import SPACING_M, ZONE_M

COMMITTED_M = 25.0  # nearer than this, a vehicle keeps its lane
UP_TO_SPEED_M = 100.0  # a vehicle that has not been held up reaches the limit within this


@kernel
def add_seen(scene: Scene, draw: Draw) -> None:
    """Begin a draw afresh. Silent vehicles that must stand before a seen one are put in as well."""
    readings = scene.readings
    for lane in range(scene.junction.lanes):
        draw.length[lane], draw.seen[lane], draw.tail_m[lane] = 0, 0, 0.0
        draw.blocker_line[lane] = NOT_HELD
    for sighting in range(len(readings.lane)):
        lane, movement = readings.lane[sighting], _turn_of(scene, draw, sighting)
        if draw.seen[lane] == 0 or readings.distance_m[sighting] <= ZONE_M:  # a request is heard from further off
            draw.last[lane] = sighting
        draw.seen[lane] += 1
        if movement != TURNED_OFF:
            line = line_for(scene.junction, draw, lane, movement)
            fill_queue(scene, draw, line, places_ahead(scene, draw, sighting, line))
            if readings.speed_kmh[sighting] < STANDING_KMH:
                draw.tail_m[line], draw.tail_waited_s[line] = readings.distance_m[sighting], readings.waited_s[sighting]
            join(draw, line, _vehicle(scene, draw, sighting, line, movement))
            note_blocking(scene, draw, lane, line)


@kernel
def mark_stuck_heads(scene: Scene, draw: Draw) -> None:
    """A head vehicle that has stood on its own green is taken to stay a while longer."""
    for line in range(scene.junction.lines):
        stood = draw.length[line] > 0 and scene.readings.stood_on_green_s[line] >= scene.tuning.blocked_after_s
        stuck = stood and scene.junction.rank[scene.stage, draw.movement[line, 0]] >= YIELDS
        draw.blocked_s[line] = scene.tuning.blocked_for_s if stuck else 0.0


@kernel
def _turn_of(scene: Scene, draw: Draw, sighting: int) -> int:
    """What the vehicle told, unless it belies that by standing on green; else a drawn turn."""
    junction, readings = scene.junction, scene.readings
    lane, told, distance_m = readings.lane[sighting], readings.movement[sighting], readings.distance_m[sighting]
    line = junction.lane_line[lane]
    is_head = line >= 0 and draw.seen[lane] == 0 and distance_m < SPACING_M
    if told != SILENT:
        stands_on_green = is_head and readings.stood_on_green_s[line] >= scene.tuning.blocked_after_s
        if not (stands_on_green and junction.rank[scene.stage, told] == HAS_PRIORITY):
            return int(told)
    luck = luck_of(draw.number, (readings.passed[line] if line >= 0 else lane) + draw.seen[lane])
    if line >= 0 and (distance_m < COMMITTED_M or readings.speed_kmh[sighting] < STANDING_KMH):
        return turn_in_lane(scene, line, luck, is_head)
    line = line_waited_for(scene, draw, sighting)
    return any_turn(scene, lane, luck) if line == NOT_HELD else turn_in_lane(scene, line, luck, False)


@kernel
def _vehicle(scene: Scene, draw: Draw, sighting: int, line: int, movement: int) -> Vehicle:
    junction, readings, tuning = scene.junction, scene.readings, scene.tuning
    lane, distance_m, waited_s = readings.lane[sighting], readings.distance_m[sighting], readings.waited_s[sighting]
    speed_mps = readings.speed_kmh[sighting] / 3.6
    # Stopping costs only the speed that a vehicle would otherwise have at the line.
    speeding_up = distance_m / UP_TO_SPEED_M if waited_s < QUEUED_S else 0.0
    pace = min(1.0, speed_mps / junction.lane_speed_mps[lane] + speeding_up)
    arrival_s, kind = time_to_line_s(scene, lane, distance_m, speed_mps), readings.kind[sighting]
    top_mps: float = junction.turn_speed_mps[movement]
    if kind == BICYCLE:
        arrival_s, top_mps = max(arrival_s, distance_m / max(speed_mps, CYCLING_MPS)), min(top_mps, CYCLING_MPS)
    # Passengers are added, not multiplied in: a bus blocks a road no more than a car does.
    more_aboard = (tuning.granted_price if kind == GRANTED else tuning.bus_price if kind == BUS else 1.0) - 1.0
    return Vehicle(
        arrival_s=arrival_s,
        movement=movement,
        price=next_price(scene, draw, line, waited_s) + more_aboard,
        stop_cost_s=tuning.stop_s_per_mps * pace * top_mps,
        told=movement == readings.movement[sighting],
    )
