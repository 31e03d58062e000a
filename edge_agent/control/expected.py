"""Vehicles that were counted upstream, in the order in which they are due at the stop line."""

from bisect import insort
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from traffic_core.messaging.messages import ANY_LANE, STRAY_S, STRAY_SHARE

MOST_EXPECTED = 120  # on one approach: a minute of four full lanes
MOST_EARLY = 16
PRIOR_VEHICLES = 8.0  # the weight of a first guess
MEMORY_VEHICLES = 100.0
WINDOW_STRAYS = 1.5  # either side of its time
STRAGGLES_S = 10.0  # after that it is no longer expected, but can still show that the drive takes longer
DRIVE_STEP_S = 0.15  # by which each timed vehicle moves the drive, so that it settles at their median
LONGEST_DRIVES = 2.0  # against the stated one


@dataclass(slots=True)
class Share:
    """The mean over the last hundred vehicles or so, starting from a guess."""

    value: float
    _vehicles: float = PRIOR_VEHICLES

    def add(self, value: float, vehicles: float = 1.0) -> None:
        self._vehicles = min(self._vehicles + vehicles, MEMORY_VEHICLES)
        self.value += (value - self.value) * vehicles / self._vehicles


class Source:
    """An advance loop, or a way from a neighbour. It learns how long its vehicles take, and how many arrive."""

    def __init__(self, drive_s: float, share: float, lane: int = ANY_LANE) -> None:
        self.drive_s = self._stated_s = drive_s
        self.lane, self.is_closed = lane, share == 1  # closed: nothing can turn off on the way
        self.reach = Share(share)
        self.time(0.0, 0.0)

    def time(self, late_s: float, vehicles: float) -> None:
        drive_s = self.drive_s + vehicles * DRIVE_STEP_S * max(-1.0, min(late_s, 1.0))
        self.drive_s = min(max(drive_s, self._stated_s / LONGEST_DRIVES), self._stated_s * LONGEST_DRIVES)
        self.window_s = WINDOW_STRAYS * (STRAY_S + STRAY_SHARE * self.drive_s)


@dataclass(slots=True, eq=False)
class Expected:
    source: Source
    due_at: float
    vehicles: float  # less than one where it may have gone another way
    told: bool = False  # it tells its intention, so the report has it already


class Stream(list[Expected]):
    def __init__(self) -> None:
        self._stragglers: list[Expected] = []
        self._early: deque[float] = deque(maxlen=MOST_EARLY)  # when each is due

    def expect(self, one: Expected) -> None:
        early = next((at for at in self._early if abs(at - one.due_at) <= one.source.window_s), None)
        if early is not None and not one.told:
            self._early.remove(early)
            one.source.reach.add(1.0, one.vehicles)
        elif len(self) < MOST_EXPECTED:
            insort(self, one, key=attrgetter("due_at"))

    def take(self, since: float, until: float, fits: Callable[[Expected], bool] = lambda one: True) -> float:
        """Strike off a vehicle that has shown up, and was due between those times. Returns how much was expected."""
        left = 1.0
        for one in list(self):
            if since - one.source.window_s <= one.due_at <= until + one.source.window_s and fits(one):
                left -= _strike(self, one, left, until - one.due_at if until - since <= 1 else 0.0)
                if left < 0.01:
                    break
        return 1.0 - left

    def found(self, due_at: float, fits: Callable[[Expected], bool] = lambda one: True) -> float:
        """Strike off a vehicle that is on its way. On a short road, it may be found before its notice comes."""
        if not (expected := self.take(due_at, due_at, fits)):
            self._early.append(due_at)
        return expected

    def take_straggler(self, due_at: float) -> float:
        """For a vehicle that nothing expected."""
        late = [one for one in self._stragglers if 0 < due_at - one.due_at <= one.source.window_s + STRAGGLES_S]
        return _strike(self._stragglers, late[-1], 1.0, due_at - late[-1].due_at) if late else 0.0

    def lapse(self, before: float) -> None:
        """Give up on those that were due before this time, even if they were slow."""
        while self and self[0].due_at + self[0].source.window_s < before:
            self._stragglers.append(self.pop(0))
        stragglers = self._stragglers
        while stragglers and (stragglers[0].due_at + 2 * STRAGGLES_S < before or len(stragglers) > MOST_EXPECTED):
            gone = stragglers.pop(0)
            gone.source.reach.add(0.0, gone.vehicles)


def _strike(among: list[Expected], one: Expected, most: float, late_s: float) -> float:
    taken = min(most, one.vehicles)
    one.source.reach.add(1.0, taken)
    one.source.time(late_s, taken)
    one.vehicles -= taken
    if one.vehicles < 0.01:
        among.remove(one)
    return taken
