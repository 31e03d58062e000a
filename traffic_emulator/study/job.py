"""What `clearlane emulate` is asked to do, and where its files go."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from cloud_controller.planner.tuning import Tuning
from traffic_core.errors import ClearlaneError
from traffic_emulator.peers.plans import PEERS, Peer
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo.options import RUN_FILES
from traffic_import.opening import is_map, open_scenario
from traffic_import.scenario import CONFIG_SUFFIX, Scenario, Side
from traffic_import.sumo.config import read_config

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
WORK_FOLDER = "work"
PEERS_FOLDER = "peers"
TABLES_FOLDER = "tables"
OUR_NAMES = (*RUN_FILES, SUMMARY_FILE, REPORT_FILE, WORK_FOLDER, PEERS_FOLDER, TABLES_FOLDER)
SEED_FOLDER = re.compile(r"seed-\d+")


def usual_peers(scenario: Path) -> tuple[Peer, ...]:
    """A map's fixed plan is our own invention, so actuated control always stands beside it."""
    return ("fixed", "actuated") if is_map(scenario) else Job.peers


@dataclass(frozen=True, kw_only=True)
class Job:
    scenario: Path
    out: Path
    settings: Settings = field(default_factory=Settings)
    seed_count: int = 1  # counting up from the settings' seed
    peers: tuple[Peer, ...] = ("fixed",)
    duration_s: int | None = None  # by default, the scenario's own
    network: Path | None = None  # edited site files, in place of those that the import would give
    counts: Path | None = None
    hour: str | None = None  # of the counts; by default, their peak
    only: tuple[str, ...] = ()  # street names or intersection numbers
    drive_on: Side | None = None  # for a map; by default, as its place does
    direct: bool = False  # no broker and no Redis
    broker_url: str | None = None  # by default, embedded
    redis_url: str | None = None
    own_controller: bool = True
    port: int | None = None  # for the controller's HTTP
    tuning: Tuning | None = None
    quiet: bool = False  # no progress bar, even on a terminal

    @property
    def seeds(self) -> range:
        return range(self.settings.seed, self.settings.seed + self.seed_count)

    @property
    def is_watched(self) -> bool:
        """Whether anyone can read the controller's weights, so that they must follow the street's clock."""
        return bool(self.settings.guided or self.port or self.broker_url or self.redis_url)

    @property
    def shares_servers(self) -> bool:
        """Whether two seeds at once would meet on one broker, Redis or port."""
        return bool(self.port or self.broker_url or self.redis_url)

    def work_folder(self, seed: int) -> Path:
        return self.out / WORK_FOLDER / ("" if seed == self.settings.seed else f"seed-{seed}")

    def folder(self, seed: int, peer: str | None = None) -> Path:
        folder = self.out if seed == self.settings.seed else self.out / f"seed-{seed}"
        return folder / PEERS_FOLDER / peer if peer else folder

    def command(self) -> str:
        """The command that gives the same figures. Servers change none, and Redis's address may hold a password."""
        settings = self.settings
        flags = {
            "out": self.out,
            "share": f"{settings.share:.12g}",
            "sensing": settings.sensing,
            "latency": f"{settings.latency_s:.12g}",
            "policy": settings.policy,
            "seed": settings.seed,
            "seeds": self.seed_count if self.seed_count > 1 else None,
            "guided": settings.guided or None,
            "false-intentions": settings.false_intentions or None,
            "missed": settings.missed or None,
            "lost": settings.lost or None,
            "speed": settings.speed or None,
            "duration": self.duration_s,
            "network": self.network,
            "counts": self.counts,
            "hour": self.hour,
            "drive-on": self.drive_on,
        }
        words = [word for flag, value in flags.items() if value is not None for word in (f"--{flag}", str(value))]
        words += [word for name in self.only for word in ("--only", name)]
        words += ["--priority"] * settings.priority
        switches = ["--compare"] * (self.peers == PEERS) + ["--direct"] * self.direct
        if not self.own_controller:
            switches += ["--external-controller", "--broker", self.broker_url or ""]
        return shlex.join(["clearlane", "emulate", str(self.scenario), *words, *switches])

    def open_scenario(self) -> Scenario:
        return open_scenario(
            self.scenario,
            self.out / WORK_FOLDER,
            seed=self.settings.seed,
            counts=self.counts,
            drive_on=self.drive_on,
            sites_in=self.network,
            only=self.only,
            hour=self.hour,
        )

    def write_summary(self, summary: msgspec.Struct) -> None:
        (self.out / SUMMARY_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(summary), indent=1) + b"\n")

    def refuse_to_overwrite_inputs(self) -> None:
        inputs = [self.scenario, *filter(None, (self.counts, self.network))]
        if self.scenario.name.lower().endswith(CONFIG_SUFFIX):
            inputs += (path for paths in read_config(self.scenario).files.values() for path in paths)
        ours = [path for path in self.out.glob("*") if path.name in OUR_NAMES or SEED_FOLDER.fullmatch(path.name)]
        for written in ours:
            for path in inputs:
                if path.resolve().is_relative_to(written.resolve()):
                    raise ClearlaneError(f"{path}: is an input, but the run writes to {written}; choose another --out")
