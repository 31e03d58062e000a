"""The paper's shortest-delay algorithm, and its baseline that takes every vehicle to be silent."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from traffic_core.errors import ClearlaneError
from traffic_core.queueing import Wait

Model = Callable[[Sequence[float], float, Sequence[float] | None], Wait]


@dataclass(frozen=True)
class Intersection:
    model: Model
    rates: tuple[float, ...]
    share: float
    phase_shares: tuple[float, ...] | None = None

    def wait(self) -> Wait:
        return self.model(self.rates, self.share, self.phase_shares)


@dataclass(frozen=True)
class Road:
    """One way, from node to node."""

    start: str
    end: str
    drive_slots: float = 0.0
    """Length over speed."""

    def __post_init__(self) -> None:
        if not 0 <= self.drive_slots < math.inf:
            raise ClearlaneError(
                f'the road from "{self.start}" to "{self.end}" needs a finite driving time, 0 or more, '
                f"not {self.drive_slots}"
            )


@dataclass(frozen=True)
class Route:
    nodes: tuple[str, ...]
    expected_slots: float
    """Driving and waiting, as the algorithm that chose the route believes them to be."""


def shortest_delay_route(
    roads: Sequence[Road], intersections: Mapping[str, Intersection], origin: str, destination: str
) -> Route | None:
    """Weigh each road by its driving time plus the wait at its end, and run Dijkstra.

    A node that is not in `intersections` has no wait. One that is overloaded cannot be entered.
    None means that no route is left.
    """
    nodes = sorted({node for road in roads for node in (road.start, road.end)})
    index = {node: number for number, node in enumerate(nodes)}
    for node in (origin, destination, *intersections):
        if node not in index:
            raise ClearlaneError(f'no road starts or ends at "{node}"')
    waits = {node: intersection.wait().wait_slots for node, intersection in intersections.items()}
    weights: dict[tuple[int, int], float] = {}
    for road in roads:
        if (wait_slots := waits.get(road.end, 0.0)) is not None:
            pair = index[road.start], index[road.end]
            # A sparse matrix would add parallel roads together.
            weights[pair] = min(road.drive_slots + wait_slots, weights.get(pair, math.inf))
    starts, ends = [start for start, _ in weights], [end for _, end in weights]
    graph = csr_array((list(weights.values()), (starts, ends)), shape=(len(nodes), len(nodes)), dtype=float)
    totals, previous = dijkstra(graph, indices=index[origin], return_predecessors=True)
    if totals[index[destination]] == math.inf:
        return None
    path = [destination]
    while path[-1] != origin:
        path.append(nodes[previous[index[path[-1]]]])
    return Route(tuple(reversed(path)), float(totals[index[destination]]))


def baseline_route(
    roads: Sequence[Road], intersections: Mapping[str, Intersection], origin: str, destination: str
) -> Route | None:
    """The same search, with waits reckoned as if no vehicle told its turn."""
    silent = {node: replace(intersection, share=0.0) for node, intersection in intersections.items()}
    return shortest_delay_route(roads, silent, origin, destination)
