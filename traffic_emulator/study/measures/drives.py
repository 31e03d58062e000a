"""Each motor vehicle's drive, road by road: when it left each one, and how much of that time was lost."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from traffic_emulator.streets.sumo.approaches import UNMOTORISED, StreetPlan, inside_m, length_m
from traffic_emulator.study.declarations import Declarations
from traffic_emulator.study.sumo_output import Trip, elements
from traffic_import.scenario import Scenario
from traffic_import.sumo.road_graph import SLOWEST_MPS


class Drive(NamedTuple):
    """A leg is a road and the junction before it. Every list but `roads` ends with the leg that it has reached."""

    roads: list[str]
    entered_s: list[float]
    left_s: list[float]  # shorter by one while it is still on its way
    free_s: list[float]  # that its driver would need for the whole leg, with nothing in the way
    lost_s: list[float]  # the first leg's includes the wait to get in
    weight: float  # above 1 where it also stands for those who never got in behind it


class Leg(NamedTuple):
    length_m: float
    parts: tuple[tuple[float, float], ...]  # each one's length and speed limit

    def free_s(self, speed_factor: float = 1.0, top_mps: float = math.inf) -> float:
        return sum(metres / max(SLOWEST_MPS, min(mps * speed_factor, top_mps)) for metres, mps in self.parts)


class Legs:
    def __init__(self, plan: StreetPlan) -> None:
        self._plan = plan
        self.leg = cache(self._leg)

    def _leg(self, before: str, name: str) -> Leg:
        road, links = self._plan.net.edges[name], self._plan.turns.get((before, name))
        parts = [(lane.length_m, lane.speed_mps) for lane in links[0].internal_lanes] if links else []
        parts.append((length_m(road), max(lane.speed_mps for lane in road.lanes)))
        return Leg(length_m(road) + (inside_m(links) if links else 0.0), tuple(parts))


class Traffic:
    """SUMO records no route for a vehicle that never got in, so those who did on the same road stand for it."""

    def __init__(self, scenario: Scenario, trips: Sequence[Trip], declared: Declarations, legs: Legs) -> None:
        self._scenario, self._declared, self._legs = scenario, declared, legs
        motorised = [trip for trip in trips if declared.vehicle_class(trip) not in UNMOTORISED]
        self._trips = {trip.vehicle: trip for trip in motorised if trip.first_road}
        self._got_in = Counter(trip.first_road for trip in self._trips.values())
        self._waits_s = defaultdict[str, list[float]](list)
        for trip in motorised:
            if not trip.first_road:
                self._waits_s[declared.first_road(trip)].append(trip.entry_wait_s)
        self._stood_for = {road: (len(waits_s), sum(waits_s)) for road, waits_s in self._waits_s.items()}

    def shut_out(self) -> dict[str, list[float]]:
        """The waits at each road where nobody got in at all."""
        return {road: waits_s for road, waits_s in self._waits_s.items() if not self._got_in[road]}

    def drives(self, routes_file: Path) -> Iterator[Drive]:
        for vehicle in elements(routes_file, "vehicle"):
            trip, route = self._trips.get(vehicle.attrib["id"]), vehicle.find(".//route[@exitTimes]")
            if trip and route is not None:
                yield self._drive(trip, vehicle, route)

    def _drive(self, trip: Trip, vehicle: Element, route: Element) -> Drive:
        roads, end_s = route.attrib["edges"].split(), float(vehicle.get("arrival", self._scenario.end_s))
        left_s = [at_s for at_s in map(float, route.attrib["exitTimes"].split()) if at_s >= 0][: len(roads)]
        # A road's end is recorded at the end of the step in which it was passed: half a step late, on average.
        entered_s = [float(vehicle.attrib["depart"]) + self._scenario.step_s / 2, *left_s][: len(roads)]
        legs = list(map(self._legs.leg, ["", *roads], roads[: len(entered_s)]))
        top_mps = self._declared.top_speed_mps(trip)
        free_s = [leg.free_s(trip.speed_factor, top_mps) for leg in legs]
        driven_m = [leg.length_m for leg in legs]
        if len(left_s) < len(legs):
            driven_m[-1] = min(driven_m[-1], max(0.0, trip.start_m + trip.driven_m - sum(driven_m[:-1])))
        driven_m[0] = max(0.0, driven_m[0] - trip.start_m)
        stays_s = [_stay_s(stop, end_s) for stop in vehicle.iter("stop") if float(stop.get("started", -1)) >= 0]
        lost_s = [
            until_s - since_s - needed_s * metres / (leg.length_m or 1.0) - _overlap_s(stays_s, since_s, until_s)
            for since_s, until_s, needed_s, metres, leg in zip(
                entered_s, [*left_s, end_s], free_s, driven_m, legs, strict=False
            )
        ]
        (left_out, waited_s), got_in = self._stood_for.get(trip.first_road, (0, 0.0)), self._got_in[trip.first_road]
        lost_s[0] += trip.entry_wait_s + waited_s / got_in
        return Drive(roads, entered_s, left_s, free_s, lost_s, 1 + left_out / got_in)


def _stay_s(stop: Element, end_s: float) -> tuple[float, float]:
    ended_s = float(stop.get("ended", -1))
    return float(stop.attrib["started"]), ended_s if ended_s >= 0 else end_s


def _overlap_s(stays_s: Sequence[tuple[float, float]], since_s: float, until_s: float) -> float:
    """Time at a bus stop or in a parking place is not lost."""
    return sum(max(0.0, min(until_s, end_s) - max(since_s, start_s)) for start_s, end_s in stays_s) if stays_s else 0.0
