"""Which of SUMO's lanes each site's sensors look at."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import libsumo

from traffic_core.street.layout import Layout
from traffic_core.street.site import ZONE_M
from traffic_emulator.streets.sumo.exits import links_of


class Watch(NamedTuple):
    """A SUMO lane as one site sees it."""

    site: int
    lane: int
    start_m: float  # from the SUMO lane's beginning to the stop line
    in_view: bool  # of a camera
    loop: int  # the lane whose loop it runs over, or -1
    inner: bool  # it leads to a second stop line, inside the junction


def is_inside(lane: str) -> bool:
    return lane.startswith(":")


def turns_of(layout: Layout) -> dict[tuple[str, str], list[int]]:
    turns = defaultdict(list)
    for m, movement in enumerate(layout.site.movements):
        turns[layout.movement_approach[m], movement.exit].append(m)
    return dict(turns)


def ways_through(layouts: Sequence[Layout]) -> Iterator[tuple[str, tuple[int, int]]]:
    """Each lane inside a junction that has cameras, with its site and movement, but for those with a stop line."""
    for site, layout in enumerate(layouts):
        for m, movement in enumerate(layout.site.movements):
            watched = [lane for lane in movement.lanes if layout.site.lanes[layout.lane_index[lane]].sensor == "zone"]
            links = [link for lane in watched for link in links_of(lane)]
            for link in links:
                if link.via and libsumo.lane.getEdgeID(link.lane) == movement.exit:
                    links += links_of(link.via)
                    if link.via not in layout.lane_index:
                        yield link.via, (site, m)


def watches_of(layouts: Sequence[Layout]) -> dict[str, list[Watch]]:
    """The sites' lanes, and the stretches inside junctions that lead into them."""
    inside_before = defaultdict(list)
    for name in libsumo.lane.getIDList():
        if is_inside(name) and libsumo.lane.getAllowed(name) != ("pedestrian",):
            for link in links_of(name):
                inside_before[link.via or link.lane].append(name)
    watches = defaultdict(list)
    for site, layout in enumerate(layouts):
        for index, lane in enumerate(layout.site.lanes):
            stop_lanes = [layout.stop_lanes[line] for line in layout.leads_to[index]]
            has_loop = len(stop_lanes) == 1 and layout.site.lanes[stop_lanes[0]].sensor == "loop"
            pending = [(lane.id, lane.setback_m)]
            for name, end_m in pending:
                start_m = end_m + libsumo.lane.getLength(name)
                loop, inner = stop_lanes[0] if has_loop else -1, is_inside(lane.id) and index in stop_lanes
                watches[name].append(Watch(site, index, start_m, lane.sensor == "zone", loop, inner))
                if start_m < ZONE_M:
                    pending += [(inside, start_m) for inside in inside_before[name]]
    return dict(watches)
