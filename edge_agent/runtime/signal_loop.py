"""Runs any number of runners in real time, on one thread, by the monotonic clock."""

import math
import time
from collections.abc import Callable, Sequence

from edge_agent.runtime.site_runner import SiteRunner
from traffic_core.errors import ClearlaneError

SLOTS_A_SECOND = 10  # signal times are set in tenths of a second
SLOT_S = 1 / SLOTS_A_SECOND
# A larger fleet in one process is an emulated one. Its runners are stepped twice a second, in turns.
FEW_SITES = 100
FLEET_STRIDE = 5
STALLED_AFTER_S = 5.0
LONGEST_STOP_S = 80.0  # a walk, its clearance and a yellow; the systemd unit allows 90


class SignalLoop:
    """`on_alive` runs once a second for as long as the loop turns and no runner has failed."""

    def __init__(self, runners: Sequence[SiteRunner], on_alive: Callable[[], None] = lambda: None) -> None:
        self.runners, self._on_alive = runners, on_alive
        self.stops_asked = 0  # the first clears each junction to red; the second does not wait for that
        self.longest_delay_s = 0.0
        self._turned_at = time.monotonic()
        self._stride = 1 if len(runners) <= FEW_SITES else FLEET_STRIDE

    @property
    def healthy(self) -> bool:
        turning = time.monotonic() - self._turned_at < STALLED_AFTER_S
        return turning and not any(runner.failure for runner in self.runners)

    def run(self) -> None:
        slot, due, stop_by = 0, time.monotonic(), math.inf
        while True:
            self._turn(slot)
            if self.stops_asked:
                stop_by = min(stop_by, time.monotonic() + LONGEST_STOP_S)
                for runner in self.runners:
                    runner.agent.stopping = runner.owns_lamps
                if self.stops_asked > 1 or time.monotonic() > stop_by or all(s.cleared for s in self.runners):
                    return
            if all(runner.failure for runner in self.runners):
                raise ClearlaneError(self.runners[0].failure)
            slot, due = (slot + 1) % SLOTS_A_SECOND, due + SLOT_S
            time.sleep(max(0.0, due - time.monotonic()))
            delay_s = time.monotonic() - due
            self.longest_delay_s = max(self.longest_delay_s, delay_s)
            if delay_s > 1.0:  # lost seconds are not made up in a burst of reports
                due += delay_s

    def _turn(self, slot: int) -> None:
        for i in range(slot % self._stride, len(self.runners), self._stride):
            self.runners[i].tick(report=i % SLOTS_A_SECOND == slot)
        self._turned_at = time.monotonic()
        if slot == 0 and self.healthy:
            self._on_alive()
