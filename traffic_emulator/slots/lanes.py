"""Who stands where on a lane, and who may leave under a given phase. Nothing here is random."""

from collections import deque
from typing import NamedTuple

from traffic_core.bays import check_bay_length


class Vehicle(NamedTuple):
    turn: int
    """The phase under which it may leave."""
    told: bool
    """Whether it tells the light its turn."""
    arrived_at: float
    """In slots. It can leave from the next whole slot on."""


class SharedLane:
    """One file of vehicles up to the stop line. Its head blocks all the others."""

    def __init__(self) -> None:
        self.queue: deque[Vehicle] = deque()

    def join(self, vehicle: Vehicle) -> None:
        self.queue.append(vehicle)

    def release(self, phase: int) -> Vehicle | None:
        return self.queue.popleft() if self.queue and self.queue[0].turn == phase else None


class BayLane:
    """A lane that opens into a through bay and a left bay. A vehicle whose bay is full blocks the lane."""

    def __init__(self, bay_length: int) -> None:
        check_bay_length(bay_length)
        self._bay_length = bay_length
        self.bays: tuple[deque[Vehicle], ...] = (deque(), deque())
        self.queue: deque[Vehicle] = deque()
        """Those who have not reached a bay."""

    def join(self, vehicle: Vehicle) -> None:
        self.queue.append(vehicle)
        self._move_up()

    def release(self, phase: int) -> Vehicle | None:
        if not self.bays[phase]:
            return None
        vehicle = self.bays[phase].popleft()
        self._move_up()
        return vehicle

    def _move_up(self) -> None:
        while self.queue and len(bay := self.bays[self.queue[0].turn]) < self._bay_length:
            bay.append(self.queue.popleft())


Lane = SharedLane | BayLane
