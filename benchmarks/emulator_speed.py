"""How long `clearlane emulate` takes, with its own plan's run and the report, against SUMO alone.

    python benchmarks/emulator_speed.py cologne8.sumocfg

SUMO alone is its own program, on the same scenario and seed, writing nothing. The commands take turns, so that each
round's ratios come from the same minute of the same machine.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from traffic_import.sumo.tools import SUMO_HOME

ALONE = "SUMO alone"


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of all its processes


def cost_of(command: list[object]) -> Cost:
    cpu_s, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return Cost(time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", type=Path, help="a .sumocfg that names its end")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seed", type=int, default=4)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        emulate = [sys.executable, "-m", "clearlane", "emulate", given.scenario, "--seed", given.seed, "--out"]
        outs = [Path(folder, name) for name in ("broker", "direct")]
        commands = {
            ALONE: [SUMO_HOME / "bin" / "sumo", "-c", given.scenario, "--seed", given.seed, "--no-step-log"],
            "emulate": [*emulate, outs[0]],
            "emulate --direct": [*emulate, outs[1], "--direct"],
        }
        cost_of([*commands["emulate --direct"], "--duration", 60])  # compiles the planner, if that is still to do
        rounds = [{name: cost_of(command) for name, command in commands.items()} for _ in range(given.rounds)]
        runs = [json.loads((out / "summary.json").read_bytes())["runs"] for out in outs]
    print(f"| median of {given.rounds} | seconds | / SUMO alone | range | CPU seconds |\n|---|---:|---:|---:|---:|")
    for name in commands:
        wall_s, cpu_s = map(statistics.median, zip(*(costs[name] for costs in rounds), strict=True))
        ratios = [costs[name].wall_s / costs[ALONE].wall_s for costs in rounds]
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(f"| {name} | {wall_s:.2f} | {statistics.median(ratios):.1f} | {spread} | {cpu_s:.1f} |")
    if runs[0] != runs[1]:
        sys.exit("error: --direct gave other figures than the broker")
    print(f"Both gave a mean delay of {runs[0][0]['scores']['clearlane']['mean_delay_s']} s.")


if __name__ == "__main__":
    main()
