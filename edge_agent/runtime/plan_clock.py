"""The clock that a fixed plan runs by. It agrees with the wall clock, which neighbours share, but never jumps."""

from edge_agent.control.local_control import plan_of
from traffic_core.street.site import Site

NEVER_SET_BEFORE_S = 1_735_689_600  # 2025 began; an earlier date is from a board that has not yet heard the time
SLOW_PACE = 0.8  # while it waits for the wall clock: steps last a quarter longer, for five cycles at most
IN_STEP_S = 0.5  # a lag this small is not worth a cycle of waiting


class PlanClock:
    """Only the place in the cycle matters. So whichever way the wall clock jumps, running slow will meet it again."""

    def __init__(self, site: Site, now: float) -> None:
        self._cycle_s = sum(step.duration_s for step in plan_of(site))
        self._read_at, self._shift_s = now, 0.0

    def read(self, now: float, wall_s: float, *, in_use: bool) -> float:
        """`now` is monotonic. While no plan is running, the clock is simply set."""
        elapsed_s, self._read_at = now - self._read_at, now
        if wall_s >= NEVER_SET_BEFORE_S:
            ahead_s = (now + self._shift_s - wall_s) % self._cycle_s
            if not in_use:
                self._shift_s -= ahead_s
            elif ahead_s < self._cycle_s - IN_STEP_S:
                self._shift_s -= min(ahead_s, (1 - SLOW_PACE) * elapsed_s)
            self._shift_s %= self._cycle_s
        return now + self._shift_s
