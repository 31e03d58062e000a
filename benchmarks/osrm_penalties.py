"""What a real OSRM makes of the turn penalties for some maps: python -m benchmarks.osrm_penalties MAP...

OSRM's programs must be on the PATH; the Makefile shows how to get them. Each trip runs from the middle of the road
before a signal to the middle of the road after it, and is found by position, not by the nodes that the export names.
"""

import random
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from cloud_controller.routing.costs import Costs
from cloud_controller.routing.osrm import osrm_text
from tests.support.osrm import Osrm
from traffic_import.opening import open_network
from traffic_import.sumo.importer import import_scenario

WITHIN_S = 0.35  # each of a path's penalties is rounded to a tenth


def check(path: Path, folder: Path) -> None:
    network = import_scenario(open_network(path, folder / "work")).network
    osrm, roads, rng = Osrm(path, folder / "osrm"), {road.id: road for road in network.roads}, random.Random(1)
    signalled = {t: turn for t, turn in enumerate(network.turns) if turn.site and turn.cars}
    rows = osrm_text(network, Costs(network))
    print(f"{path.name}: {len(rows.split())} rows, of which OSRM ignores {len(osrm.ignored(rows))}")
    at_junctions = {t: turn for t, turn in signalled.items() if turn.osm and turn.osm.paths}
    between = {t: turn for t, turn in signalled.items() if turn.osm and turn.osm.stand_ins}
    left_out = len(signalled) - len(at_junctions) - len(between)
    print(f"  signalled turns: {len(at_junctions)} at junctions, {len(between)} between them, {left_out} left out")

    def times_s(weights_s: dict[int, float]) -> dict[int, float]:
        costs = Costs(network)
        costs.weight_s[:] = [weights_s.get(t, 0.0) for t in range(len(network.turns))]
        with osrm.routing(osrm_text(network, costs)) as route:
            found = {t: route(roads[turn.from_road], roads[turn.to_road]) for t, turn in at_junctions.items()}
        return {t: trip[0] for t, trip in found.items() if trip}

    # Short waits, so that no detour pays.
    by_approach = defaultdict(lambda: rng.uniform(1, 9))
    free_s = times_s({})
    for name, weights_s in {
        "a wait for each approach": {t: by_approach[turn.from_road] for t, turn in at_junctions.items()},
        "a wait for each turn": {t: rng.uniform(1, 9) for t in at_junctions},
    }.items():
        excess_s = [time_s - free_s[t] - weights_s[t] for t, time_s in times_s(weights_s).items()]
        more, less = sum(s > WITHIN_S for s in excess_s), sum(s < -WITHIN_S for s in excess_s)
        print(f"  {name}: of {len(excess_s)} trips, {more} pay more than their own and {less} less")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            check(Path(argument), Path(scratch))
