"""Runs peers in child processes, on the cores that the emulation leaves free."""

import os
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Self

import msgspec

from traffic_emulator.peers import stepper
from traffic_emulator.peers.plans import Peer, adaptive_programmes, pressure_signals
from traffic_emulator.servers.embedded import tied_to_parent
from traffic_emulator.streets.sumo.options import sumo_options
from traffic_import.scenario import Scenario
from traffic_import.sumo.config import read_config
from traffic_import.sumo.tools import SUMO_HOME
from traffic_import.sumo.xml_files import seconds

LOG_FILE = "sumo.log"
ORDERS_FILE = "orders.json"
POLL_S = 0.02
LOG_TAIL_CHARACTERS = 300


class PeerRun(NamedTuple):
    peer: Peer
    seed: int
    folder: Path


class PeerRuns:
    """Call `tend` now and then to keep the children coming. Leaving the `with` block ends any that still run."""

    def __init__(self, scenario: Scenario, runs: Iterable[PeerRun]) -> None:
        self.failures: dict[Peer, str] = {}
        self._scenario, self._waiting = scenario, deque(runs)
        self._running: dict[PeerRun, subprocess.Popen[bytes]] = {}
        self._cores = os.cpu_count() or 1

    def tend(self, busy_cores: int = 1) -> None:
        for run, child in list(self._running.items()):
            if (status := child.poll()) is not None:
                del self._running[run]
                if status:
                    log = (run.folder / LOG_FILE).read_text(errors="replace")
                    self.failures[run.peer] = " ".join(log[-LOG_TAIL_CHARACTERS:].split()) or f"status {status}"
        while self._waiting and len(self._running) < max(1, self._cores - busy_cores):
            self._start(self._waiting.popleft())

    def finish(self) -> None:
        while self._waiting or self._running:
            self.tend(busy_cores=0)
            time.sleep(POLL_S)

    def _start(self, run: PeerRun) -> None:
        command = _command(self._scenario, run)
        with (run.folder / LOG_FILE).open("wb") as log:
            self._running[run] = subprocess.Popen(
                command,
                cwd=run.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=tied_to_parent(),
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._running.values():
            child.kill()
            child.wait()


def _command(scenario: Scenario, run: PeerRun) -> list[str | Path]:
    additions = adaptive_programmes(scenario, run.peer) if run.peer in ("actuated", "delay_based") else ()
    options = sumo_options(scenario, run.seed, run.folder, additions)
    signals = pressure_signals(scenario) if run.peer == "max_pressure" else []
    stops_by_itself = scenario.config and seconds(read_config(scenario.config).values.get("end", "0")) == scenario.end_s
    if stops_by_itself and not signals:
        return [SUMO_HOME / "bin" / "sumo", *options]
    orders = stepper.Orders(options=options, end_s=scenario.end_s, signals=signals)
    (run.folder / ORDERS_FILE).write_bytes(msgspec.json.encode(orders))
    return [sys.executable, "-m", stepper.__name__, ORDERS_FILE]
