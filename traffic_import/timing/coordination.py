"""Gives neighbouring signals one cycle, and offsets that let the most traffic from one meet green at the next."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from traffic_core.street.aspects import GREENS
from traffic_import.demand.likely_routes import Route
from traffic_import.scenario import RoadPair
from traffic_import.sumo.cycles import Phase
from traffic_import.sumo.net import Link

# Platoons hold together further than this, but a whole town on its worst junction's cycle would be a poor plan.
NEIGHBOURS_WITHIN_M = 250.0
THROUGH_WORTH = 2.0  # a green wave is first for a street's own traffic, and then for what turns into it
PLATOON_SPEED = 0.85  # as a share of the limit


class Platoon(NamedTuple):
    """Traffic that passes one signal and then another."""

    first: Link
    then: Link
    travel_s: int
    flow: float


def platoons_of(flows: Mapping[Route, float], turns: Mapping[RoadPair, list[Link]]) -> list[Platoon]:
    found: dict[tuple[Link, Link, int], float] = defaultdict(float)
    for route, flow in flows.items():
        last, distance_m, travel_s = None, 0.0, 0.0
        for link in (turns[pair][0] for pair in pairwise(route) if pair in turns):
            distance_m += link.source.length_m
            travel_s += link.source.length_m / link.source.speed_mps
            if link.signal:
                if last and last.signal != link.signal and distance_m <= NEIGHBOURS_WITHIN_M:
                    found[last, link, round(travel_s / PLATOON_SPEED)] += flow
                last, distance_m, travel_s = link, 0.0, 0.0
            travel_s += sum(lane.length_m / max(lane.speed_mps, 1.0) for lane in link.internal_lanes)
    return [Platoon(*key, flow) for key, flow in found.items()]


def neighbourhoods(signals: Sequence[str], platoons: Sequence[Platoon]) -> Iterator[list[str]]:
    """Signals that platoons link, each after the one that it shares the most traffic with."""
    shared: dict[str, dict[str, float]] = {signal: defaultdict(float) for signal in signals}
    for first, then, _, flow in platoons:
        shared[first.signal][then.signal] += flow
        shared[then.signal][first.signal] += flow
    seen = set[str]()
    for start in sorted(signals, key=lambda signal: -sum(shared[signal].values())):
        members, border = [], {} if start in seen else {start: 0.0}
        while border:
            signal = max(border, key=border.__getitem__)
            del border[signal]
            seen.add(signal)
            members.append(signal)
            border |= {other: border.get(other, 0) + f for other, f in shared[signal].items() if other not in seen}
        if members:
            yield members


def offsets_s(phases: Mapping[str, Sequence[Phase]], platoons: Sequence[Platoon]) -> dict[str, int]:
    """`phases` is a neighbourhood's, in its order. Each signal in turn is fitted to those before it."""

    def green(link: Link) -> NDArray[np.float64]:
        shown = phases[link.signal]
        return np.repeat(
            [float(p.state[link.signal_index] in GREENS) for p in shown], [int(p.duration_s) for p in shown]
        )

    touching = defaultdict(list)
    for first, then, travel_s, flow in platoons:
        if first.signal in phases:
            leaving = green(first)
            arriving = (
                np.roll(leaving, travel_s) * flow / leaving.sum() * (THROUGH_WORTH if first.turn == "through" else 1)
            )
            touching[then.signal].append((green(then), first.signal, arriving))
            touching[first.signal].append((arriving, then.signal, green(then)))
    offsets: dict[str, int] = {}
    for signal, shown in phases.items():
        served = np.zeros(int(sum(phase.duration_s for phase in shown)))
        for own, other, theirs in touching[signal]:
            if other in offsets:
                served += np.correlate(np.tile(np.roll(theirs, offsets[other]), 2)[:-1], own)
        offsets[signal] = int(served.round(6).argmax())
    return offsets
