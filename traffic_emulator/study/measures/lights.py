"""What each signal showed when, from SUMO's record."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from traffic_core.street.aspects import GREENS
from traffic_emulator.audit.sumo_record import state_changes
from traffic_import.sumo.cycles import DARK

LETS_GO = frozenset(GREENS + DARK)


class Lights:
    def __init__(self, path: Path) -> None:
        self._times_s, self._states = defaultdict[str, list[float]](list), defaultdict[str, list[str]](list)
        for signal, at_s, state in state_changes(path):
            self._times_s[signal].append(at_s)
            self._states[signal].append(state)

    def is_green(self, signal: str, links: Sequence[int], at_s: float) -> bool:
        """For any of the links. A turn that has none is never stopped."""
        states = self._states[signal]
        return not states or _any_green(states[max(0, bisect_right(self._times_s[signal], at_s) - 1)], links)

    def greens(self, signal: str, links: Sequence[int], begin_s: float, end_s: float) -> Iterator[tuple[float, float]]:
        since_s = None
        for at_s, state in zip(self._times_s[signal], self._states[signal], strict=True):
            if _any_green(state, links):
                since_s = at_s if since_s is None else since_s
            elif since_s is not None:
                if at_s > begin_s:
                    yield max(since_s, begin_s), at_s
                since_s = None
        if since_s is not None:
            yield max(since_s, begin_s), end_s


def _any_green(state: str, links: Sequence[int]) -> bool:
    shown = [state[link] for link in links if link < len(state)]
    return not shown or not LETS_GO.isdisjoint(shown)
