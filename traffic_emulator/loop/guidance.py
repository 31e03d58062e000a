"""Satnavs for a share of SUMO's vehicles. They know the map and the weights on MQTT, and nothing else."""

import random
import uuid
import zlib
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import libsumo
import numpy as np

from cloud_controller.routing.costs import Costs, Estimator
from cloud_controller.routing.graph import TurnGraph
from cloud_controller.routing.search import Floats
from traffic_core.messaging import wire
from traffic_core.messaging.mqtt import Connection
from traffic_core.messaging.topics import WEIGHTS, Channel
from traffic_core.messaging.weights import Weights
from traffic_core.street.network import Network, Turn
from traffic_core.street.site import ZONE_M
from traffic_emulator.loop.broker_cloud import ANSWER_TIMEOUT_S, BrokerCloud
from traffic_emulator.loop.emulation import Emulation
from traffic_emulator.loop.lockstep_cloud import LockstepCloud
from traffic_emulator.streets.sumo.exits import links_of

REPLAN_EVERY_S = 30.0
LANE_CHANGE_M = 30.0  # a vehicle that has just set off keeps any turn nearer than this
# Each vehicle sees each weight up to this much too high or too low, so that near-equal routes share the traffic.
SPREAD = 0.25
# A vehicle under way changes its route only to save this much of what is left.
WORTH_CHANGING = 0.08


def is_guided(seed: int, share: float, vehicle: str) -> bool:
    """The same vehicles whoever drives the lights, and those of a smaller share are among those of a larger."""
    return random.Random(repr((seed, "guided", vehicle))).random() < share


