"""Emulated cameras, loops, push buttons and intention receivers.

This is the only way by which the simulator's knowledge reaches an agent. A vehicle's route is read for two
things: the intention of one that tells it or asks for priority, and the turn that a camera sees it make once it
has made it.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import libsumo

from edge_agent.control.observation import Observation, Sighting
from traffic_core.messaging.messages import ASKS_NOTHING, BICYCLE, BUS, CAR, SILENT
from traffic_core.street.layout import Layout
from traffic_core.street.site import ZONE_M, Site
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo.advance_loops import AdvanceLoops
from traffic_emulator.streets.sumo.exits import QUEUEING_MPS, Exits
from traffic_emulator.streets.sumo.push_buttons import PushButtons
from traffic_emulator.streets.sumo.requests import ASKS, Requests
from traffic_emulator.streets.sumo.watches import Watch, is_inside, turns_of, watches_of, ways_through

LOOP_M = 5.0  # a presence loop covers this much of the lane before the stop line
KINDS = {"bicycle": BICYCLE, "bus": BUS, "coach": BUS, "tram": BUS}  # by SUMO's class, as a camera tells them apart


@dataclass(slots=True)
class Passage:
    """One vehicle on its way to one stop line."""

    watch: Watch
    track: int
    approach_at: int  # the place of the approach in its route; -1 if it turns off
    movement: int
    told: int
    missed: bool


@dataclass(slots=True)
class Vehicle:
    reticence: float  # it tells where the share is above this
    kind: int
    asks: int
    lane: str = ""
    tracks: dict[tuple[int, str], int] = field(default_factory=dict)  # by site and approach, if it asks
    passages: list[Passage] = field(default_factory=list)


class Sensors:
    def __init__(self, sites: Sequence[Site], settings: Settings) -> None:
        self.settings = settings  # may be replaced in mid-run
        self._layouts = [Layout(site) for site in sites]
        self._watches = watches_of(self._layouts)
        self._roads = [{libsumo.lane.getEdgeID(lane.id) for lane in site.lanes} for site in sites]
        self._turns = [turns_of(layout) for layout in self._layouts]
        self._exits = [Exits(layout) for layout in self._layouts]
        self._ways_through = dict(ways_through(self._layouts))
        self._buttons = PushButtons(sites)
        self._advance_loops = AdvanceLoops(sites)
        self._requests = Requests(self._layouts) if settings.priority else None
        self._vehicles: dict[str, Vehicle] = {}
        self._tracks = count()

    def observe(self) -> list[Observation]:
        seen = [Observation() for _ in self._layouts]
        names = libsumo.vehicle.getIDList()
        lanes = list(map(libsumo.vehicle.getLaneID, names))
        vehicles, inside = self._vehicles, self._ways_through
        for gone in vehicles.keys() - names:
            del vehicles[gone]
        for name, lane in zip(names, lanes, strict=True):
            if (vehicle := vehicles.get(name)) is None:
                kind = libsumo.vehicle.getVehicleClass(name)
                asks = ASKS.get(kind, ASKS_NOTHING) if self._requests else ASKS_NOTHING
                vehicle = vehicles[name] = Vehicle(self._chance("tells", name), KINDS.get(kind, CAR), asks)
            if lane != vehicle.lane:
                self._enter(name, vehicle, lane, seen)
            if lane in inside and libsumo.vehicle.getSpeed(name) < QUEUEING_MPS:
                site, movement = inside[lane]
                if not self._is_missed(name, site):
                    seen[site].inside[movement] = seen[site].inside.get(movement, 0) + 1
            for passage in vehicle.passages:
                site, index, start_m, in_view, loop, _ = passage.watch
                distance_m = start_m - libsumo.vehicle.getLanePosition(name)
                if distance_m <= ZONE_M:
                    if (filmed := in_view and not passage.missed) or passage.told != SILENT:
                        speed_mps, kind = libsumo.vehicle.getSpeed(name), vehicle.kind if filmed else CAR
                        seen[site].sightings.append(
                            Sighting(passage.track, index, distance_m, speed_mps, passage.told, kind)
                        )
                    if distance_m <= LOOP_M and loop >= 0 and not passage.missed:
                        seen[site].occupied.add(loop)
            if vehicle.asks and lane:
                self._ask(name, vehicle, seen)
        self._advance_loops.count(seen, self._is_missed)
        occupied = set(lanes)
        for site, exits in enumerate(self._exits):
            seen[site].room = exits.room(occupied, partial(self._is_missed, site=site))
        self._buttons.press(seen)
        return seen

    def _chance(self, *of: object) -> float:
        """A number that depends on the seed and `of` alone, so that runs with other settings can be compared."""
        return random.Random(repr((self.settings.seed, *of))).random()

    def _is_missed(self, name: str, site: int) -> bool:
        return self.settings.missed > 0 and self._chance("missed", name, site) < self.settings.missed

    def _ask(self, name: str, vehicle: Vehicle, seen: list[Observation]) -> None:
        for site, lane, movement, distance_m in self._requests.of(name) if self._requests else ():
            track, sightings = self._track(vehicle, site, movement), seen[site].sightings
            own = Sighting(track, lane, distance_m, libsumo.vehicle.getSpeed(name))
            if sightings and sightings[-1].track == track:
                own = sightings.pop()
            sightings.append(own._replace(movement=movement, asks=vehicle.asks))

    def _track(self, vehicle: Vehicle, site: int, movement: int) -> int:
        """A vehicle that asks is heard before it is seen, and keeps one track."""
        key = site, self._layouts[site].movement_approach[movement]
        return vehicle.tracks.setdefault(key, next(self._tracks))

    def _enter(self, name: str, vehicle: Vehicle, lane: str, seen: list[Observation]) -> None:
        vehicle.lane, watches = lane, self._watches.get(lane, ())
        if not (watches or vehicle.passages):
            return
        route = libsumo.vehicle.getRoute(name)
        at = libsumo.vehicle.getRouteIndex(name) + is_inside(lane)
        old, vehicle.passages = vehicle.passages, []
        for watch in watches:
            approach_at, movement = self._next_movement(watch, route, at)
            same = (watch.site, approach_at, watch.inner)
            passage = next((p for p in old if (p.watch.site, p.approach_at, p.watch.inner) == same), None)
            if passage is None:
                told = self._intention(name, vehicle, watch.site, movement)
                heard = vehicle.asks and movement != SILENT and not watch.inner
                track = self._track(vehicle, watch.site, movement) if heard else next(self._tracks)
                passage = Passage(watch, track, approach_at, movement, told, self._is_missed(name, watch.site))
            else:
                old.remove(passage)
                passage.watch, passage.movement = watch, movement
            vehicle.passages.append(passage)
        for passage in old:
            if lane and 0 <= passage.approach_at < at:  # a vehicle that is teleporting or parked has no lane
                self._cross(passage, seen[passage.watch.site])

    def _next_movement(self, watch: Watch, route: Sequence[str], at: int) -> tuple[int, int]:
        layout = self._layouts[watch.site]
        if watch.inner:
            return at - 1, next(iter(layout.lane_movements[watch.lane]), SILENT)
        while at + 1 < len(route) and route[at] in self._roads[watch.site]:
            if movements := self._turns[watch.site].get((route[at], route[at + 1])):
                return at, next((m for m in movements if watch.lane in layout.movement_lanes[m]), movements[0])
            at += 1
        return -1, SILENT

    def _intention(self, name: str, vehicle: Vehicle, site: int, movement: int) -> int:
        layout, settings = self._layouts[site], self.settings
        if movement == SILENT or vehicle.reticence >= settings.site_shares.get(layout.site.id, settings.share):
            return SILENT
        if settings.false_intentions and self._chance("lies", name, site) < settings.false_intentions:
            approaches = layout.movement_approach
            if others := [m for m, road in enumerate(approaches) if road == approaches[movement] and m != movement]:
                return others[int(self._chance("lie", name, site) * len(others))]
        return movement

    def _cross(self, passage: Passage, seen: Observation) -> None:
        watch, layout = passage.watch, self._layouts[passage.watch.site]
        if watch.in_view and not passage.missed:
            seen.crossed[passage.track] = passage.movement
        elif passage.told != SILENT:
            seen.crossed[passage.track] = passage.told
        lanes = layout.movement_lanes[passage.movement]
        lane = watch.loop if watch.loop in lanes else lanes[0]
        if layout.site.lanes[lane].sensor == "loop" and not passage.missed:
            seen.counted.append(lane)
