"""Puts the vehicles that advance loops and neighbours have foretold into a draw's queues."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.costs import next_price
from cloud_controller.planner.queues import Vehicle, join_in_order
from cloud_controller.planner.scene import DRAWS, HORIZON_S, Draw, Scene
from cloud_controller.planner.turns import luck_of, turn_in_lane
from traffic_core.messaging.messages import ANY_LANE, QUEUE_ENDS_S, STRAY_S, STRAY_SHARE

NO_LINE = -1


@kernel
def draw_foretold(scene: Scene, draw: Draw) -> None:
    """Choose which of them come, and by which line. Those that are due at a busy loop count as its queue."""
    junction, readings = scene.junction, scene.readings
    for line in range(junction.lines):
        draw.behind_loop[line] = 0
    for approach in range(junction.approaches if len(readings.due_s) else 0):
        owed, serial = luck_of(draw.number, approach), 0
        for row in range(len(readings.due_s)):
            if readings.coming_approach[row] != approach:
                continue
            draw.foretold_line[row] = NO_LINE
            if _is_far(scene, row):
                continue
            open_share = _open_share(scene, row)
            if open_share > 0:
                sure = readings.coming_pct[row] / 100
                owed += sure * open_share / (1.0 - sure + sure * open_share)
            if owed >= 1.0:
                owed, serial = owed - 1.0, serial + 1
                line = _line_of(scene, row, luck_of((1 - draw.number) % DRAWS, approach + serial))
                if readings.due_s[row] <= 1 and not junction.line_is_zone[line] and _is_busy(scene, line):
                    draw.behind_loop[line] += 1
                else:
                    draw.foretold_line[row] = line


@kernel
def add_foretold(scene: Scene, draw: Draw) -> None:
    junction, readings, tuning = scene.junction, scene.readings, scene.tuning
    for row in range(len(readings.due_s)):
        line = draw.foretold_line[row]
        if line == NO_LINE:
            continue
        due_s, serial = readings.due_s[row], readings.passed[line] + draw.length[line]
        movement = turn_in_lane(scene, line, luck_of(draw.number, serial), False)
        price = next_price(scene, draw, line, max(0, -due_s))
        if due_s <= 0:
            join_in_order(draw, line, Vehicle(0.0, movement, price, 0.0, False))
            continue
        from_afar = readings.coming_lane[row] == ANY_LANE
        stray_s = STRAY_S + STRAY_SHARE * readings.notice_s[line] * from_afar
        arrival_s = due_s + stray_s * (2 * luck_of((2 - draw.number) % DRAWS, 2 * serial) - 1)
        stop_cost_s = tuning.stop_s_per_mps * junction.turn_speed_mps[movement]
        join_in_order(draw, line, Vehicle(max(arrival_s, 0.5), movement, price, stop_cost_s, False))


@kernel
def spread_foretold(scene: Scene) -> None:
    """Those that are still far off flow in as a fluid, since neither their lane nor their second is known."""
    junction, readings, flow_vps = scene.junction, scene.readings, scene.unseen.foretold_vps
    for line in range(junction.lines):
        flow_vps[line, :] = 0.0
    for row in range(len(readings.due_s)):
        if not _is_far(scene, row):
            continue
        total = 0.0
        for line in range(junction.lines):
            total += _odds(scene, row, line)
        for line in range(junction.lines):
            vehicles = _odds(scene, row, line) / total * readings.coming_pct[row] / 100 if total else 0.0
            if vehicles > 0:
                due_s, stray_s = readings.due_s[row], int(STRAY_S + STRAY_SHARE * readings.notice_s[line])
                for second in range(max(0, due_s - stray_s), min(due_s + stray_s + 1, HORIZON_S)):
                    flow_vps[line, second] += scene.tuning.far_share * vehicles / (2 * stray_s + 1)


@kernel
def _is_far(scene: Scene, row: int) -> bool:
    return bool(scene.readings.coming_lane[row] == ANY_LANE and scene.readings.due_s[row] > scene.tuning.foretold_s)


@kernel
def _is_busy(scene: Scene, line: int) -> bool:
    return bool(scene.readings.gap_s[line] < QUEUE_ENDS_S) and not scene.readings.faulty[line]


@kernel
def _odds(scene: Scene, row: int, line: int) -> float:
    """That a vehicle takes this line, whatever its loop or camera shows."""
    junction, readings = scene.junction, scene.readings
    if junction.line_approach[line] != readings.coming_approach[row]:
        return 0.0
    lane = readings.coming_lane[row]
    in_lane = lane == ANY_LANE or junction.leads_to[lane, line]
    if lane != ANY_LANE and readings.faulty[line]:
        return 1.0 if in_lane else 0.0  # nothing counts its rate
    return float(scene.demand.rate_vps[line] * (1.0 if in_lane else scene.tuning.lane_change_odds))


@kernel
def _could_be_on(scene: Scene, row: int, line: int) -> bool:
    """One that is overdue must be behind another on a loop, or unseen at a red."""
    readings, overdue_s = scene.readings, -scene.readings.due_s[row]
    if overdue_s < 0 or (readings.faulty[line] and readings.coming_lane[row] != ANY_LANE):
        return True
    if scene.junction.line_is_zone[line] or readings.faulty[line]:
        return bool(readings.red_s[line] >= max(1, overdue_s - QUEUE_ENDS_S))
    return _is_busy(scene, line)


@kernel
def _open_share(scene: Scene, row: int) -> float:
    total = possible = 0.0
    for line in range(scene.junction.lines):
        odds = _odds(scene, row, line)
        if odds > 0:
            total, possible = total + odds, possible + odds * _could_be_on(scene, row, line)
    return possible / total if possible else 0.0


@kernel
def _line_of(scene: Scene, row: int, luck: float) -> int:
    total, drawn = 0.0, 0
    for line in range(scene.junction.lines):
        total += _odds(scene, row, line) * _could_be_on(scene, row, line)
    left = luck * total
    for line in range(scene.junction.lines):
        odds = _odds(scene, row, line) * _could_be_on(scene, row, line)
        if odds > 0:
            left, drawn = left - odds, line
            if left < 0:
                break
    return drawn
