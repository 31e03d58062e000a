"""Vehicles that no sensor shows, but that the readings imply."""

import math

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.costs import next_price
from cloud_controller.planner.full_bays import note_blocking
from cloud_controller.planner.queues import Vehicle, join, line_for, time_to_line_s
from cloud_controller.planner.readings import QUEUED_S
from cloud_controller.planner.scene import MAX_QUEUE, Draw, Scene
from cloud_controller.planner.turns import any_turn, luck_of, turn_in_lane
from traffic_core.messaging.messages import QUEUE_ENDS_S, TURNED_OFF
from traffic_core.street.site import SPACING_M

FOLLOWING_S = 1.3  # a moving queue is stretched by this much of its speed
MISSES_PCT = 2  # above this, a gap before a standing vehicle is taken to hold another
LONGEST_CARRIED_S = 40  # a platoon that has flowed for longer has not been waiting for it all
EDGE_PLACES = 3  # a queue this near the end of sight goes on beyond it
OVER_CAPACITY_S = 90  # a queue that has lasted this long has outlived a green
LONGEST_GUESS = 60.0  # vehicles, in a queue that never clears
SPREAD = 3.0  # times the root of a Poisson count, about the range that its middle 90% covers


@kernel
def places_ahead(scene: Scene, draw: Draw, sighting: int, line: int) -> int:
    """How long the queue before a seen vehicle must be, by where that vehicle is."""
    junction, readings = scene.junction, scene.readings
    place_m = SPACING_M + FOLLOWING_S * readings.speed_kmh[sighting] / 3.6
    places = int(readings.distance_m[sighting] / place_m + 0.4)
    is_first = draw.length[line] == 0
    if junction.line_is_zone[line]:
        stands_back = is_first and readings.lane[sighting] == junction.line_lane[line] and readings.stood_s[line] >= 2
        return places if stands_back and readings.missed_pct[line] > MISSES_PCT else 0
    if readings.waited_s[sighting] >= QUEUED_S and readings.gap_s[line] < QUEUE_ENDS_S:
        return places
    return min(places, _loop_queue(scene, draw, line)) if is_first else 0


