"""Records a run for waits.py and routing_speed.py: the agents' raw reports, and each vehicle's wait by SUMO."""

import math
import tempfile
from collections import deque
from dataclasses import replace
from pathlib import Path

import libsumo
import msgspec

from traffic_core.messaging import wire
from traffic_core.street.network import Network
from traffic_core.street.site import ZONE_M, Site
from traffic_emulator.loop.emulation import Emulation
from traffic_emulator.loop.lockstep_cloud import LockstepCloud
from traffic_emulator.servers.embedded import servers
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo.street import SumoStreet
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario

REPORTS_EVERY_S = 10
STANDING_MPS = 0.1


class Recording(msgspec.Struct):
    begin_s: float
    end_s: float
    sites: list[Site]
    reports: list[tuple[float, str, bytes]]  # time, site, payload
    crossings: list[tuple[float, str, str, float]]  # time, from road, to road, wait


class Stopwatch:
    """A wait is SUMO's `timeLoss` up to the stop line: from 150 m before it, from the signal before if that is
    nearer, or from where the vehicle first stood on the approach if that is further."""

    def __init__(self, network: Network) -> None:
        self.crossings: list[tuple[float, str, str, float]] = []
        self._signalled = {(turn.from_road, turn.to_road) for turn in network.turns if turn.site}
        self._length_m = {road.id: road.length_m for road in network.roads}
        self._ahead: dict[str, deque[tuple[int, str, str]]] = {}
        self._lost_before_s: dict[str, float] = {}

    def step(self, now: float) -> None:
        vehicle = libsumo.vehicle
        for name in vehicle.getIDList():
            if name not in self._ahead:
                route = vehicle.getRoute(name)
                turns = ((i, *route[i : i + 2]) for i in range(len(route) - 1))
                self._ahead[name] = deque(turn for turn in turns if turn[1:] in self._signalled)
            ahead, road = self._ahead[name], vehicle.getRoadID(name)
            while ahead and vehicle.getRouteIndex(name) + road.startswith(":") > ahead[0][0]:
                lost_s = vehicle.getTimeLoss(name)
                self.crossings.append((now, *ahead.popleft()[1:], lost_s - self._lost_before_s.pop(name, lost_s)))
            if ahead and road and name not in self._lost_before_s:
                approach = ahead[0][1]
                near = vehicle.getDrivingDistance(name, approach, self._length_m[approach] * 0.999) <= ZONE_M
                if near or (road == approach and vehicle.getSpeed(name) < STANDING_MPS):
                    self._lost_before_s[name] = vehicle.getTimeLoss(name)


def record(config: Path, settings: Settings, duration_s: float = math.inf) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        scenario = open_scenario(config, out / "work", seed=settings.seed)
        scenario = replace(scenario, end_s=min(scenario.end_s, scenario.begin_s + duration_s))
        network, sites, _ = import_scenario(scenario)
        stopwatch, reports = Stopwatch(network), []
        with servers(out / "work") as using, SumoStreet(scenario, sites, settings, out) as street:
            cloud = LockstepCloud(using, network)
            emulation = Emulation(street, settings, cloud)
            members = cloud.controller.dispatcher.members

            def each_second() -> None:
                stopwatch.step(street.now)
                if round(street.now - 1 - scenario.begin_s) % REPORTS_EVERY_S == 0:
                    reports.extend((m.heard_at, site, wire.encode(m.report)) for site, m in members.items() if m.report)

            emulation.run(each_second)
        return Recording(scenario.begin_s, scenario.end_s, list(street.sites), reports, stopwatch.crossings)
