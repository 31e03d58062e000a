"""Whether guided vehicles arrive sooner.

    python benchmarks/guidance.py cologne8.sumocfg grid4x4.sumocfg

Beside the scenarios named, it runs "districts": a grid whose fast main street draws more traffic than it can
carry, between two slower streets. In the west most vehicles tell their intention, and in the east few do.
Clearlane drives the lights in every run; only the routes differ.
A trip's time includes any wait to enter, and a trip that is unfinished at the end counts as far as it got.
"""

import argparse
import statistics
import tempfile
import xml.etree.ElementTree as ET
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import libsumo
import numpy as np

from cloud_controller.routing.search import Floats
from traffic_emulator.loop.emulation import Emulation
from traffic_emulator.loop.guidance import REPLAN_EVERY_S, Guide, is_guided
from traffic_emulator.loop.lockstep_cloud import LockstepCloud
from traffic_emulator.servers.embedded import servers
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo.options import TRIPS_FILE
from traffic_emulator.streets.sumo.street import SumoStreet
from traffic_emulator.towns.drawn_streets import Block, build_net, write_scenario
from traffic_emulator.towns.grids import STAGING_OPTIONS
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario

SHARE = 0.3
COLUMNS, ROWS, BLOCK_M = 5, 3, 250.0
MAIN_ROW, MAIN_MPS, SIDE_MPS = 2, 16.7, 11.1
LOAD = 2.0
WEST_SHARE, EAST_SHARE = 0.9, 0.1


def build_districts(folder: Path, seed: int, duration_s: float) -> tuple[Path, dict[str, float]]:
    """The scenario, and each site's intention share."""
    streets = {f"Street {r}": [(c, r) for c in range(COLUMNS + 2)] for r in range(1, ROWS + 1)}
    streets |= {f"Avenue {c}": [(c, r) for r in range(ROWS + 2)] for c in range(1, COLUMNS + 1)}
    ids = {(c, r): f"c{c}r{r}" for corners in streets.values() for c, r in corners}
    inner = [(c, r) for c, r in ids if 1 <= c <= COLUMNS and 1 <= r <= ROWS]
    shares = {ids[c, r]: WEST_SHARE if c <= COLUMNS / 2 else EAST_SHARE for c, r in inner}
    blocks = [
        Block(ids[a], ids[b], name, speed_mps=MAIN_MPS if name == f"Street {MAIN_ROW}" else SIDE_MPS)
        for name, corners in streets.items()
        for a, b in pairwise(corners)
    ]
    points = {name: (c * BLOCK_M, r * BLOCK_M) for (c, r), name in ids.items()}
    net_file = build_net(folder / "districts.net.xml", points, shares, blocks, STAGING_OPTIONS["opposite"])
    return write_scenario(net_file, seed=seed, duration_s=duration_s, load=LOAD), shares


class FreeFlow(Guide):
    """The shortest path on empty roads."""

    def weights_s(self, vehicle: str) -> Floats:
        return np.zeros_like(self.costs.weight_s)


class SumoDevice(Guide):
    """SUMO's own rerouting device, which knows the true speed on every road."""

    def plan(self, vehicle: str, kept_m: float, worth: float) -> None:
        if not worth and not libsumo.vehicle.getLine(vehicle):
            libsumo.vehicle.setParameter(vehicle, "has.rerouting.device", "true")
            libsumo.vehicle.setParameter(vehicle, "device.rerouting.period", str(REPLAN_EVERY_S))
            libsumo.vehicle.rerouteTraveltime(vehicle, currentTravelTimes=False)


ROUTINGS = {
    "no guidance": (0.0, Guide),
    "free-flow paths": (SHARE, FreeFlow),
    "paper's baseline": (SHARE, lambda *parts: Guide(*parts, estimator="baseline")),
    "SUMO's device": (SHARE, SumoDevice),
    "ours": (SHARE, Guide),
    "ours, all guided": (1.0, Guide),
}


def run(config: Path | None, routing: str, settings: Settings, duration_s: float) -> tuple[float, float, int]:
    """The mean trip time of the vehicles picked at SHARE, that of all vehicles, and how many arrived."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        if config is None:
            config, shares = build_districts(out / "districts", settings.seed, duration_s)
            settings = replace(settings, site_shares=shares)
        scenario = open_scenario(config, out / "work", seed=settings.seed)
        scenario = replace(scenario, end_s=min(scenario.end_s, scenario.begin_s + duration_s))
        network, sites, _ = import_scenario(scenario)
        guided, make_guide = ROUTINGS[routing]
        settings = replace(settings, guided=guided)
        with servers(out / "work") as using, SumoStreet(scenario, sites, settings, out) as street:
            cloud = LockstepCloud(using, network)
            emulation = Emulation(street, settings, cloud)
            emulation.run(make_guide(emulation, network, cloud).step)
        trips = ET.parse(out / TRIPS_FILE).findall("tripinfo")
    times_s = {trip.get("id"): float(trip.get("duration")) + float(trip.get("departDelay")) for trip in trips}
    picked_s = [time_s for vehicle, time_s in times_s.items() if is_guided(settings.seed, SHARE, vehicle)]
    arrived = sum(float(trip.get("arrival")) >= 0 for trip in trips)
    return statistics.mean(picked_s), statistics.mean(times_s.values()), arrived


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("configs", nargs="*", type=Path)
    parser.add_argument("--only", action="store_true", help="run those alone, without districts")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--sensing", choices=["zone", "loops"], default="zone")
    parser.add_argument("--duration", type=float, default=1800, help="seconds of each scenario to run")
    given = parser.parse_args()
    if given.only and not given.configs:
        parser.error("--only needs at least one .sumocfg file")
    settings = [Settings(seed=seed, sensing=given.sensing) for seed in given.seeds]
    with ProcessPoolExecutor(2) as pool:
        runs = {
            (config, routing): [pool.submit(run, config, routing, each, given.duration) for each in settings]
            for config in (given.configs if given.only else [None, *given.configs])
            for routing in ROUTINGS
        }
        print(f"| network | routes | the {SHARE:.0%}, s | by seed | against free-flow | all, s | arrived |")
        print("|---" * 7 + "|")
        for (config, routing), seeds in runs.items():
            results = np.array([each.result() for each in seeds])
            free_s = np.mean([each.result()[0] for each in runs[config, "free-flow paths"]])
            picked_s, all_s, arrived = results.mean(axis=0)
            by_seed = ", ".join(f"{time_s:.0f}" for time_s in results[:, 0])
            cells = f"{picked_s:.1f} | {by_seed} | {picked_s / free_s - 1:+.1%} | {all_s:.1f} | {arrived:.0f}"
            print(f"| {config.stem if config else 'districts'} | {routing} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
