"""Draws a turn for a silent vehicle."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.scene import DRAWS, Scene
from cloud_controller.planner.tables import HAS_PRIORITY, STOPS_FIRST, YIELDS
from traffic_core.messaging.messages import TURNED_OFF

GOLDEN = 0.6180339887  # steps by this cover the unit interval most evenly

# A head vehicle that stands tells us something: each second multiplies the odds of a turn that it could have made.
STANDS_ON_PRIORITY = 0.3
STANDS_ON_YIELDING = 0.8
STANDS_ON_TURN_ON_RED = 0.6
EVIDENCE_S = 8


@kernel
def luck_of(draw_number: int, serial: int) -> float:
    """From 0 to 1, evenly spread over the draws. It stays with a vehicle as it moves up, so plans do not flicker."""
    spread = (draw_number + 0.5) / DRAWS + serial * GOLDEN
    return spread - int(spread)


@kernel
def turn_in_lane(scene: Scene, line: int, luck: float, is_head: bool) -> int:
    """For a vehicle that can no longer change lanes."""
    junction = scene.junction
    total = 0.0
    for movement in range(junction.movements):
        if junction.serves[line, movement]:
            total += _odds(scene, line, movement, is_head)
    left, drawn = luck * total, 0
    for movement in range(junction.movements):
        if junction.serves[line, movement]:
            left, drawn = left - _odds(scene, line, movement, is_head), movement
            if left < 0:
                break
    return drawn


@kernel
def any_turn(scene: Scene, lane: int, luck: float) -> int:
    """As vehicles seen on this lane have done, which may be to turn off before the signal."""
    for movement in range(scene.junction.movements):
        luck -= scene.demand.turn_shares[lane, movement]
        if luck < 0:
            return movement
    return TURNED_OFF


@kernel
def _odds(scene: Scene, line: int, movement: int, is_head: bool) -> float:
    junction, readings = scene.junction, scene.readings
    odds = float(scene.demand.turn_shares[junction.line_lane[line], movement])
    if is_head and readings.stood_s[line] > 1:
        rank = junction.rank[scene.stage, movement]
        if rank == HAS_PRIORITY and readings.room[movement] > 0:
            odds *= STANDS_ON_PRIORITY ** min(readings.stood_on_green_s[line], EVIDENCE_S)
        elif rank == YIELDS:
            odds *= STANDS_ON_YIELDING ** min(readings.stood_on_green_s[line], EVIDENCE_S)
        elif rank == STOPS_FIRST:
            odds *= STANDS_ON_TURN_ON_RED ** min(readings.stood_s[line], EVIDENCE_S)
    return odds
