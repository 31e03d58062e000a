"""Who is waiting for each turn, by one report."""

from collections.abc import Sequence
from typing import NamedTuple

from traffic_core.messaging.messages import SILENT, Report
from traffic_core.street.layout import Layout
from traffic_core.street.site import ZONE_M

CRAWLING_KMH = 10
ZONE_END_M = ZONE_M - 20.0  # a vehicle that crawls this far back is among the last three in sight
QUEUED_S = 5  # one that has lost less has only just started, or turned in
UNLIKELY = 0.05  # a silent vehicle is not counted for a turn that it is less likely than this to make


class Queues(NamedTuple):
    """One entry for each movement."""

    waiting: list[list[tuple[float, float]]]  # the odds that a vehicle makes the turn, and its wait so far
    vehicles: list[float]  # the sum of those odds
    overflowing: list[bool]  # whether the queue reaches the end of what the sensors see


def find_queues(layout: Layout, report: Report, turn_shares: Sequence[Sequence[float]]) -> Queues:
    count, cars = len(layout.site.movements), report.vehicles
    queues = Queues([[] for _ in range(count)], [0.0] * count, [False] * count)
    likely: dict[int, list[tuple[int, float]]] = {}

    def add(lane: int, told: int, waited_s: float, at_end: bool) -> None:
        if lane not in likely:
            likely[lane] = [(m, odds) for m, odds in enumerate(turn_shares[lane][:count]) if odds >= UNLIKELY]
        for m, odds in likely[lane] if told == SILENT else [(told, 1.0)]:
            queues.waiting[m].append((odds, waited_s))
            queues.vehicles[m] += odds
            queues.overflowing[m] |= at_end

    columns = zip(cars.lane, cars.movement, cars.waited_s, cars.distance_m, cars.speed_kmh, strict=True)
    for lane, told, waited_s, distance_m, speed_kmh in columns:
        if waited_s >= QUEUED_S:
            add(lane, told, waited_s, distance_m >= ZONE_END_M and speed_kmh <= CRAWLING_KMH)
    for lane, stood_s, faulty in zip(layout.stop_lanes, report.lanes.stood_s, report.lanes.faulty, strict=True):
        if stood_s >= QUEUED_S and not faulty and layout.site.lanes[lane].sensor == "loop":
            add(lane, SILENT, stood_s, at_end=False)
    return queues
