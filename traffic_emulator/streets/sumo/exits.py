"""What a junction's cameras see of the roads that leave it: how much room is left behind any queue."""

from collections.abc import Callable, Set
from typing import NamedTuple

import libsumo

from traffic_core.messaging.messages import AMPLE_ROOM
from traffic_core.street.layout import Layout
from traffic_core.street.site import SPACING_M, ZONE_M

QUEUEING_MPS = 2.0

Stretch = list[tuple[str, float]]  # lanes, each with the distance from the junction to its beginning


class Link(NamedTuple):
    lane: str
    via: str
    direction: str
    length_m: float


def links_of(lane: str) -> list[Link]:
    return [Link(link[0], link[4], link[6], link[7]) for link in libsumo.lane.getLinks(lane)]


class Exits:
    def __init__(self, layout: Layout) -> None:
        signalled = {
            lane
            for signal in libsumo.trafficlight.getIDList()
            for lane in libsumo.trafficlight.getControlledLanes(signal)
        }
        self._movement_lanes: dict[int, set[str]] = {}
        for m, movement in enumerate(layout.site.movements):
            if layout.site.lanes[layout.movement_lanes[m][0]].sensor == "zone":
                reached = {link.lane for lane in movement.lanes for link in links_of(lane)}
                self._movement_lanes[m] = {lane for lane in reached if libsumo.lane.getEdgeID(lane) == movement.exit}
        self._stretches = {lane: _stretch(lane, signalled) for lanes in self._movement_lanes.values() for lane in lanes}
        self._lanes_watched = {lane for stretch in self._stretches.values() for lane, _ in stretch}

    def room(self, occupied: Set[str], is_missed: Callable[[str], bool]) -> dict[int, int]:
        """For each movement that has a queue in sight on every lane of its exit.

        Only the `occupied` lanes have vehicles on them.
        """
        halted = set(filter(libsumo.lane.getLastStepHaltingNumber, self._lanes_watched & occupied))
        if not halted:
            return {}
        queued = {
            first: _room(stretch, is_missed)
            for first, stretch in self._stretches.items()
            if any(lane in halted for lane, _ in stretch)
        }
        return {
            m: sum(queued[lane] for lane in lanes)
            for m, lanes in self._movement_lanes.items()
            if lanes and lanes <= queued.keys()
        }


def _stretch(lane: str, signalled: set[str]) -> Stretch:
    """An exit lane and its straight continuation, as far as the zone reaches or the next signal."""
    stretch, start_m = [], 0.0
    while start_m < ZONE_M:
        stretch.append((lane, start_m))
        links = links_of(lane)
        onward = [link for link in links if link.direction == "s" or (len(links) == 1 and link.direction != "t")]
        if lane in signalled or not onward:
            break
        lane, start_m = onward[0].lane, start_m + libsumo.lane.getLength(lane) + onward[0].length_m
    return stretch


def _room(stretch: Stretch, is_missed: Callable[[str], bool]) -> int:
    moving = 0
    for lane, start_m in stretch:
        for name in libsumo.lane.getLastStepVehicleIDs(lane):  # rearmost first
            front_m = start_m + libsumo.vehicle.getLanePosition(name)
            if front_m > ZONE_M:
                return AMPLE_ROOM
            if not is_missed(name):
                if libsumo.vehicle.getSpeed(name) < QUEUEING_MPS:
                    return max(0, int(front_m / SPACING_M) - moving)
                moving += 1
    return AMPLE_ROOM