class Guide:
    """Make it before the emulation runs, and call `step` each second. `guided` has the vehicles that have set off."""

    def __init__(
        self, emulation: Emulation, network: Network, cloud: BrokerCloud, estimator: Estimator = "calibrated"
    ) -> None:
        self.guided: set[str] = set()
        self.costs = Costs(network, estimator)
        self._emulation, self._network, self._begin_s = emulation, network, emulation.street.now
        self._switchboard = cloud.switchboard
        self._controller = cloud.controller if isinstance(cloud, LockstepCloud) else None
        self._graphs: dict[str, TurnGraph] = {}
        self._turn_index = {(turn.from_road, turn.to_road): t for t, turn in enumerate(network.turns)}
        self._driving: set[str] = set()
        self._due: deque[tuple[float, str]] = deque()
        self._last_heard: tuple[str, bytes] | None = None
        self._awaited: tuple[str, bytes] | None = None
        client_id, topics = f"guide:{uuid.uuid4().hex[:12]}", cloud.topics
        Connection(cloud.switchboard, cloud.broker, topics, client_id, [topics.every(WEIGHTS)], self._receive)

    def step(self) -> None:
        self._catch_up()
        settings, now = self._emulation.settings, self._emulation.street.now
        before, self._driving = self._driving, set(libsumo.vehicle.getIDList())
        for vehicle in sorted(self._driving - before - self.guided):
            if is_guided(settings.seed, settings.guided, vehicle):
                self.guided.add(vehicle)
                self.plan(vehicle, LANE_CHANGE_M, 0.0)
                self._due.append((now + REPLAN_EVERY_S, vehicle))
        while self._due and self._due[0][0] <= now:
            if (vehicle := self._due.popleft()[1]) in self._driving:
                self.plan(vehicle, ZONE_M, WORTH_CHANGING)  # within the zone it may have told its turn
                self._due.append((now + REPLAN_EVERY_S, vehicle))

    def weights_s(self, vehicle: str) -> Floats:
        """The weight of each turn, as this vehicle sees it."""
        luck = np.random.default_rng(zlib.crc32(repr((self._emulation.settings.seed, vehicle)).encode()))
        seen_s: Floats = self.costs.weight_s * luck.uniform(1 - SPREAD, 1 + SPREAD, len(self.costs.weight_s))
        return seen_s

    def plan(self, vehicle: str, kept_m: float, worth: float) -> None:
        """Route a vehicle as far as its next stop, via road or destination, keeping the turns within `kept_m`."""
        road = libsumo.vehicle.getRoadID(vehicle)
        if not road or libsumo.vehicle.getLine(vehicle):  # it is teleporting, or it is a bus on its line
            return
        route = libsumo.vehicle.getRoute(vehicle)[libsumo.vehicle.getRouteIndex(vehicle) :]
        graph, inside = self._graph(libsumo.vehicle.getVehicleClass(vehicle)), road.startswith(":")
        stops = libsumo.vehicle.getStops(vehicle)
        calls = {*libsumo.vehicle.getVia(vehicle), *(libsumo.lane.getEdgeID(stop.lane) for stop in stops)}
        if not all(name in graph.road_index for name in route):
            return
        first, ahead_m = int(inside), 0.0 if inside else -libsumo.vehicle.getLanePosition(vehicle)
        while first < len(route):
            ahead_m += self._network.roads[graph.road_index[route[first]]].length_m
            if ahead_m > kept_m:
                break
            first += 1
        last = next((i for i in range(first + 1, len(route)) if route[i] in calls), len(route) - 1)
        if last - first < 2 or route[first] == route[last]:
            return
        weights_s = self.weights_s(vehicle)
        path = graph.shortest([graph.road_index[route[first]]], [graph.road_index[route[last]]], weights_s)
        if path is None:
            return
        old, new = route[first : last + 1], [self._network.roads[r].id for r in path.roads]
        if self._cost_s(graph, new, weights_s) < (1 - worth) * self._cost_s(graph, old, weights_s):
            with suppress(libsumo.TraCIException):  # SUMO knows better, and keeps the old route
                libsumo.vehicle.setRoute(vehicle, [*route[:first], *new, *route[last + 1 :]])

    def _cost_s(self, graph: TurnGraph, roads: Sequence[str], weights_s: Floats) -> float:
        turns = [self._turn_index[pair] for pair in pairwise(roads) if pair in self._turn_index]
        driving_s = graph.road_s[[graph.road_index[road] for road in roads]].sum() + graph.turn_s[turns].sum()
        return float(driving_s + weights_s[turns].sum())

    def _graph(self, vehicle_class: str) -> TurnGraph:
        def is_open(lane: str) -> bool:
            return vehicle_class not in libsumo.lane.getDisallowed(lane)

        def allowed(turn: Turn) -> bool:
            lanes = (f"{turn.from_road}_{i}" for i in range(libsumo.edge.getLaneNumber(turn.from_road)))
            return any(
                libsumo.lane.getEdgeID(link.lane) == turn.to_road and is_open(link.lane) and is_open(link.via or lane)
                for lane in filter(is_open, lanes)
                for link in links_of(lane)
            )

        if vehicle_class not in self._graphs:
            self._graphs[vehicle_class] = TurnGraph(self._network, allowed)
        return self._graphs[vehicle_class]

    def _receive(self, channel: Channel, site: str, payload: bytes) -> None:
        if channel is not WEIGHTS:
            return
        self._last_heard = (site, payload)
        if not payload:
            self.costs.forget(site)
        with suppress(wire.Dropped):
            weights = wire.decode(WEIGHTS, Weights, payload)
            # The broker may still retain the weights of an earlier run.
            of_this_run = self._begin_s <= weights.made_at <= self._emulation.street.now
            if weights.site == site and (of_this_run or self._controller is None):
                self.costs.take(weights)

    def _catch_up(self) -> None:
        """Wait for the weights that are on their way, so that the same seed gives the same routes."""
        controller = self._controller
        if controller is not None and controller.analyst.last_sent is not self._awaited:
            self._awaited = controller.analyst.last_sent
            self._switchboard.poll_until(lambda: self._last_heard == self._awaited, ANSWER_TIMEOUT_S)
