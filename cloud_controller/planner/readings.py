"""Hands a report to the compiled planner. One array of all its columns is much the cheapest way."""

from array import array
from typing import NamedTuple

import numpy as np

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.tables import Ints, Junction
from traffic_core.messaging.messages import CAR, Report

VEHICLE_COLUMNS = 6
LINE_COLUMNS = 9
SERIALS = 4096  # totals may outgrow 32 bits, and only their last digits matter here
QUEUED_S = 3  # a vehicle that has lost this long has been in the queue


class Readings(NamedTuple):
    """The columns of the same names in a report."""

    lane: Ints
    distance_m: Ints
    speed_kmh: Ints
    movement: Ints
    waited_s: Ints
    kind: Ints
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
    walkers_ph: Ints


def pack(report: Report) -> Ints:
    cars, lanes = report.vehicles, report.lanes
    columns = cars.lane + cars.distance_m + cars.speed_kmh + cars.movement + cars.waited_s
    columns += cars.kind or [CAR] * len(cars.lane)
    columns += lanes.stood_s + lanes.stood_on_green_s + lanes.gap_s + lanes.queue_s + lanes.queue_passed
    columns += lanes.red_s + lanes.missed_pct
    columns += lanes.faulty
    columns += [passed % SERIALS for passed in report.totals.passed] + report.room + report.inside + report.called_s
    columns += report.walkers_ph or [0] * len(report.called_s)
    return np.frombuffer(array("i", columns), np.int32)


@kernel
def unpack(flat: Ints, junction: Junction) -> Readings:
    lines, movements = junction.lines, junction.movements
    vehicles = (len(flat) - LINE_COLUMNS * lines - 2 * movements - 2 * junction.groups) // VEHICLE_COLUMNS
    of_lines = flat[VEHICLE_COLUMNS * vehicles :]
    of_movements = of_lines[LINE_COLUMNS * lines :]
    of_groups = of_movements[2 * movements :]
    return Readings(
        lane=flat[:vehicles],
        distance_m=flat[vehicles : 2 * vehicles],
        speed_kmh=flat[2 * vehicles : 3 * vehicles],
        movement=flat[3 * vehicles : 4 * vehicles],
        waited_s=flat[4 * vehicles : 5 * vehicles],
        kind=flat[5 * vehicles : 6 * vehicles],
        stood_s=of_lines[:lines],
        stood_on_green_s=of_lines[lines : 2 * lines],
        gap_s=of_lines[2 * lines : 3 * lines],
        queue_s=of_lines[3 * lines : 4 * lines],
        queue_passed=of_lines[4 * lines : 5 * lines],
        red_s=of_lines[5 * lines : 6 * lines],
        missed_pct=of_lines[6 * lines : 7 * lines],
        faulty=of_lines[7 * lines : 8 * lines],
        passed=of_lines[8 * lines : 9 * lines],
        room=of_movements[:movements],
        inside=of_movements[movements : 2 * movements],
        called_s=of_groups[: junction.groups],
        walkers_ph=of_groups[junction.groups :],
    )
