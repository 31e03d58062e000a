"""Compares Clearlane's delay with that of four peers, through a real broker and Redis, and prints Markdown tables.

Example: python benchmarks/delay.py --table peers my-town.sumocfg
"""

import argparse
import os
import signal
import statistics
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, pairwise
from pathlib import Path

from delay_runs import RESCO_NAMES, How, Plan, Results, Variant, fetch_resco, run_all
from shared_lanes import shared_lane_grids

from cloud_controller.planner.tuning import Tuning
from traffic_core.errors import ClearlaneError
from traffic_emulator.peers.plans import PEERS
from traffic_emulator.settings import Settings
from traffic_emulator.study.report.figures import PLAN_NAMES
from traffic_emulator.study.side_by_side import core_count

STANDARD = Variant("standard", Settings(share=0.3, sensing="zone", latency_s=1))
BLIND = Variant("no-blocking", STANDARD.settings, Tuning(blocking=False))
FAULTY = Variant("faults", replace(STANDARD.settings, false_intentions=0.1, missed=0.1, lost=0.1, latency_s=2))
LOCAL = Variant("local", replace(STANDARD.settings, policy="local"))
LOOPS = {
    share: Variant(f"loops-{share:g}", replace(STANDARD.settings, sensing="loops", share=share))
    for share in (0.0, 0.1, 0.3, 0.5, 1.0)
}
ZONE = {f"share {share}": Variant(f"zone-{share}", replace(STANDARD.settings, share=share)) for share in (0, 1)}
# Above this mean delay under its own plan, a scenario counts as saturated.
SATURATED_S = 200.0
CURVE_FILE = "share-curve.svg"

Measure = Callable[[Sequence[Path], Sequence[Plan]], Results]
Table = Callable[[Sequence[Path], Measure, Path], Iterator[str]]


class NoScenarioError(Exception):
    """A table has nothing to show. The others go on."""


def peers(scenarios: Sequence[Path], measure: Measure, out: Path) -> Iterator[str]:
    """Against every peer: share 0.3, zone sensing, 1 s of latency"""
    results = measure(scenarios, [*PEERS, STANDARD])
    ratios = {s: results.mean(s, STANDARD) / min(results.mean(s, peer) for peer in PEERS) for s in scenarios}
    rows = [[s.stem, *(f"{results.mean(s, p):.1f}" for p in (*PEERS, STANDARD)), f"{ratios[s]:.2f}"] for s in scenarios]
    yield from markdown(["mean delay (s)", *(PLAN_NAMES[peer] for peer in PEERS), "Clearlane", "/ best peer"], rows)
    plans: list[Plan] = ["fixed", STANDARD]
    tails = [(plan, field) for field in ("p99_delay_s", "teleports") for plan in plans]
    rows = [[s.stem, *(f"{results.mean(s, *tail):.1f}" for tail in tails)] for s in scenarios]
    headings = ["99th percentile (s), own plan", "Clearlane", "teleports, own plan", "Clearlane"]
    yield from markdown(["scenario", *headings], rows)
    yield each("At most 0.90 of the best peer", {s: ratio <= 0.9 for s, ratio in ratios.items()})
    yield overall("Against the best peer", ratios.values(), 0.68)
    for name, field in (("99th percentile", "p99_delay_s"), ("Teleports", "teleports")):
        held = {s: results.mean(s, STANDARD, field) <= results.mean(s, "fixed", field) for s in scenarios}
        yield each(f"{name} no higher than under the own plan", held)


