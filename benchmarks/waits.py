"""How well each estimator predicts each turn's mean wait over the next five minutes.

    python benchmarks/waits.py cologne8.sumocfg ingolstadt7.sumocfg grid4x4.sumocfg

Each run is recorded once into --records. After that the estimators are replayed on its raw reports in seconds.
Delete the records when the planner or the agent changes.
"""

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import msgspec
import numpy as np
from true_waits import Recording, record

from cloud_controller.analyst.calibrated import HORIZON_S
from cloud_controller.analyst.estimator import Estimator
from cloud_controller.analyst.job import PERIOD_S
from cloud_controller.analyst.memory import Memory
from cloud_controller.routing.costs import READINGS
from traffic_core.messaging.messages import Report
from traffic_core.street.layout import Layout
from traffic_emulator.settings import Settings

ESTIMATORS = ("calibrated", "paper", "no wait", "last five minutes", "hindsight")


def errors(recording: Recording) -> np.ndarray:
    """A row for each turn and period after the first five minutes: its vehicles, then each estimator's error.

    "Last five minutes" is given the simulator's true waits, and keeps its last value while no vehicle passes.
    "Hindsight" is no estimator: it is the best constant for each turn, chosen after the run, and shows how much
    of the error is the luck of a few vehicles.
    """
    crossings = defaultdict(list)
    for at, from_road, to_road, wait_s in recording.crossings:
        crossings[from_road, to_road].append((at, wait_s))
    layouts = {site.id: Layout(site) for site in recording.sites}
    estimators = {site: Estimator(layout) for site, layout in layouts.items()}
    memories = {site: Memory.blank(layout, layout.revision) for site, layout in layouts.items()}
    rows, last_s = defaultdict(list), defaultdict(float)
    for now, site, payload in recording.reports:
        if (now - recording.begin_s) % PERIOD_S:
            continue
        weights, _ = estimators[site].weigh(memories[site], msgspec.msgpack.decode(payload, type=Report), now, now)
        for roads, turn in {(turn.from_road, turn.to_road): turn for turn in reversed(weights.turns)}.items():
            if past := [wait_s for at, wait_s in crossings[roads] if now - HORIZON_S < at <= now]:
                last_s[roads] = sum(past) / len(past)
            coming = [wait_s for at, wait_s in crossings[roads] if now < at <= now + HORIZON_S]
            if coming and recording.begin_s + HORIZON_S <= now <= recording.end_s - HORIZON_S:
                paper_s, _ = READINGS["paper"](turn)
                rows[roads].append([len(coming), sum(coming) / len(coming), turn.wait_s, paper_s, 0.0, last_s[roads]])
    tables = [np.array(turn_rows) for turn_rows in rows.values()]
    table = np.concatenate([np.c_[part, np.full(len(part), np.median(part[:, 1]))] for part in tables])
    return np.c_[table[:, 0], abs(table[:, 2:] - table[:, 1:2])]


def measure(config: Path, settings: Settings, records: Path) -> np.ndarray:
    path = records / f"{config.stem}-{settings.sensing}-{settings.seed}.msgpack"
    if not path.exists():
        path.write_bytes(msgspec.msgpack.encode(record(config, settings)))
    return errors(msgspec.msgpack.decode(path.read_bytes(), type=Recording))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("configs", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--sensing", choices=["zone", "loops"], default="zone")
    parser.add_argument("--records", type=Path, default=Path("runs/waits"))
    given = parser.parse_args()
    given.records.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        runs = {
            config: [
                pool.submit(measure, config, Settings(seed=s, sensing=given.sensing), given.records)
                for s in given.seeds
            ]
            for config in given.configs
        }
        print(
            f"| mean absolute error, s | mean over | {' | '.join(ESTIMATORS)} | of paper | of no wait | of last five |"
        )
        print("|---" * 10 + "|")
        for config, seeds in runs.items():
            rows = np.concatenate([run.result() for run in seeds])
            for label, weights in (("turns", None), ("vehicles", rows[:, 0])):
                means = np.average(rows[:, 1:], axis=0, weights=weights)
                cells = [*means, *(means[0] / means[1:-1])]
                print(f"| {config.stem} | {label} | {' | '.join(f'{cell:.2f}' for cell in cells)} |")


if __name__ == "__main__":
    main()