@kernel
def fill_queue(scene: Scene, draw: Draw, line: int, up_to: int) -> None:
    """Add standing, silent vehicles to a line until it is `up_to` long."""
    readings, lane = scene.readings, scene.junction.line_lane[line]
    head_waited_s = max(readings.stood_s[line], min(readings.queue_s[line], LONGEST_CARRIED_S))
    for place in range(draw.length[line], min(up_to, MAX_QUEUE // 2)):
        movement = turn_in_lane(scene, line, luck_of(draw.number, readings.passed[line] + place), place == 0)
        price = next_price(scene, draw, line, head_waited_s * (1 - place / up_to))
        join(draw, line, Vehicle(time_to_line_s(scene, lane, 1 + place * SPACING_M, 0.0), movement, price, 0.0, False))


@kernel
def add_beyond_zone(scene: Scene, draw: Draw) -> None:
    """Where a queue reaches the end of what a camera sees, it surely goes on."""
    junction, readings = scene.junction, scene.readings
    scene.unseen.overflowing[0] = 0
    for lane in range(junction.lanes):
        if draw.seen[lane] and _queues_at_edge(scene, draw.last[lane]):
            last = draw.last[lane]
            # Before a bay, a long green is soon blocked, so it passes no more than a short one.
            scene.unseen.overflowing[0] += _never_clears(scene, lane) and not junction.lane_forks[lane]
            arrival_s = time_to_line_s(scene, lane, readings.distance_m[last], readings.speed_kmh[last] / 3.6)
            for serial in range(scene.tuning.beyond_zone):
                movement = any_turn(scene, lane, luck_of(draw.number, serial))
                if movement != TURNED_OFF:
                    line = line_for(junction, draw, lane, movement)
                    price = next_price(scene, draw, line, readings.waited_s[last])
                    join(draw, line, Vehicle(arrival_s + serial + 1, movement, price, 0.0, False))
                    note_blocking(scene, draw, lane, line)


@kernel
def add_behind_loops(scene: Scene, draw: Draw) -> None:
    """Where no camera sees a queue, guess it from the loop's history, or from the last telling vehicle in it."""
    for line in range(scene.junction.lines):
        if _has_sight(scene, line):
            continue
        if draw.length[line] == 0 and not scene.readings.faulty[line]:
            fill_queue(scene, draw, line, _loop_queue(scene, draw, line))
        elif draw.tail_m[line] > 0:
            behind = int(_silent_vps(scene, line) * draw.tail_waited_s[line] + luck_of(draw.number, 0))
            fill_queue(scene, draw, line, draw.length[line] + behind)


@kernel
def expect_arrivals(scene: Scene) -> None:
    """Later arrivals flow in as a fluid."""
    for line in range(scene.junction.lines):
        scene.unseen.far_vps[line] = scene.tuning.far_share * scene.demand.rate_vps[line]
        scene.unseen.unexplained[line] = 1.0 - scene.readings.explained_pct[line] / 100
        scene.unseen.notice_s[line] = scene.readings.notice_s[line]


@kernel
def _has_sight(scene: Scene, line: int) -> bool:
    return bool(scene.junction.line_is_zone[line]) and not scene.readings.faulty[line]


@kernel
def _silent_vps(scene: Scene, line: int) -> float:
    return float(scene.demand.rate_vps[line] * (1.0 - scene.demand.intention_share))


@kernel
def _loop_queue(scene: Scene, draw: Draw, line: int) -> int:
    """How many silent vehicles are queueing at a loop: arrivals less departures, and no fewer than a platoon."""
    readings, tuning = scene.readings, scene.tuning
    if readings.gap_s[line] >= QUEUE_ENDS_S:
        return 0
    luck, foretold = luck_of(draw.number, 0), draw.behind_loop[line]
    explained = readings.explained_pct[line] / 100
    if (foretold + EDGE_PLACES) * SPACING_M > scene.junction.line_advance_m[line]:
        explained = 0.0  # the queue stands on the advance loop, and may go on behind it
    silent = (1.0 - scene.demand.intention_share) * (1.0 - explained)
    arrived, left = silent * scene.demand.rate_vps[line] * readings.queue_s[line], silent * readings.queue_passed[line]
    guessed = 1.0 - explained + arrived + math.sqrt(arrived) * (luck - 0.5) * SPREAD - left + luck
    if readings.queue_s[line] >= OVER_CAPACITY_S:  # its rate is then only what its greens have let through
        guessed = max(guessed, min(left, LONGEST_GUESS) * luck)
    counted: int = int(foretold + max(guessed, 0.0)) if explained else max(int(guessed), foretold)
    if readings.stood_s[line]:
        return max(counted, 1)
    follows = tuning.follows_gap if readings.gap_s[line] == QUEUE_ENDS_S - 1 else 1.0
    follows *= 1.0 - explained
    if 1.0 - luck >= follows:
        return int(foretold)
    return max(counted, 1 + int(math.log((1.0 - luck) / follows) / math.log(max(0.01, tuning.runs_on * silent))))


@kernel
def _queues_at_edge(scene: Scene, sighting: int) -> bool:
    junction, readings = scene.junction, scene.readings
    lane = readings.lane[sighting]
    if readings.distance_m[sighting] < max(SPACING_M, junction.lane_edge_m[lane] - EDGE_PLACES * SPACING_M):
        return False
    is_slow = readings.speed_kmh[sighting] / 3.6 <= junction.lane_speed_mps[lane] / 2
    return bool(is_slow and readings.waited_s[sighting] >= 2)


@kernel
def _never_clears(scene: Scene, lane: int) -> bool:
    longest_s = 0
    for line in range(scene.junction.lines):
        if scene.junction.leads_to[lane, line]:
            longest_s = max(longest_s, scene.readings.queue_s[line])
    return longest_s >= OVER_CAPACITY_S
