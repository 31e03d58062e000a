"""Grids of signalled junctions, of any size, for test fleets and benchmarks."""

from itertools import pairwise
from pathlib import Path
from typing import Literal

from traffic_core.errors import ClearlaneError
from traffic_emulator.towns.drawn_streets import BAY_M, Block, build_net, write_scenario

Staging = Literal["opposite", "one-by-one", "separate-turns"]

STAGING_OPTIONS: dict[Staging, tuple[str, ...]] = {
    "opposite": ("--tls.left-green.time=0", "--tls.cycle.time=60"),
    "one-by-one": ("--tls.layout=incoming", "--tls.cycle.time=80"),
    "separate-turns": ("--tls.minor-left.max-speed=0", "--tls.left-green.time=10", "--tls.cycle.time=80"),
}
MIN_BLOCK_M = 40.0  # two junctions and a few cars


def build_grid(
    work_dir: Path,
    columns: int,
    rows: int,
    *,
    seed: int = 1,
    duration_s: float = 3600,
    load: float = 0.7,
    lanes: int = 1,
    block_m: float = 200.0,
    bays: bool = False,
    staging: Staging = "opposite",
) -> Path:
    """Write a scenario and return its .sumocfg. The signals are named from "c1r1", in the south-west.

    `load` is the busiest lane's flow over its estimated capacity under the fixed plan: 0.3 is light, 1.5 saturated.
    Without `bays`, left turns share a lane with through traffic; "separate-turns" always has bays.
    """
    bays = bays or staging == "separate-turns"
    shortest_m = MIN_BLOCK_M + bays * BAY_M
    if min(columns, rows, lanes) < 1 or min(load, duration_s) <= 0 or block_m < shortest_m:
        raise ClearlaneError(f"a grid needs a junction, a lane, some traffic and blocks of {shortest_m:g} m or more")
    streets = {f"Street {r}": [(c, r) for c in range(columns + 2)] for r in range(1, rows + 1)}
    streets |= {f"Avenue {c}": [(c, r) for r in range(rows + 2)] for c in range(1, columns + 1)}
    ids = {(c, r): f"c{c}r{r}" for corners in streets.values() for c, r in corners}
    net_file = build_net(
        work_dir / "grid.net.xml",
        points={name: (c * block_m, r * block_m) for (c, r), name in ids.items()},
        signals={name for (c, r), name in ids.items() if 1 <= c <= columns and 1 <= r <= rows},
        blocks=(
            Block(ids[a], ids[b], name, lanes=lanes, bays=bays)
            for name, corners in streets.items()
            for a, b in pairwise(corners)
        ),
        options=STAGING_OPTIONS[staging],
    )
    return write_scenario(net_file, seed=seed, duration_s=duration_s, load=load)
