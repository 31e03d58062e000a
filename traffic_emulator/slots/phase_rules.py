"""The paper's lights. Each looks at its lanes as a slot starts, and yields the phase for it, or None for all red.

A rule reads a vehicle's turn only if the vehicle told it.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate, repeat
from random import Random

from traffic_core.bays import LEFT, PHASE_SLOTS, THROUGH
from traffic_emulator.slots.lanes import BayLane, SharedLane

Phases = Iterator[int | None]


def shared_lane_phases(lane: SharedLane, odds: Sequence[float], random: Random) -> Phases:
    """Model I: serve a head vehicle that told its turn, else draw. What the odds leave of 1 is all red."""
    thresholds = list(accumulate(odds))
    while True:
        if not lane.queue:
            yield None
        elif lane.queue[0].told:
            yield lane.queue[0].turn
        else:
            drawn = bisect(thresholds, random.random())
            yield drawn if drawn < len(odds) else None


def bay_phases(inner: BayLane, outer: SharedLane | None, odds: Sequence[float], random: Random) -> Phases:
    """Model II: serve the only phase that is called for, else the one a blocker told, else draw.

    With nobody there, the light rests for one slot and looks again.
    """
    while True:
        through_called = inner.bays[THROUGH] or (outer and outer.queue)
        if not through_called and not inner.bays[LEFT]:
            yield None
            continue
        if not (through_called and inner.bays[LEFT]):
            phase = THROUGH if through_called else LEFT
        elif inner.queue and inner.queue[0].told:
            phase = inner.queue[0].turn
        else:
            phase = THROUGH if random.random() < odds[THROUGH] else LEFT
        yield from repeat(phase, PHASE_SLOTS)
