"""Generates seeded traffic for a network that has none, in a volume that its signals can carry or that was counted."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.sparse import csr_array

from traffic_core.errors import ClearlaneError
from traffic_core.street.site import HOUR_S
from traffic_import.demand.likely_routes import Route, car_turns, likely_routes
from traffic_import.demand.walkers import walkers
from traffic_import.scenario import RoadPair, Scenario
from traffic_import.sumo.cycles import Programme
from traffic_import.sumo.net import Link, Net, read_net, turns_across
from traffic_import.sumo.programmes import running_programmes
from traffic_import.sumo.xml_files import element, write_xml

# What one lane carries in an hour, by the signal's letter or the right of way.
CAPACITY_BY_LETTER = {"G": 1700.0, "O": 1700.0, "g": 700.0, "o": 700.0, "s": 400.0}
# A turn that waits for gaps in oncoming traffic holds up everything behind it in a shared lane.
BLOCKING_TURN_CAPACITY = 320.0
PRIORITY_CAPACITY = 1500.0
GIVE_WAY_CAPACITY = 500.0
LEAST_CAPACITY = 50.0  # for a turn that its programme hardly ever serves
FITTING_ROUNDS = 300
# A counted turn also gets a trip that makes only that turn, which grows from this where no longer route fits.
SEED_FLOW = 0.1
# The GEH statistic below which traffic engineers accept a modelled hourly flow.
GOOD_GEH = 5.0


class Traffic(NamedTuple):
    label: str  # says what it is
    flows: dict[Route, float]  # in an hour


def write_traffic(
    scenario: Scenario,
    path: Path,
    *,
    seed: int,
    counts: Mapping[RoadPair, float] | None = None,
    on_foot: bool = False,
) -> Traffic:
    """Write a route file for the scenario's period; with `on_foot`, people use its signalled crossings too."""
    net, rng = read_net(scenario.net_file), np.random.default_rng(abs(seed))
    turns = car_turns(net)
    shares = likely_routes(net, turns, rng)
    if not shares:
        raise ClearlaneError(f"{scenario.name}: no two of its roads join up for cars, so no traffic can be generated")
    flows = scaled_to_load(shares, net, turns, running_programmes(scenario), scenario.load)
    if counts:
        flows = _fit(flows, counts)
    hours = (scenario.end_s - scenario.begin_s) / HOUR_S
    # Rounding the running total keeps every turn's flow close, however many small flows make it up.
    totals = np.floor(np.cumsum([0.0, *flows.values()]) * hours + rng.random()).astype(int)
    trips = [route for route, count in zip(flows, np.diff(totals), strict=True) for _ in range(count)]
    departures = sorted(zip(rng.uniform(scenario.begin_s, scenario.end_s, len(trips)).tolist(), trips, strict=True))
    vehicles = (_vehicle(number, *trip) for number, trip in enumerate(departures))
    people = walkers(net, rng, scenario.begin_s, hours) if on_foot else []
    write_xml(path, "routes", heapq.merge(vehicles, people, key=lambda trip: float(trip.attrib["depart"])))
    walks = f" and {len(people):,} pedestrians" if people else ""
    label = f"Generated traffic, not measured: {len(trips):,} random trips{walks} (seed {seed})"
    if counts:
        return Traffic(f"{label}, {_fit_quality(turn_flows((trip, 1 / hours) for trip in trips), counts)}", flows)
    plan = "the made-up plan" if scenario.made_up_plan else "the network's own signals"
    return Traffic(
        f"{label}, loading the busiest lane to about {scenario.load:.0%} of its capacity under {plan}", flows
    )


def scaled_to_load(
    shares: Mapping[Route, float],
    net: Net,
    turns: dict[RoadPair, list[Link]],
    signals: dict[str, Programme],
    load: float,
) -> dict[Route, float]:
    """Hourly flows that put `load` on the busiest lane."""
    scale = load / _busiest_lane(shares, turns, signals, net.left_hand) if shares else 0.0
    return {route: share * scale for route, share in shares.items()}