def shares(scenarios: Sequence[Path], measure: Measure, out: Path) -> Iterator[str]:
    """What intentions are worth with stop-line loops alone, on unsaturated scenarios"""
    scenarios = unsaturated(scenarios, measure)
    results = measure(scenarios, ["fixed", "actuated", *LOOPS.values()])
    rival_s = {s: min(results.mean(s, "fixed"), results.mean(s, "actuated")) for s in scenarios}
    curves = {s: {share: results.mean(s, v) / rival_s[s] for share, v in LOOPS.items()} for s in scenarios}
    rows = [
        [s.stem, f"{rival_s[s]:.1f}", *(f"{ratio * rival_s[s]:.1f} ({ratio:.2f})" for ratio in curves[s].values())]
        for s in scenarios
    ]
    means = {share: statistics.geometric_mean(curve[share] for curve in curves.values()) for share in LOOPS}
    rows.append(["geometric mean", "", *(f"({ratio:.2f})" for ratio in means.values())])
    yield from markdown(["mean delay (s)", "better of own plan and actuated", *(f"share {p:g}" for p in LOOPS)], rows)
    yield each("No worse at share 0", {s: curve[0.0] <= 1 for s, curve in curves.items()})
    yield overall("At share 0.3", (curve[0.3] for curve in curves.values()), 0.65)
    falls = {s: all(more < less for less, more in pairwise(curve.values())) for s, curve in curves.items()}
    yield each("Delay falls at each step of the share", falls)
    plot(curves, means, out / CURVE_FILE)
    yield f"\n![Delay against the share of intentions]({out / CURVE_FILE})"


def cameras(scenarios: Sequence[Path], measure: Measure, out: Path) -> Iterator[str]:
    """What intentions are worth beside cameras, on unsaturated scenarios"""
    yield from pair(unsaturated(scenarios, measure), measure, ZONE)


def blocking(scenarios: Sequence[Path], measure: Measure, out: Path) -> Iterator[str]:
    """What it is worth to know of head-of-line blocking"""
    scenarios = [*shared_lane_grids(out), *scenarios]
    ratios = yield from pair(scenarios, measure, {"blocking left out": BLIND, "Clearlane": STANDARD})
    if set(ratios.values()) == {1.0}:
        yield "- **The runs are identical**: leaving blocking out changed no decision."


def faults(scenarios: Sequence[Path], measure: Measure, out: Path) -> Iterator[str]:
    """With 10% false intentions, 10% missed vehicles, 10% lost messages and 2 s of latency, all at once"""
    ratios = yield from pair(scenarios, measure, {"no faults": STANDARD, "all faults": FAULTY})
    yield each("Delay rises by at most 25%", {s: ratio <= 1.25 for s, ratio in ratios.items()})
    yield overall("Against no faults", ratios.values(), 1.25)


def local(scenarios: Sequence[Path], measure: Measure, out: Path) -> Iterator[str]:
    """With the cloud gone"""
    ratios = yield from pair(scenarios, measure, {"own plan": "fixed", "local control": LOCAL})
    yield overall("Against the own plan", ratios.values(), 1.0)


TABLES: dict[str, Table] = {table.__name__: table for table in (peers, shares, cameras, blocking, faults, local)}


def unsaturated(scenarios: Sequence[Path], measure: Measure) -> list[Path]:
    own = measure(scenarios, ["fixed"])
    if not (chosen := [s for s in scenarios if own.mean(s, "fixed") <= SATURATED_S]):
        raise NoScenarioError("Every scenario is saturated.")
    return chosen


def pair(
    scenarios: Sequence[Path], measure: Measure, plans: Mapping[str, Plan]
) -> Generator[str, None, dict[Path, float]]:
    """A table of two plans. Returns the second's delay over the first's."""
    first, second = plans.values()
    results = measure(scenarios, [first, second])
    ratios = {s: results.mean(s, second) / results.mean(s, first) for s in scenarios}
    rows = [[s.stem, *(f"{results.mean(s, p):.1f}" for p in (first, second)), f"{ratios[s]:.2f}"] for s in scenarios]
    rows.append(["geometric mean", "", "", f"{statistics.geometric_mean(ratios.values()):.2f}"])
    yield from markdown(["mean delay (s)", *plans, "ratio"], rows)
    return ratios


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for cells in (headings, ["---", *["---:"] * (len(headings) - 1)], *rows):
        yield f"| {' | '.join(cells)} |"
    yield ""


