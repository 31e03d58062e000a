"""Matches what a vehicle says of its way to one of the site's movements."""

from traffic_core.messaging.messages import SILENT
from traffic_core.street.layout import Layout


def movement_from(layout: Layout, lane: int, *, turn: str | None = None, exit_road: str | None = None) -> int | None:
    """The movement that fits, SILENT if several do, and None if none can be reached from this lane.

    A vehicle may yet change lanes, so the approach's other movements count when none of its own lane's fits.
    """
    site = layout.site
    stop_lanes = [layout.stop_lanes[i] for i in layout.leads_to[lane]]
    own = {m for stop_lane in stop_lanes for m in layout.lane_movements[stop_lane]}
    beside = {m for m, approach in enumerate(layout.movement_approach) if approach == site.lanes[lane].approach}
    for movements in (own, beside):
        fitting = [
            m
            for m in movements
            if turn in (None, site.movements[m].turn) and exit_road in (None, site.movements[m].exit)
        ]
        if fitting:
            return fitting[0] if len(fitting) == 1 and (turn or exit_road) else SILENT
    return None
