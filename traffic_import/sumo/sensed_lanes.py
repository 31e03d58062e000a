"""The lanes that a site's sensors cover: those at its stop lines, and those that lead to them."""

import heapq
from collections.abc import Iterator

from traffic_core.street.site import ZONE_M, Lane
from traffic_import.sumo.net import Edge, Link, NetLane

MAX_LANES = 512  # that a site can hold; the nearest are kept
ENDLESS_STORAGE_M = 2000.0


def sensed_lanes(stop_lanes: list[NetLane]) -> tuple[Lane, ...]:
    """Nearest first. A lane feeds only lanes before it in the list, so following `feeds` always ends."""
    found = {lane: _lane(lane, lane.edge.id, 0.0, []) for lane in stop_lanes}
    for edge in dict.fromkeys(lane.edge for lane in stop_lanes):
        for lane in edge.lanes:
            siblings = [other for other in edge.lanes if other in stop_lanes and _share_vehicles(lane, other)]
            if lane not in found and siblings:
                found[lane] = _lane(lane, edge.id, 0.0, siblings)
    # The lanes' ids settle ties, so the lanes themselves are never compared.
    frontier = [way for lane, sensed in found.items() for way in _ways_in(lane, sensed)]
    heapq.heapify(frontier)
    while frontier and len(found) < MAX_LANES:
        setback_m, _, approach, lane = heapq.heappop(frontier)
        if lane not in found:
            fed = [link.target for link in lane.outgoing if link.target in found and _is_free(link)]
            found[lane] = _lane(lane, approach, setback_m, fed)
            for way in _ways_in(lane, found[lane]):
                heapq.heappush(frontier, way)
    return tuple(found.values())


def inner_lanes(links: list[Link]) -> tuple[Lane, ...]:
    """The places inside the junction where traffic waits at a second stop line."""
    return tuple({k.source: _lane(k.source, k.approach.id, 0.0, []) for k in links if k.entry}.values())


def storage_m(edge: Edge) -> float | None:
    """The length of road back to the first junction at which a queue is in anyone else's way."""
    length_m = 0.0
    while length_m < ENDLESS_STORAGE_M:
        length_m += max(edge.lanes[0].length_m, 1.0)
        ways_in = [link for lane in edge.lanes for link in lane.incoming if _is_onward(link)]
        if not ways_in:
            return None
        before = ways_in[0].source.edge
        ways_on = [link for lane in before.lanes for link in lane.outgoing if _is_onward(link)]
        if set(ways_in) != set(ways_on) or not all(map(_is_free, ways_in)):
            return round(length_m, 1)
        edge = before
    return None


def _is_onward(link: Link) -> bool:
    return link.turn != "u-turn" and _share_vehicles(link.source, link.target)


def _ways_in(lane: NetLane, sensed: Lane) -> Iterator[tuple[float, str, str, NetLane]]:
    for link in filter(_is_free, lane.incoming):
        setback_m = sensed.setback_m + lane.length_m + sum(inner.length_m for inner in link.internal_lanes)
        if setback_m < ZONE_M:
            yield setback_m, link.source.id, sensed.approach, link.source


def _is_free(link: Link) -> bool:
    signalled = link.signal or (link.node and link.node.kind.startswith("traffic_light"))
    return not signalled and _is_onward(link)


def _share_vehicles(a: NetLane, b: NetLane) -> bool:
    return a.for_vehicles and b.for_vehicles and bool((a.classes & b.classes) - {"pedestrian"})


def _lane(lane: NetLane, approach: str, setback_m: float, feeds: list[NetLane]) -> Lane:
    return Lane(
        id=lane.id,
        approach=approach,
        length_m=lane.length_m,
        speed_mps=lane.speed_mps,
        feeds=tuple(dict.fromkeys(fed.id for fed in feeds)),
        setback_m=round(setback_m, 2),
    )