def each(target: str, held: dict[Path, bool]) -> str:
    missed = ", ".join(scenario.stem for scenario, ok in held.items() if not ok)
    return f"- {target}: {f'**missed** on {missed}' if missed else 'met on every scenario'}."


def overall(target: str, ratios: Iterable[float], limit: float) -> str:
    mean = statistics.geometric_mean(ratios)
    outcome = "met" if mean <= limit else "**missed**"
    return f"- {target}, geometric mean: {mean:.3f}; the target of {limit:.2f} is {outcome}."


def plot(curves: dict[Path, dict[float, float]], means: dict[float, float], path: Path) -> None:
    os.environ["MPLCONFIGDIR"] = str(path.parent / "matplotlib")
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context("tableau-colorblind10"):
        figure = Figure(figsize=(7.5, 4.2), layout="constrained")
        axes = figure.subplots()
        for (scenario, curve), marker in zip(curves.items(), cycle("os^vDPX"), strict=False):
            axes.plot(list(curve), list(curve.values()), marker=marker, linewidth=1, label=scenario.stem)
        axes.plot(list(means), list(means.values()), color="black", linewidth=3, label="geometric mean")
        axes.axhline(1, color="grey", linestyle="--", linewidth=1)
        axes.set(xlabel="Share of vehicles that tell their turn", xticks=list(means), ylim=(0, None))
        axes.set_ylabel("Mean delay / better of own plan and actuated")
        figure.legend(loc="outside right upper", frameon=False)
        figure.savefig(path, metadata={"Date": None})


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", nargs="*", type=Path, help="further .sumocfg files")
    parser.add_argument("--only", action="store_true", help="run those alone, without RESCO's")
    parser.add_argument("--resco", action="append", choices=[*RESCO_NAMES, "ingolstadt21"], help="only these of RESCO")
    parser.add_argument("--table", action="append", choices=[*TABLES, "all"], help="by default, peers")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="run seeds 1 to N (default: 3)")
    parser.add_argument("--duration", type=int, metavar="S", help="run only the first S seconds of each")
    parser.add_argument("--jobs", type=int, default=core_count(), metavar="N", help="runs at a time")
    parser.add_argument("--direct", action="store_true", help="use no broker and no Redis: the same figures, sooner")
    parser.add_argument("--keep", action="store_true", help="keep SUMO's output of each run")
    parser.add_argument("--out", type=Path, default=Path("runs/delay"), metavar="DIR", help="default: runs/delay")
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.jobs, 1 if arguments.duration is None else arguments.duration) < 1:
        parser.error("--seeds, --jobs and --duration must be 1 or more")
    if arguments.only and not arguments.scenarios:
        parser.error("--only needs at least one .sumocfg file")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    out, tables = arguments.out, arguments.table or ["peers"]
    scenarios = [*([] if arguments.only else fetch_resco(out, arguments.resco or RESCO_NAMES)), *arguments.scenarios]
    if len({scenario.stem for scenario in scenarios}) < len(scenarios):
        raise ClearlaneError("two scenarios have the same name; rename one, or leave RESCO's out with --only")
    results = Results(range(1, arguments.seeds + 1))

    def measure(chosen: Sequence[Path], plans: Sequence[Plan]) -> Results:
        run_all(results, chosen, plans, out, How(arguments.duration, arguments.jobs, arguments.keep, arguments.direct))
        return results

    shortened = f", first {arguments.duration} s only" if arguments.duration else ""
    print(f"Means of seeds 1 to {arguments.seeds}{shortened}.")
    for table in (TABLES[name] for name in (TABLES if "all" in tables else tables)):
        print(f"\n### {table.__doc__}\n")
        try:
            print(*table(scenarios, measure, out), sep="\n", flush=True)
        except NoScenarioError as reason:
            print(reason)
    print("", *results.troubles, "**Safety was breached.**" if results.breached else "No safety breach.", sep="\n")
    return int(results.breached)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("stopped")
    except (ClearlaneError, OSError) as error:
        sys.exit(f"error: {error}")
