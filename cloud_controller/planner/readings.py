"""Hands a report to the compiled planner. One array of all its columns is much the cheapest way."""

from array import array
from typing import NamedTuple

import numpy as np

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.tables import Ints, Junction
from traffic_core.messaging.messages import Report

VEHICLE_COLUMNS = 5
LINE_COLUMNS = 9
SERIALS = 4096  # totals may outgrow 32 bits, and only their last digits matter here


class Readings(NamedTuple):
    """The columns of the same names in a report."""

    lane: Ints
    distance_m: Ints
    speed_kmh: Ints
    movement: Ints
    waited_s: Ints
    stood_s: Ints
    stood_on_green_s: Ints
    gap_s: Ints
    queue_s: Ints
    queue_passed: Ints
    red_s: Ints
    missed_pct: Ints
    faulty: Ints
    passed: Ints
    room: Ints
    inside: Ints
    called_s: Ints


def pack(report: Report) -> Ints:
    cars, lanes = report.vehicles, report.lanes
    columns = cars.lane + cars.distance_m + cars.speed_kmh + cars.movement + cars.waited_s
    columns += lanes.stood_s + lanes.stood_on_green_s + lanes.gap_s + lanes.queue_s + lanes.queue_passed
    columns += lanes.red_s + lanes.missed_pct
    columns += lanes.faulty
    columns += [passed % SERIALS for passed in report.totals.passed] + report.room + report.inside + report.called_s
    return np.frombuffer(array("i", columns), np.int32)


@kernel
def unpack(flat: Ints, junction: Junction) -> Readings:
    k, m, g = len(junction.line_lane), len(junction.exit), len(junction.walk_s)
    n = (len(flat) - LINE_COLUMNS * k - 2 * m - g) // VEHICLE_COLUMNS
    a = VEHICLE_COLUMNS * n
    b = a + LINE_COLUMNS * k
    return Readings(
        flat[:n], flat[n : 2 * n], flat[2 * n : 3 * n], flat[3 * n : 4 * n], flat[4 * n : a],
        flat[a : a + k], flat[a + k : a + 2 * k], flat[a + 2 * k : a + 3 * k],
        flat[a + 3 * k : a + 4 * k], flat[a + 4 * k : a + 5 * k], flat[a + 5 * k : a + 6 * k],
        flat[a + 6 * k : a + 7 * k], flat[a + 7 * k : a + 8 * k], flat[a + 8 * k : b],
        flat[b : b + m], flat[b + m : b + 2 * m], flat[b + 2 * m :],
    )  # fmt: skip
