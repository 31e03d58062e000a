"""Runs one peer in SUMO. Give it a process of its own: SUMO's messages go to a file from then on."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import libsumo

from traffic_emulator.peers.max_pressure import RANGE_M, MaxPressure
from traffic_emulator.peers.plans import Peer, adaptive_programmes, pressure_signals
from traffic_emulator.streets.sumo.simulation import start_sumo, step_sumo
from traffic_import.scenario import Scenario

LOG_FILE = "sumo.log"
STANDARD_STREAMS = (1, 2)


def run_peer(scenario: Scenario, peer: Peer, seed: int, out: Path, each_second: Callable[[], object]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with (out / LOG_FILE).open("wb") as log:
        for stream in STANDARD_STREAMS:
            os.dup2(log.fileno(), stream)
    controls = [MaxPressure(signal) for signal in pressure_signals(scenario)] if peer == "max_pressure" else []
    start_sumo(scenario, seed, out, adaptive_programmes(scenario, peer) if peer in ("actuated", "delay_based") else ())
    links = {control.signal.id: libsumo.trafficlight.getControlledLinks(control.signal.id) for control in controls}
    while (now := libsumo.simulation.getTime()) < scenario.end_s:
        if choosing := [control for control in controls if control.is_choosing()]:
            approaching = _approaching()
            for control in choosing:
                _choose(control, approaching[control.signal.id], links[control.signal.id])
        for control in controls:
            libsumo.trafficlight.setRedYellowGreenState(control.signal.id, control.show())
        step_sumo(now + 1)
        each_second()
    libsumo.close()


def _approaching() -> dict[str, Counter[int]]:
    """The vehicles within range, by signal and link."""
    approaching = defaultdict[str, Counter[int]](Counter)
    for vehicle in libsumo.vehicle.getIDList():
        ahead = libsumo.vehicle.getNextTLS(vehicle)
        if ahead and ahead[0][2] <= RANGE_M:
            approaching[ahead[0][0]][ahead[0][1]] += 1
    return approaching


def _choose(control: MaxPressure, approaching: Counter[int], links: Sequence[Sequence[Sequence[str]]]) -> None:
    halted = {link: libsumo.lane.getLastStepHaltingNumber(links[link][0][1]) for link in approaching}
    control.choose(approaching, halted)
