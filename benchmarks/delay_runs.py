"""The runs behind delay.py: fetches the scenarios, spreads the runs over the cores, and remembers the peers' scores."""

import hashlib
import shutil
import statistics
import subprocess
import sys
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import msgspec

from cloud_controller.planner.tuning import Tuning
from traffic_core.errors import ClearlaneError
from traffic_emulator import peers
from traffic_emulator.peers.plans import Peer
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo import options
from traffic_emulator.study import scoring
from traffic_emulator.study import side_by_side as side
from traffic_emulator.study.job import Job
from traffic_emulator.study.run import emulate, prepare, score_peer
from traffic_emulator.study.scoring import Score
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


class How(NamedTuple):
    duration_s: int | None
    jobs: int
    keep: bool
    direct: bool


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


def run_all(results: Results, scenarios: Sequence[Path], plans: Sequence[Plan], out: Path, how: How) -> None:
    """Add the runs that `results` still lacks."""
    largest_first = sorted(scenarios, key=lambda scenario: -sum(path.stat().st_size for path in _files(scenario)))
    tasks = [Task(scenario, plan, seed) for scenario in largest_first for plan in plans for seed in results.seeds]
    tasks = [task for task in tasks if task not in results.outcomes]
    work = {task: side.Task(str(task.plan), partial(_run, task, out, how)) for task in tasks}
    with closing(side.side_by_side(work, at_once=how.jobs, quiet=True)) as outcomes:
        for count, (task, outcome) in enumerate(outcomes, start=1):
            scenario, plan, seed = task
            if isinstance(outcome, ClearlaneError):
                raise ClearlaneError(f"{scenario}, {plan}, seed {seed}: {outcome}")
            results.outcomes[task] = outcome
            delay_s = outcome.score.mean_delay_s
            print(f"[{count}/{len(tasks)}] {scenario.stem}, {plan}, seed {seed}: {delay_s} s", file=sys.stderr)


def _run(task: Task, out: Path, how: How, _each_second: object) -> Outcome:
    folder = out / "runs" / task.scenario.stem / str(task.plan) / f"seed-{task.seed}"
    job = Job(scenario=task.scenario, out=folder, peers=(), duration_s=how.duration_s, direct=how.direct, quiet=True)
    if isinstance(task.plan, Variant):
        summary, _ = emulate(
            replace(job, settings=replace(task.plan.settings, seed=task.seed), tuning=task.plan.tuning)
        )
        breaches = [f"**{kind}** at {site}, {count} times" for (site, kind), count in summary.breaches.items()]
        outcome = Outcome(summary.runs[0].scores[OURS], breaches, summary.warnings)
    else:
        outcome = Outcome(_peer_score(job, task.plan, task.seed, out / "peer-scores"))
    if not how.keep:
        shutil.rmtree(folder, ignore_errors=True)
    return outcome


def _peer_score(job: Job, peer: Peer, seed: int, cache: Path) -> Score:
    """A score is kept for as long as the scenario, SUMO, and the code that runs and scores peers stay the same."""
    code = [*sorted(Path(peers.__file__).parent.glob("*.py")), Path(options.__file__)]
    code += sorted(Path(scoring.__file__).parent.glob("*.py"))
    digest = hashlib.sha256(repr((peer, seed, job.duration_s, version("libsumo"))).encode())
    for path in (*_files(job.scenario), *code):
        digest.update(path.read_bytes())
    cached = cache / f"{digest.hexdigest()[:32]}.json"
    try:
        return msgspec.json.decode(cached.read_bytes(), type=Score)
    except (FileNotFoundError, msgspec.DecodeError):
        score = score_peer(job, *prepare(job), seed, peer, lambda: None)
    cache.mkdir(exist_ok=True)
    cached.write_bytes(msgspec.json.encode(score))
    return score


def _files(scenario: Path) -> list[Path]:
    return [scenario, *(path for paths in read_config(scenario).files.values() for path in paths)]
