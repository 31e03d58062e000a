"""Builds the road graph, in longitude and latitude where the network says where on Earth it is."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import pyproj

from traffic_core.street.network import NETWORK_FORMAT, Junction, Network, Road, Turn
from traffic_core.street.site import Site
from traffic_import.sumo.net import STREET_CLASSES, Edge, Link, Net, Point

DEGREE_DECIMALS = 6  # a tenth of a metre
# SUMO closes a lane by giving it no speed, and the road graph divides by speeds.
SLOWEST_MPS = 0.1
FASTEST_MPS = 100.0


class Projection:
    """Takes the network's x and y to the road graph's coordinates."""

    def __init__(self, net: Net) -> None:
        self._offset = net.offset
        try:
            self._inverse = pyproj.Proj(net.projection) if net.projection.startswith("+") else None
        except pyproj.exceptions.ProjError:
            self._inverse = None
        places = (self(node.position) for node in net.nodes.values())
        if self._inverse and not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in places):
            self._inverse = None
        self.geographic = self._inverse is not None

    def __call__(self, point: Point) -> Point:
        if self._inverse is None:
            return round(point[0], 2), round(point[1], 2)
        lon, lat = self._inverse(point[0] - self._offset[0], point[1] - self._offset[1], inverse=True)
        return round(lon, DEGREE_DECIMALS), round(lat, DEGREE_DECIMALS)


def build_network(name: str, net: Net, sites: list[Site], undriven: dict[str, str], project: Projection) -> Network:
    signalled = {approach.id for site in sites for approach in site.approaches}
    signalled |= {movement.exit for site in sites for movement in site.movements}
    edges = {
        edge.id: edge
        for edge in net.edges.values()
        if any(lane.for_vehicles and (lane.classes & STREET_CLASSES or edge.id in signalled) for lane in edge.lanes)
    }
    ends = dict.fromkeys(end for edge in edges.values() for end in (edge.start, edge.end))
    return Network(
        format=NETWORK_FORMAT,
        name=name,
        geographic=project.geographic,
        junctions=tuple(Junction(id=end, position=project(net.nodes[end].position)) for end in ends),
        roads=tuple(_road(edge, project) for edge in edges.values()),
        turns=tuple(_turns(edges, sites)),
        undriven=undriven,
    )


def _road(edge: Edge, project: Callable[[Point], Point]) -> Road:
    lanes = [lane for lane in edge.lanes if lane.for_vehicles]
    middle = lanes[len(lanes) // 2]
    return Road(
        id=edge.id,
        start=edge.start,
        end=edge.end,
        length_m=middle.length_m,
        speed_mps=min(max(SLOWEST_MPS, *(lane.speed_mps for lane in lanes)), FASTEST_MPS),
        shape=tuple(map(project, middle.shape)),
        lanes=len(lanes),
        name=edge.name,
    )


def _turns(edges: dict[str, Edge], sites: list[Site]) -> Iterator[Turn]:
    signals = {(lane, m.exit): (site.id, m.id) for site in sites for m in site.movements for lane in m.lanes}
    for edge in edges.values():
        by_exit: dict[str, list[Link]] = defaultdict(list)
        for link in (link for lane in edge.lanes if lane.for_vehicles for link in lane.outgoing):
            if link.target.for_vehicles and link.target.edge.id in edges:
                by_exit[link.target.edge.id].append(link)
        for exit_road, links in by_exit.items():
            for_cars = [link for link in links if link.for_cars]
            usual = for_cars or links  # a bus lane may have a signal of its own
            site, movement = next(filter(None, (signals.get((k.source.id, exit_road)) for k in usual)), (None, None))
            yield Turn(
                from_road=edge.id,
                to_road=exit_road,
                drive_s=round(min(map(_drive_s, usual)), 2),
                site=site,
                movement=movement,
                cars=bool(for_cars),
                sumo_edges=tuple(dict.fromkeys(link.via.edge.id for link in links if link.via)),
            )


def _drive_s(link: Link) -> float:
    return sum((lane.length_m / max(lane.speed_mps, SLOWEST_MPS) for lane in link.internal_lanes), 0.0)
