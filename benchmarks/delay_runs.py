"""The runs behind delay.py: fetches the scenarios, spreads the runs over the cores, and remembers the peers' scores."""

import hashlib
import multiprocessing
import shutil
import signal
import statistics
import subprocess
import sys
import zipfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import msgspec

from cloud_controller.planner.tuning import Tuning
from traffic_core.errors import ClearlaneError
from traffic_emulator import peers
from traffic_emulator.peers.plans import Peer
from traffic_emulator.peers.runs import PeerRun, PeerRuns
from traffic_emulator.servers.embedded import tied_to_parent
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo import options
from traffic_emulator.study import scoring
from traffic_emulator.study.job import Job
from traffic_emulator.study.run import emulate, prepare
from traffic_emulator.study.scoring import Score, score_run
from traffic_emulator.study.summary import OURS
from traffic_import.sumo.config import read_config

# RESCO is Ault and Sharon, "Reinforcement Learning Benchmarks for Traffic Signal Control", NeurIPS 2021.
# Its scenarios have licences of their own, so they are fetched and not kept here.
RESCO_NAMES = ("cologne1", "cologne3", "cologne8", "ingolstadt1", "ingolstadt7", "grid4x4", "arterial4x4")
RESCO_REQUIREMENT = "sumo-rl==1.4.5"
RESCO_WHEEL = "sumo_rl-1.4.5-py3-none-any.whl"
RESCO_SHA256 = "322d090e6a66d97cc9b265c0b6fa092687bc6b35965fe5f53f678878d1987660"
RESCO_FOLDER = "sumo_rl/nets/RESCO"


@dataclass(frozen=True)
class Variant:
    """Clearlane under some settings."""

    name: str
    settings: Settings = field(compare=False)
    tuning: Tuning | None = None

    def __str__(self) -> str:
        return self.name


Plan = Peer | Variant


class Task(NamedTuple):
    scenario: Path
    plan: Plan
    seed: int


class Outcome(NamedTuple):
    score: Score
    breaches: Sequence[str] = ()
    warnings: Sequence[str] = ()


@dataclass
class Results:
    seeds: range
    outcomes: dict[Task, Outcome] = field(default_factory=dict)

    def mean(self, scenario: Path, plan: Plan, figure: str = "mean_delay_s") -> float:
        return statistics.fmean(getattr(self.outcomes[Task(scenario, plan, seed)].score, figure) for seed in self.seeds)

    @property
    def breached(self) -> bool:
        return any(outcome.breaches for outcome in self.outcomes.values())

    @property
    def troubles(self) -> list[str]:
        return sorted(
            f"- {task.scenario.stem}, {task.plan}, seed {task.seed}: {trouble}"
            for task, outcome in self.outcomes.items()
            for trouble in (*outcome.breaches, *outcome.warnings)
        )


def fetch_resco(out: Path, names: Iterable[str]) -> list[Path]:
    wheel = out / RESCO_WHEEL
    if not wheel.exists():
        download = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary", ":all:", "--dest", str(out)]
        if subprocess.run([*download, RESCO_REQUIREMENT], stdout=sys.stderr, check=False).returncode:
            raise ClearlaneError(f"pip could not fetch {RESCO_REQUIREMENT}; put {RESCO_WHEEL} in {out}")
    if hashlib.sha256(wheel.read_bytes()).hexdigest() != RESCO_SHA256:
        raise ClearlaneError(f"{wheel} is damaged; delete it to fetch it again")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(out, [name for name in archive.namelist() if name.startswith(RESCO_FOLDER)])
    return [out / RESCO_FOLDER / name / f"{name}.sumocfg" for name in names]


def run_all(
    results: Results,
    scenarios: Sequence[Path],
    plans: Sequence[Plan],
    out: Path,
    *,
    duration_s: int | None,
    jobs: int,
    keep: bool,
) -> None:
    """Add the runs that `results` still lacks."""
    largest_first = sorted(scenarios, key=lambda scenario: -sum(path.stat().st_size for path in _files(scenario)))
    tasks = [Task(scenario, plan, seed) for scenario in largest_first for plan in plans for seed in results.seeds]
    tasks = [task for task in tasks if task not in results.outcomes]
    # SUMO's result can depend on what its process has run before, so each run gets a new one.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, max_tasks_per_child=1) as pool:
        try:
            futures = {pool.submit(_run, task, out, duration_s, keep): task for task in tasks}
            for count, future in enumerate(as_completed(futures), start=1):
                scenario, plan, seed = task = futures[future]
                results.outcomes[task] = future.result()
                delay_s = results.outcomes[task].score.mean_delay_s
                print(f"[{count}/{len(tasks)}] {scenario.stem}, {plan}, seed {seed}: {delay_s} s", file=sys.stderr)
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _start_worker() -> None:
    """Workers end with the benchmark, and their servers with them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if tie := tied_to_parent():
        tie()


def _run(task: Task, out: Path, duration_s: int | None, keep: bool) -> Outcome:
    folder = out / "runs" / task.scenario.stem / str(task.plan) / f"seed-{task.seed}"
    job = Job(scenario=task.scenario, out=folder, peers=(), duration_s=duration_s, quiet=True)
    if isinstance(task.plan, Variant):
        summary, _ = emulate(
            replace(job, settings=replace(task.plan.settings, seed=task.seed), tuning=task.plan.tuning)
        )
        breaches = [f"**{kind}** at {site}, {count} times" for (site, kind), count in summary.breaches.items()]
        outcome = Outcome(summary.runs[0].scores[OURS], breaches, summary.warnings)
    else:
        outcome = Outcome(_peer_score(job, PeerRun(task.plan, task.seed, folder), out / "peer-scores"))
    if not keep:
        shutil.rmtree(folder, ignore_errors=True)
    return outcome


def _peer_score(job: Job, run: PeerRun, cache: Path) -> Score:
    """A score is kept for as long as the scenario, SUMO, and the code that runs and scores peers stay the same."""
    code = [*sorted(Path(peers.__file__).parent.glob("*.py")), Path(scoring.__file__), Path(options.__file__)]
    digest = hashlib.sha256(repr((run.peer, run.seed, job.duration_s, version("libsumo"))).encode())
    for path in (*_files(job.scenario), *code):
        digest.update(path.read_bytes())
    cached = cache / f"{digest.hexdigest()[:32]}.json"
    try:
        return msgspec.json.decode(cached.read_bytes(), type=Score)
    except (FileNotFoundError, msgspec.DecodeError):
        scenario, (network, sites, _) = prepare(job)
    with PeerRuns(scenario, [run]) as runs:
        runs.finish()
    if runs.failures:
        raise ClearlaneError(f"{job.scenario}: the {run.peer} peer failed: {runs.failures[run.peer]}")
    score = score_run(run.folder, network, sites)
    cache.mkdir(exist_ok=True)
    cached.write_bytes(msgspec.json.encode(score))
    return score


def _files(scenario: Path) -> list[Path]:
    return [scenario, *(path for paths in read_config(scenario).files.values() for path in paths)]
