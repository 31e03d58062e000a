"""The turn graph: roads are its nodes and turns its arcs, so a banned turn is simply not there."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cloud_controller.routing.search import START, UNREACHED, Floats, search
from traffic_core.street.network import Network, Turn


class Path(NamedTuple):
    """Positions in the network's lists. There is one turn fewer than roads."""

    roads: list[int]
    turns: list[int]


class TurnGraph:
    def __init__(self, network: Network, allowed: Callable[[Turn], bool] = lambda turn: turn.cars) -> None:
        self.road_index = {road.id: r for r, road in enumerate(network.roads)}
        self.road_s = np.array([road.length_m / road.speed_mps for road in network.roads])
        self.turn_s = np.array([turn.drive_s for turn in network.turns])
        self._from = np.array([self.road_index[turn.from_road] for turn in network.turns], np.int64)
        to = np.array([self.road_index[turn.to_road] for turn in network.turns], np.int64)
        ways = np.flatnonzero([allowed(turn) for turn in network.turns])
        ways = ways[np.argsort(self._from[ways], kind="stable")]
        first_way = np.searchsorted(self._from[ways], np.arange(len(network.roads) + 1))
        self._arrays = (first_way, ways, to[ways], self.turn_s[ways] + self.road_s[to[ways]], self.road_s)

    def shortest(self, starts: Sequence[int], goals: Sequence[int], extra_s: Floats) -> Path | None:
        """From the beginning of any start road to the end of any goal road, with `extra_s` charged for each turn."""
        road, came_by = search(*self._arrays, extra_s, np.array(starts, np.int64), np.array(goals, np.int64))
        if road == UNREACHED:
            return None
        roads, turns = [road], []
        while (turn := int(came_by[roads[-1]])) != START:
            turns.append(turn)
            roads.append(int(self._from[turn]))
        return Path(roads[::-1], turns[::-1])
