"""What each turn of a road graph costs, by the weights that its sites have published."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Literal

import numpy as np

from traffic_core.messaging.weights import TurnWeight, Weights
from traffic_core.street.network import Network

Estimator = Literal["calibrated", "paper", "baseline"]

UNKNOWN_WAIT_S = 15.0  # a signal that has told nothing is not free to pass
OVER_CAPACITY_S = 300.0  # stands in for the paper's infinite wait: a queue that does not clear within the forecast


def _paper(wait_s: float | None) -> tuple[float, float]:
    finite_s = OVER_CAPACITY_S if wait_s is None else min(wait_s, OVER_CAPACITY_S)
    return finite_s, finite_s


# The wait to expect, and the weight to route by.
READINGS: dict[Estimator, Callable[[TurnWeight], tuple[float, float]]] = {
    "calibrated": lambda turn: (turn.wait_s, turn.weight_s),
    "paper": lambda turn: _paper(turn.paper_wait_s),
    "baseline": lambda turn: _paper(turn.baseline_wait_s),
}


class Costs:
    """Arrays follow the order of the network's turns. A turn with no signal has no wait."""

    def __init__(self, network: Network, estimator: Estimator = "calibrated") -> None:
        self.estimator = estimator
        self.wait_s = np.array([UNKNOWN_WAIT_S if turn.site else 0.0 for turn in network.turns])
        self.weight_s = self.wait_s.copy()
        self._sources = ["unknown"] * len(network.turns)
        self._heard_at: list[float | None] = [None] * len(network.turns)
        self._turns: dict[str, dict[str | None, list[int]]] = defaultdict(lambda: defaultdict(list))
        for t, turn in enumerate(network.turns):
            if turn.site:
                self._turns[turn.site][turn.movement].append(t)

    def take(self, weights: Weights) -> None:
        """In place of the site's earlier weights. A turn whose movement it no longer has is unknown again."""
        unweighed, read = dict(self._turns.get(weights.site, {})), READINGS[self.estimator]
        for weight in weights.turns:
            for t in unweighed.pop(weight.movement, ()):
                self.wait_s[t], self.weight_s[t] = read(weight)
                self._sources[t], self._heard_at[t] = weight.source, weights.heard_at
        self._reset(unweighed.values())

    def forget(self, site: str) -> None:
        self._reset(self._turns.get(site, {}).values())

    def _reset(self, turns_by_movement: Iterable[list[int]]) -> None:
        for t in chain.from_iterable(turns_by_movement):
            self.wait_s[t] = self.weight_s[t] = UNKNOWN_WAIT_S
            self._sources[t], self._heard_at[t] = "unknown", None

    def origin(self, turn: int, now: float) -> tuple[str, float | None]:
        """A signalled turn's source and age."""
        heard_at = self._heard_at[turn]
        return self._sources[turn], None if heard_at is None else round(max(0.0, now - heard_at), 1)
