"""The traffic on the lanes that lead to one light. It knows no phase rule: the caller says what is green."""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate
from random import Random

from traffic_core.bays import Flows
from traffic_emulator.slots.lanes import Lane, Vehicle


class Approach:
    """Poisson arrivals on `lanes`, at `flows[lane][turn]` a slot, of which `share` tell their turn.

    The same seed gives the same vehicles, whatever the light does and whatever the share is.
    """

    def __init__(self, lanes: Sequence[Lane], flows: Flows, share: float, seed: int) -> None:
        self.lanes = tuple(lanes)
        self.slot = 0
        self.vehicle_count = 0
        self._share = share
        self._random = Random(seed)
        self._streams = [(lane, turn) for lane, rates in zip(lanes, flows, strict=True) for turn in range(len(rates))]
        *self._thresholds, self._rate = accumulate(rate for rates in flows for rate in rates)
        self._next_arrival = self._random.expovariate(self._rate) if self._rate else math.inf

    def step(self, phase: int | None) -> list[Vehicle]:
        """Run one slot with `phase` green, or all red for None, and give the vehicles that left.

        Those who arrive during the slot are on their lanes when the next one starts.
        """
        left = []
        if phase is not None:
            for lane in self.lanes:
                if vehicle := lane.release(phase):
                    left.append(vehicle)
            self.vehicle_count -= len(left)
        self.slot += 1
        while self._next_arrival < self.slot:
            self._arrive()
        return left

    def _arrive(self) -> None:
        lane, turn = self._streams[bisect(self._thresholds, self._random.random() * self._rate)]
        lane.join(Vehicle(turn, self._random.random() < self._share, self._next_arrival))
        self.vehicle_count += 1
        self._next_arrival += self._random.expovariate(self._rate)
