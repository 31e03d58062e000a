"""Who blocks whom, as far as a report shows it."""

from traffic_core.messaging.messages import SILENT, STANDING_KMH, Report
from traffic_core.street.aspects import GREENS, PROTECTED
from traffic_core.street.layout import Layout

BLOCKING_S = 3  # a head vehicle that stands on green for less may only be slow to start


def blockages(report: Report, layout: Layout) -> list[list[int]]:
    """For each blocked lane, positions in `report.vehicles`: the head vehicle, then those that it holds up.

    A vehicle is held up if it stands behind the head, and its turn is green and is not the head's own. One that
    has told nothing counts if its lane offers such a turn.
    """
    cars, found = report.vehicles, []
    queues: dict[int, list[int]] = {}  # the standing vehicles that can reach only that line
    if max(report.lanes.stood_on_green_s) >= BLOCKING_S:
        for i, (on, speed_kmh) in enumerate(zip(cars.lane, cars.speed_kmh, strict=True)):
            if speed_kmh < STANDING_KMH and len(layout.leads_to[on]) == 1:
                queues.setdefault(layout.leads_to[on][0], []).append(i)
    for line, lane in enumerate(layout.stop_lanes):
        turns = layout.lane_movements[lane]
        if report.lanes.stood_on_green_s[line] < BLOCKING_S or len(turns) < 2 or line not in queues:
            continue
        head, *behind = queues[line]
        told = cars.movement[head]
        if told != SILENT and report.aspects[layout.movement_group[told]] == PROTECTED and report.room[told]:
            continue  # it is free to go, so it is itself held up by something in the junction, out of sight
        free = {m for m in turns if report.aspects[layout.movement_group[m]] in GREENS} - {told}
        if held := [i for i in behind if cars.movement[i] in free or (free and cars.movement[i] == SILENT)]:
            found.append([head, *held])
    return found
