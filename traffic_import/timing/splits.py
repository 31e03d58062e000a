"""Finds the cycle and the greens of least delay, by the Highway Capacity Manual's formula."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from traffic_core.street.aspects import PROTECTED
from traffic_core.street.site import HOUR_S
from traffic_import.demand.walkers import WALKERS_PER_HOUR
from traffic_import.sumo.net import Link
from traffic_import.timing.phases import Step
from traffic_import.timing.staging import Junction, is_crossing

MIN_CYCLE_S = 40
MAX_CYCLE_S = 120  # unless the minimum greens leave less than the spare time below
LEAST_SPARE_S = 20
# Vehicles in an hour of green, from one lane.
THROUGH_FLOW = 1700.0
TURNING_FLOW = 1500.0
AMONG_WALKERS_FLOW = 1200.0
LEAST_YIELDING_FLOW = 200.0  # those who turn as the green ends
# A left turn needs this gap, and each that follows it this much more.
CRITICAL_GAP_S = 4.5
FOLLOW_UP_S = 2.5
# Oncoming traffic passes within its green, so it is about this much denser than its hourly flow.
BUNCHING = 2.5
LEAST_FLOW = 10.0  # so that no turn is timed as if nobody made it


def greens_by_cycle(junction: Junction, steps: Sequence[Step]) -> tuple[dict[int, list[int]], int]:
    """The greens for each cycle that the signal can run, and the best cycle. Each second goes where it helps most."""
    delay = _Delay(junction, steps)
    greens_s = np.array([step.min_green_s for step in steps])
    shortest_s = int(greens_s.sum()) + delay.changes_s
    options, delays_s = {}, {}
    for cycle_s in range(shortest_s + 1, max(MAX_CYCLE_S, shortest_s + LEAST_SPARE_S) + 1):
        tries = greens_s + np.eye(len(steps), dtype=int)
        totals_s = delay.total_s(tries, cycle_s)
        greens_s = tries[totals_s.argmin()]
        if cycle_s >= MIN_CYCLE_S:
            options[cycle_s], delays_s[cycle_s] = greens_s.tolist(), float(totals_s.min())
    return options, min(delays_s, key=delays_s.__getitem__)


class _Delay:
    def __init__(self, junction: Junction, steps: Sequence[Step]) -> None:
        links = [link for link in junction.links if not is_crossing(link)]
        lanes = list(dict.fromkeys(link.source for link in links))
        self.changes_s = sum(step.change_s for step in steps)
        self._flows = np.array([max(LEAST_FLOW, junction.flows[link]) for link in links])
        self._in_lane = np.array([[link.source is lane for lane in lanes] for link in links], dtype=float)
        self._rates = np.array([[_rate(junction, step, link) for link in links] for step in steps])
        # A link that does not end runs on through the change.
        self._bonus_s = np.array([[step.change_s * (link not in step.ending) for link in links] for step in steps])
        self._walkers = WALKERS_PER_HOUR * np.array([sum(map(is_crossing, step.greens)) for step in steps])
        self._finish_crossing_s = np.array([step.finish_crossing_s for step in steps])

    def total_s(self, greens_s: NDArray[np.int_], cycle_s: int) -> NDArray[np.float64]:
        """Everyone's delay in an hour, for each row of greens."""
        shares = (greens_s[:, :, None] + self._bonus_s) * (self._rates > 0) / cycle_s
        flows = self._flows @ self._in_lane
        load = self._flows / (shares * self._rates).sum(axis=1) @ self._in_lane
        green = self._flows * shares.sum(axis=1) @ self._in_lane / flows
        uniform_s = cycle_s / 2 * (1 - green) ** 2 / np.maximum(1 - np.minimum(load, 1) * green, 1 / cycle_s)
        overflow_s = HOUR_S / 4 * (load - 1 + np.sqrt((load - 1) ** 2 + 4 * load**2 / flows))
        kerb_s = (cycle_s - greens_s + self._finish_crossing_s) ** 2 / (2 * cycle_s)
        return np.asarray((uniform_s + overflow_s) @ flows + kerb_s @ self._walkers)


def _rate(junction: Junction, step: Step, link: Link) -> float:
    if link not in step.greens:
        return 0.0
    if step.greens[link] == PROTECTED:
        return THROUGH_FLOW if link.turn == "through" else TURNING_FLOW
    against = BUNCHING * sum(junction.flows[foe] for foe in junction.oncoming(link, step.greens)) / HOUR_S
    if not against:
        return AMONG_WALKERS_FLOW
    in_gaps = HOUR_S * against * math.exp(-against * CRITICAL_GAP_S) / -math.expm1(-against * FOLLOW_UP_S)
    return min(AMONG_WALKERS_FLOW, max(LEAST_YIELDING_FLOW, in_gaps))
