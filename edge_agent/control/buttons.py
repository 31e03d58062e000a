"""Push buttons: who has pressed one, and how many pedestrians that stands for."""

from collections.abc import Sequence, Set

from traffic_core.street.layout import Layout

PRIOR_S = 30.0  # a new agent takes each crossing to have been empty for this long
PRESSES_KEPT = 0.9  # the rate follows the last ten presses or so
MOST_WALKERS_PS = 0.3  # a crowd, or a button that is stuck


class Buttons:
    """A button tells only of the first to arrive. The sooner after each walk that happens, the more will follow."""

    def __init__(self, layout: Layout) -> None:
        crossings = layout.site.crossings
        self._groups = [layout.group_index[crossing.group] for crossing in crossings]
        self._no_button = {i for i, crossing in enumerate(crossings) if not crossing.push_button}
        self._pressed: set[int] = set()
        self._presses, self._quiet_s = [0.0] * len(crossings), [PRIOR_S] * len(crossings)
        self._quiet: set[int] = set()  # red, with nobody waiting, at the last look

    def update(self, pressed: Set[int], green: Sequence[bool], elapsed_s: float) -> None:
        if not self._groups:
            return
        red = {crossing for crossing, group in enumerate(self._groups) if not green[group]}
        self._pressed = (self._pressed | pressed | self._no_button) & red
        for crossing in self._quiet:
            self._quiet_s[crossing] += elapsed_s
            if crossing in self._pressed:
                self._presses[crossing] = (self._presses[crossing] + 1) * PRESSES_KEPT
                self._quiet_s[crossing] *= PRESSES_KEPT
        self._quiet = red - self._pressed

    def called(self) -> set[int]:
        """Groups."""
        return {self._groups[crossing] for crossing in self._pressed}

    def walkers_ps(self) -> dict[int, float]:
        """For each group with a crossing, the pedestrians that come to it each second."""
        rates = dict.fromkeys(self._groups, 0.0)
        for group, presses, quiet_s in zip(self._groups, self._presses, self._quiet_s, strict=True):
            rates[group] = min(rates[group] + presses / quiet_s, MOST_WALKERS_PS)
        return rates