def _vehicle(number: int, depart_s: float, route: Route) -> Element:
    way = element("route", edges=" ".join(route))
    return element("vehicle", way, id=number, depart=f"{depart_s:.2f}", departLane="best", departSpeed="max")


def turn_flows(flows: Iterable[tuple[Route, float]]) -> dict[RoadPair, float]:
    by_turn: dict[RoadPair, float] = defaultdict(float)
    for route, flow in flows:
        for pair in pairwise(route):
            by_turn[pair] += flow
    return by_turn


def _busiest_lane(
    flows: Mapping[Route, float], turns: dict[RoadPair, list[Link]], signals: dict[str, Programme], left_hand: bool
) -> float:
    loads: dict[str, float] = defaultdict(float)
    for pair, flow in turn_flows(flows.items()).items():
        for link in turns[pair]:
            loads[link.source.id] += flow / len(turns[pair]) / _capacity(link, signals.get(link.signal), left_hand)
    return max(loads.values())


def _capacity(link: Link, programme: Programme | None, left_hand: bool) -> float:
    shown_s = Counter[str]()
    for state, duration_s in programme.phases if programme else ():
        shown_s[state[link.signal_index : link.signal_index + 1]] += math.ceil(duration_s)
    if shown_s.total() <= 0:
        return PRIORITY_CAPACITY if link.has_priority else GIVE_WAY_CAPACITY
    blocks = link.turn in turns_across(left_hand) and any(other.turn == "through" for other in link.source.outgoing)
    capacities = CAPACITY_BY_LETTER | {"g": BLOCKING_TURN_CAPACITY} if blocks else CAPACITY_BY_LETTER
    served = sum(capacities.get(letter, 0.0) * seconds for letter, seconds in shown_s.items())
    return max(LEAST_CAPACITY, served / shown_s.total())


def _fit(flows: dict[Route, float], counts: Mapping[RoadPair, float]) -> dict[Route, float]:
    """Scale each route by the geometric mean of its turns' shortfalls, round after round."""
    flows = dict.fromkeys(counts, SEED_FLOW) | flows
    row = {pair: i for i, pair in enumerate(counts)}
    cells = np.array([(row[pair], i) for i, route in enumerate(flows) for pair in pairwise(route) if pair in row]).T
    passes = csr_array((np.ones(cells.shape[1]), tuple(cells)), shape=(len(counts), len(flows)))
    counted_turns = np.maximum(passes.sum(axis=0), 1)
    fitted, tiny = np.array(list(flows.values())), 1e-9
    wanted = np.array(list(counts.values())) + tiny
    for _ in range(FITTING_ROUNDS):
        fitted *= np.exp(passes.T @ np.log(wanted / (passes @ fitted + tiny)) / counted_turns)
    # Routes over the same counted turns go side by side, so that their rounding errors cancel.
    by_turns = sorted(zip(flows, fitted.tolist(), strict=True), key=lambda f: [p for p in pairwise(f[0]) if p in row])
    return dict(by_turns)


def _fit_quality(flows: Mapping[RoadPair, float], counts: Mapping[RoadPair, float]) -> str:
    gehs = {pair: _geh(flows.get(pair, 0.0), count) for pair, count in counts.items()}
    worst = max(gehs, key=gehs.__getitem__)
    return (
        f"fitted to turning counts: {sum(geh < GOOD_GEH for geh in gehs.values())} of {len(gehs)} within GEH "
        f'{GOOD_GEH:g}; the worst, "{worst[0]}" to "{worst[1]}", has {flows.get(worst, 0.0):.0f} an hour '
        f"against {counts[worst]:.0f} counted"
    )


def _geh(modelled: float, counted: float) -> float:
    return math.sqrt(2 * (modelled - counted) ** 2 / (modelled + counted)) if modelled + counted else 0.0
