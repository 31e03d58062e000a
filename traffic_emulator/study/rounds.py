"""All the runs of one job: ours and the untuned peers', then the search for the tuned peers' settings, then theirs."""

import math
import statistics
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from traffic_core.errors import ClearlaneError
from traffic_emulator.peers.plans import Peer
from traffic_emulator.peers.searched import GRIDS
from traffic_emulator.streets.sumo.options import require_sumo
from traffic_emulator.study.job import Job
from traffic_emulator.study.our_runs import run_ours, run_without_priority
from traffic_emulator.study.peer_runs import best_of, score_peer, try_setting
from traffic_emulator.study.scoring import Score
from traffic_emulator.study.side_by_side import Task, core_count, side_by_side
from traffic_emulator.study.summary import NO_PRIORITY, OURS, Run, Search, Trial
from traffic_import.scenario import Scenario
from traffic_import.sumo.importer import Imported

MINUTES_FROM_S = 90

Work = Callable[[Callable[[], None]], Any]


@dataclass
class Rounds:
    """Call `run` once. A peer that fails is left out; a failure of ours is raised."""

    job: Job
    scenario: Scenario
    imported: Imported
    when_idle: Callable[[], object] | None = None  # as for `side_by_side`, in each round
    ours: dict[tuple[int, str], Run] = field(default_factory=dict)  # by seed, and OURS or NO_PRIORITY
    scores: dict[tuple[int, Peer], Score] = field(default_factory=dict)
    searches: dict[Peer, Search] = field(default_factory=dict)
    failures: dict[Peer, str] = field(default_factory=dict)
    _peer_runs_s: list[float] = field(default_factory=list)

    def run(self) -> None:
        job, tuned = self.job, [peer for peer in self.job.peers if peer in GRIDS]
        if (job.seed_count > 1 or job.settings.priority) and job.own_controller:
            from cloud_controller.planner.planner import compile_kernel

            require_sumo()  # both once, for all the processes
            compile_kernel()
        self._score(self._our_tasks() | self._peer_tasks([peer for peer in job.peers if peer not in tuned]))
        if tuned:
            require_sumo()
            self._announce(tuned)
            self._search(tuned)
            self._score(self._peer_tasks(list(self.searches)))

    def _task(self, name: str, work: Work, *, exclusive: bool = False) -> Task[Any]:
        return Task(name, partial(_timed, work), math.ceil(self.scenario.end_s - self.scenario.begin_s), exclusive)

    def _our_tasks(self) -> dict[Hashable, Task[Any]]:
        ways = {OURS: run_ours} | ({NO_PRIORITY: run_without_priority} if self.job.settings.priority else {})
        return {
            (seed, plan): self._task(
                f"seed {seed}",
                partial(way, self.job, self.scenario, self.imported, seed),
                exclusive=self.job.shares_servers,
            )
            for (plan, way), seed in product(ways.items(), self.job.seeds)
        }

    def _peer_tasks(self, peers: list[Peer]) -> dict[Hashable, Task[Any]]:
        tasks: dict[Hashable, Task[Any]] = {}
        for seed, peer in product(self.job.seeds, peers):
            setting = self.searches[peer].setting if peer in self.searches else None
            work = partial(score_peer, self.job, self.scenario, self.imported, seed, peer, setting=setting)
            tasks[seed, peer] = self._task(f"the {peer} peer", work)
        return tasks

    def _outcomes(self, tasks: Mapping[Hashable, Task[Any]]) -> Iterator[tuple[int, Any, Any]]:
        """Each key is a number and a plan."""
        with closing(side_by_side(tasks, quiet=self.job.quiet, when_idle=self.when_idle)) as outcomes:
            for key, outcome in outcomes:
                assert isinstance(key, tuple)
                number, plan = key
                if not isinstance(outcome, ClearlaneError):
                    result, took_s = outcome
                    if isinstance(result, Score):
                        self._peer_runs_s.append(took_s)
                    yield number, plan, result
                elif plan in (OURS, NO_PRIORITY):
                    raise outcome
                else:
                    self.failures[plan] = str(outcome)

    def _score(self, tasks: Mapping[Hashable, Task[Any]]) -> None:
        for seed, plan, outcome in self._outcomes(tasks) if tasks else ():
            if isinstance(outcome, Run):
                self.ours[seed, plan] = outcome
            else:
                self.scores[seed, plan] = outcome

    def _search(self, peers: list[Peer]) -> None:
        seed, tasks = self.job.settings.seed, dict[Hashable, Task[Any]]()
        for peer in peers:
            for number, setting in enumerate(GRIDS[peer]):
                folder = self.job.work_folder(seed) / f"trial-{peer}-{number}"
                work = partial(try_setting, self.scenario, seed, peer, setting, folder)
                tasks[number, peer] = self._task(f"the {peer} peer", work)
        trials: dict[Peer, list[Trial]] = {peer: [] for peer in peers}
        for _, peer, trial in self._outcomes(tasks):
            trials[peer].append(trial)
        self.searches = {peer: best_of(peer, seed, trials[peer]) for peer in peers if peer not in self.failures}

    def _announce(self, peers: list[Peer]) -> None:
        if self.job.quiet or not self._peer_runs_s:
            return
        trials, best = sum(len(GRIDS[peer]) for peer in peers), len(peers) * self.job.seed_count
        turns = math.ceil(trials / core_count()) + math.ceil(best / core_count())
        needed_s = turns * statistics.fmean(self._peer_runs_s)
        needed = f"{needed_s / 60:.0f} min" if needed_s >= MINUTES_FROM_S else f"{math.ceil(needed_s)} s"
        print(f"Tuning the peers: {trials} settings to try, then {best} runs of the best; about {needed}.", flush=True)


def _timed(work: Work, each_second: Callable[[], None]) -> tuple[Any, float]:
    began_s = time.monotonic()
    return work(each_second), time.monotonic() - began_s
