"""Takes every measure in one reading of a run's records."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from traffic_emulator.streets.sumo.approaches import read_street_plan
from traffic_emulator.streets.sumo.corridors import corridors
from traffic_emulator.streets.sumo.options import LIGHTS_FILE
from traffic_emulator.streets.sumo.recorders import ID_PREFIX, QUEUES_FILE, ROUTES_FILE, STOPS_FILE
from traffic_emulator.study.declarations import Declarations
from traffic_emulator.study.measures.drives import Legs, Traffic
from traffic_emulator.study.measures.lights import Lights
from traffic_emulator.study.measures.movements import Movements
from traffic_emulator.study.measures.results import Measures
from traffic_emulator.study.measures.travel_times import TravelTimes
from traffic_emulator.study.measures.volumes import Volumes
from traffic_emulator.study.sumo_output import RoadRecord, Trip, elements
from traffic_import.scenario import Scenario


def measure(
    folder: Path, scenario: Scenario, trips: Sequence[Trip], declared: Declarations, records: Mapping[str, RoadRecord]
) -> Measures:
    plan = read_street_plan(scenario.net_file)
    if not plan.approaches:
        return Measures()
    legs, chains = Legs(plan), corridors(plan, scenario.only)
    traffic = Traffic(scenario, trips, declared, legs)
    movements = Movements(plan, records, Lights(folder / LIGHTS_FILE), scenario.end_s)
    travel_times, volumes = TravelTimes(chains, plan, legs), Volumes(scenario, plan)
    for drive in traffic.drives(folder / ROUTES_FILE):
        movements.add(drive)
        travel_times.add(drive)
        volumes.add(drive)
    for road, waits_s in traffic.shut_out().items():
        movements.add_shut_out(road, waits_s)
    return Measures(
        movements=tuple(movements.results(_queues_m(folder / QUEUES_FILE))),
        corridors=tuple(
            travel_times.results(_stops(folder / STOPS_FILE), chosen=bool(scenario.only)) if chains else ()
        ),
        counts=tuple(volumes.results()),
    )


def _queues_m(path: Path) -> dict[str, float]:
    """The 95th percentile of each lane's longest queue in a period."""
    samples_m = defaultdict[str, list[float]](list)
    for period in elements(path, "interval"):
        samples_m[period.attrib["id"].removeprefix(ID_PREFIX)].append(float(period.attrib["maxJamLengthInMeters"]))
    return {
        lane: statistics.quantiles(longest_m, n=20, method="inclusive")[-1] if len(longest_m) > 1 else longest_m[0]
        for lane, longest_m in samples_m.items()
    }


def _stops(path: Path) -> dict[str, float]:
    """For each vehicle, by the road that ends a link. SUMO writes -1 where none passed."""
    return {
        period.attrib["id"].removeprefix(ID_PREFIX): max(0.0, float(period.attrib["meanHaltsPerVehicle"]))
        for period in elements(path, "interval")
    }
