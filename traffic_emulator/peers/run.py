"""The child process for a peer that the `sumo` program cannot run alone. It reads its orders from a file."""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import msgspec

from traffic_emulator.peers.max_pressure import RANGE_M, MaxPressure, Signal


class Orders(msgspec.Struct, frozen=True, kw_only=True):
    options: list[str]
    end_s: float
    signals: list[Signal]  # those under max-pressure


def step_through(orders: Orders) -> None:
    import libsumo

    libsumo.start(["sumo", *orders.options])
    lights, controls = libsumo.trafficlight, [MaxPressure(signal) for signal in orders.signals]
    links = {signal.id: lights.getControlledLinks(signal.id) for signal in orders.signals}
    while (now := libsumo.simulation.getTime()) < orders.end_s:
        choosing = [control for control in controls if control.is_choosing()]
        approaching = defaultdict[str, Counter[int]](Counter)
        for vehicle in libsumo.vehicle.getIDList() if choosing else ():
            ahead = libsumo.vehicle.getNextTLS(vehicle)
            if ahead and ahead[0][2] <= RANGE_M:
                approaching[ahead[0][0]][ahead[0][1]] += 1
        for control in choosing:
            name = control.signal.id
            exits = {link: links[name][link][0][1] for link in approaching[name]}
            halted = {link: libsumo.lane.getLastStepHaltingNumber(lane) for link, lane in exits.items()}
            control.choose(approaching[name], halted)
        for control in controls:
            lights.setRedYellowGreenState(control.signal.id, control.show())
        libsumo.simulationStep(now + 1)
    libsumo.close()


if __name__ == "__main__":
    step_through(msgspec.json.decode(Path(sys.argv[1]).read_bytes(), type=Orders))
