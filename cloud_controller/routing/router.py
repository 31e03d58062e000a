"""Answers "how do I get there soonest?"."""

from dataclasses import dataclass
from typing import Any

from cloud_controller.routing.costs import Costs
from cloud_controller.routing.graph import Path, TurnGraph
from cloud_controller.routing.places import Places
from traffic_core.errors import ClearlaneError
from traffic_core.street.network import Network


class NoRoute(ClearlaneError):
    pass


@dataclass(frozen=True)
class Signal:
    """One signal on a route. `source` is "unknown" where the site has no weights, and `wait_s` is then a guess."""

    site: str
    movement: str
    from_road: str
    to_road: str
    drive_s: float
    """Driving time since the signal before, or since the start."""
    wait_s: float
    source: str
    age_s: float | None


@dataclass(frozen=True)
class Route:
    estimator: str
    total_s: float
    drive_s: float
    wait_s: float
    length_m: float
    roads: list[str]
    signals: list[Signal]
    geographic: bool
    """Whether the GeoJSON is in longitude and latitude, or in the network's own metres."""
    geojson: dict[str, Any]


class Router:
    def __init__(self, network: Network) -> None:
        self.network, self.graph, self._places = network, TurnGraph(network), Places(network)

    def route(self, origin: str, destination: str, costs: Costs, now: float) -> Route:
        """Raises UnknownPlace or NoRoute."""
        start, goal = self._places.find(origin), self._places.find(destination)
        if start is goal and start.leaving != start.reaching:  # a junction or a site; a road is driven whole
            return self._describe(Path([], []), costs, now)
        path = self.graph.shortest(start.leaving, goal.reaching, costs.weight_s)
        if path is None:
            raise NoRoute(f"no route for a car from {origin!r} to {destination!r}: no allowed turns lead there")
        return self._describe(path, costs, now)

    def _describe(self, path: Path, costs: Costs, now: float) -> Route:
        roads = [self.network.roads[r] for r in path.roads]
        road_s, signals, since_s = self.graph.road_s[path.roads].tolist(), [], 0.0
        for t, before_s in zip(path.turns, road_s, strict=False):
            turn = self.network.turns[t]
            since_s += before_s
            if turn.site and turn.movement:
                times_s = round(since_s, 1), round(float(costs.wait_s[t]), 1)
                signals.append(
                    Signal(turn.site, turn.movement, turn.from_road, turn.to_road, *times_s, *costs.origin(t, now))
                )
                since_s = 0.0
            since_s += turn.drive_s
        drive_s = round(sum(road_s) + float(self.graph.turn_s[path.turns].sum()), 1)
        wait_s = round(sum((signal.wait_s for signal in signals), 0.0), 1)
        times = {"total_s": round(drive_s + wait_s, 1), "drive_s": drive_s, "wait_s": wait_s}
        line = {"type": "LineString", "coordinates": [point for road in roads for point in road.shape]}
        return Route(
            estimator=costs.estimator,
            **times,
            length_m=round(sum(road.length_m for road in roads), 1),
            roads=[road.id for road in roads],
            signals=signals,
            geographic=self.network.geographic,
            geojson={"type": "Feature", "geometry": line if roads else None, "properties": times},
        )
