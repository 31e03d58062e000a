"""Draws a turn for a silent vehicle."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.readings import Readings
from cloud_controller.planner.tables import HAS_PRIORITY, STOPS_FIRST, YIELDS, Demand, Junction
from traffic_core.messaging.messages import TURNED_OFF

DRAWS = 4
GOLDEN = 0.6180339887  # steps by this cover the unit interval most evenly

# A head vehicle that stands tells us something: each second multiplies the odds of a turn that it could have made.
STANDS_ON_PRIORITY = 0.3
STANDS_ON_YIELDING = 0.8
STANDS_ON_TURN_ON_RED = 0.6
EVIDENCE_S = 8


@kernel
def quantile(draw: int, serial: int) -> float:
    """Evenly spread over the draws, and fixed for a vehicle while it moves up its queue, so plans do not flicker."""
    x = (draw + 0.5) / DRAWS + serial * GOLDEN
    return x - int(x)


@kernel
def _odds(junction: Junction, demand: Demand, r: Readings, stage: int, line: int, m: int, head: bool) -> float:
    odds = float(demand.turn_shares[junction.line_lane[line], m])
    if head and r.stood_s[line] > 1:
        rank = junction.rank[stage, m]
        if rank == HAS_PRIORITY and r.room[m] > 0:
            odds *= STANDS_ON_PRIORITY ** min(r.stood_on_green_s[line], EVIDENCE_S)
        elif rank == YIELDS:
            odds *= STANDS_ON_YIELDING ** min(r.stood_on_green_s[line], EVIDENCE_S)
        elif rank == STOPS_FIRST:
            odds *= STANDS_ON_TURN_ON_RED ** min(r.stood_s[line], EVIDENCE_S)
    return odds


@kernel
def turn_in_lane(junction: Junction, demand: Demand, r: Readings, stage: int, line: int, u: float, head: bool) -> int:
    """For a vehicle that can no longer change lanes."""
    total = 0.0
    for m in range(len(junction.exit)):
        if junction.serves[line, m]:
            total += _odds(junction, demand, r, stage, line, m, head)
    left, last = u * total, 0
    for m in range(len(junction.exit)):
        if junction.serves[line, m]:
            left, last = left - _odds(junction, demand, r, stage, line, m, head), m
            if left < 0:
                break
    return last


@kernel
def any_turn(demand: Demand, lane: int, u: float) -> int:
    """As vehicles seen on this lane have done, which may be to turn off before the signal."""
    for m in range(demand.turn_shares.shape[1] - 1):
        u -= demand.turn_shares[lane, m]
        if u < 0:
            return m
    return TURNED_OFF
