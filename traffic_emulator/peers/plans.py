"""What each peer makes of a scenario's own signal programmes. None may cut their safety times."""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import Literal
from xml.etree.ElementTree import Element

from traffic_core.street.aspects import GREENS
from traffic_emulator.peers.max_pressure import MIN_GREEN_S, RANGE_M, Signal
from traffic_import.scenario import Scenario
from traffic_import.sumo.net import Link, read_net
from traffic_import.sumo.programmes import Phase, running_programmes
from traffic_import.sumo.xml_files import element

Peer = Literal["fixed", "actuated", "delay_based", "max_pressure"]

PEERS: tuple[Peer, ...] = ("fixed", "actuated", "delay_based", "max_pressure")
MAX_GREEN_S = 50.0
# A longer gap in a programme is another stage, and not a clearance.
LONGEST_INTERGREEN_S = 8
YELLOWS = "yY"
CHANGING = frozenset(YELLOWS + "u")


def adaptive_programmes(scenario: Scenario, kind: Peer) -> Iterator[Element]:
    """The same phases, stretched and cut by one of SUMO's own controllers."""
    for signal, programme in running_programmes(scenario).items():
        parts = [element("param", key="detectorRange", value=RANGE_M)] if kind == "delay_based" else []
        for phase in programme.phases:
            stretches = _is_stage(phase) and phase.duration_s > MIN_GREEN_S
            limits = {"minDur": MIN_GREEN_S, "maxDur": max(MAX_GREEN_S, phase.duration_s)} if stretches else {}
            parts.append(element("phase", state=phase.state, duration=phase.duration_s, **limits))
        if programme.phases:
            yield element("tlLogic", *parts, id=signal, type=kind, programID="clearlane-peer")


def pressure_signals(scenario: Scenario) -> list[Signal]:
    """The signals that have stages to choose between."""
    net = read_net(scenario.net_file)
    return [
        _timed(signal, programme.phases, net.signals[signal])
        for signal, programme in running_programmes(scenario).items()
        if sum(map(_is_stage, programme.phases)) > 1
    ]


def _is_stage(phase: Phase) -> bool:
    has_green = any(letter in GREENS for letter in phase.state)
    return has_green and CHANGING.isdisjoint(phase.state) and phase.duration_s >= MIN_GREEN_S


def _timed(signal: str, phases: Sequence[Phase], links: Sequence[Link]) -> Signal:
    cycle = [phase for phase in phases for _ in range(max(1, int(phase.duration_s)))]
    crossing = {(a.signal_index, b.signal_index) for a, b in permutations(links, 2) if a.crosses(b)}
    rivals = [pair for pair in crossing if not any(all(p.state[link] in GREENS for link in pair) for p in phases)]
    times_s = [
        _safety_times_s(cycle, link, [b for a, b in rivals if a == link]) for link in range(len(phases[0].state))
    ]
    return Signal(
        id=signal,
        stages=list(dict.fromkeys(phase.state for phase in phases if _is_stage(phase))),
        yellow_s=[yellow_s for yellow_s, _ in times_s],
        intergreen_s=[intergreen_s for _, intergreen_s in times_s],
    )


def _safety_times_s(cycle: Sequence[Phase], link: int, rivals: Sequence[int]) -> tuple[int, int]:
    """A link's shortest yellow, and the shortest time from its green to a rival's green or to the next stage."""

    def until(start: int, reached: Callable[[Phase], bool]) -> int:
        return next((s for s in range(len(cycle)) if reached(cycle[(start + s) % len(cycle)])), LONGEST_INTERGREEN_S)

    ends = [
        s for s, phase in enumerate(cycle) if cycle[s - 1].state[link] in GREENS and phase.state[link] not in GREENS
    ]
    if not ends:
        return 0, 0
    yellow_s = min(until(end, lambda phase: phase.state[link] not in YELLOWS) for end in ends)
    to_rival_s = min(until(end, lambda phase: any(phase.state[rival] in GREENS for rival in rivals)) for end in ends)
    to_stage_s = min(yellow_s + until(end + yellow_s, _is_stage) for end in ends)
    return yellow_s, min(to_rival_s, to_stage_s, LONGEST_INTERGREEN_S)
