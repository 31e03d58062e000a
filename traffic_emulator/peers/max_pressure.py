"""Max-pressure control at its best: it knows every nearby vehicle's turn, and has no latency."""

from collections.abc import Mapping

from msgspec import Struct

from traffic_core.street.aspects import GREENS, RED, YELLOW

MIN_GREEN_S = 5  # also the time between two choices
RANGE_M = 150.0
SHORTEST_CHANGE_S = 3
# A link that must give way, or stop first, carries about half as much.
CAPACITY_BY_LETTER = {"G": 1.0, "g": 0.5, "s": 0.5}
HALTED_WEIGHT = 0.5  # of a vehicle that stands on a link's exit, against one that approaches it


class Signal(Struct, frozen=True, kw_only=True):
    """The stages of a signal's own programme, and that programme's safety times for each link."""

    id: str
    stages: list[str]
    yellow_s: list[int]
    intergreen_s: list[int]
    min_green_s: dict[str, int] = {}  # by stage, where the programme states one


class MaxPressure:
    """Each second, call `choose` if `is_choosing`, then `show`."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self._stage = signal.stages[0]
        self._change: list[str] = []  # the seconds of a change that are still to be shown
        self._green_s = 0

    def is_choosing(self) -> bool:
        spare_s = self._green_s - max(MIN_GREEN_S, self.signal.min_green_s.get(self._stage, 0))
        return spare_s >= 0 and spare_s % MIN_GREEN_S == 0

    def choose(self, approaching: Mapping[int, int], halted_beyond: Mapping[int, int]) -> None:
        """Both count vehicles by link. The running stage wins a tie."""
        excess = {link: max(0.0, count - HALTED_WEIGHT * halted_beyond[link]) for link, count in approaching.items()}

        def pressure(stage: str) -> float:
            return sum(CAPACITY_BY_LETTER.get(stage[link], 0.0) * count for link, count in excess.items())

        best = max([self._stage, *self.signal.stages], key=pressure)
        if best != self._stage:
            self._change, self._stage, self._green_s = self._change_to(best), best, 0

    def show(self) -> str:
        if self._change:
            return self._change.pop(0)
        self._green_s += 1
        return self._stage

    def _change_to(self, stage: str) -> list[str]:
        signal = self.signal
        ending = [link for link, letter in enumerate(self._stage) if letter in GREENS and stage[link] not in GREENS]
        needed_s = [times_s[link] for link in ending for times_s in (signal.yellow_s, signal.intergreen_s)]
        letters, seconds = list(self._stage), []
        for second in range(max([SHORTEST_CHANGE_S, *needed_s])):
            for link in ending:
                letters[link] = YELLOW if second < signal.yellow_s[link] else RED
            seconds.append("".join(letters))
        return seconds
