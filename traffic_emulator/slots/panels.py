"""The numbers behind the paper's figures 7, 8, 10 and 11, each from the formulas and from the simulator."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from traffic_core.queueing import model_i, model_ii
from traffic_emulator.slots.measurement import Estimate, Measurement
from traffic_emulator.slots.routing import Intersection, Model, Road, baseline_route, shortest_delay_route
from traffic_emulator.slots.simulate import simulate_shared_lane, simulate_turn_bay

# The paper's figure 9. It has no driving time, and a trip waits only at node 2 or node 3.
DIAMOND = (Road("1", "2"), Road("2", "4"), Road("1", "3"), Road("3", "4"))
PLOTTED_SHARES = (0.0, 0.3, 0.5, 0.7, 1.0)
# A quiet lane has few vehicles to measure, and a busy one is slow to show its mean. Their runs are
# lengthened by 1/ρ or 1/(1 − ρ), but by no more than this.
LONGEST_STRETCH = 10

SHARE_AXIS = "Share of vehicles that tell their turn, pt"
RATE_AXIS = "Arrival rate Λ (vehicles a slot)"


class Point(NamedTuple):
    series: str
    x: float
    formula: float | None
    """None where the formula has no steady state."""
    simulation: Estimate | None
    route: str = ""


@dataclass(frozen=True)
class Panel:
    figure: str
    title: str
    x_label: str
    y_label: str
    points: Sequence[Point]
    logarithmic: bool = False


@dataclass(frozen=True)
class _Street:
    """One of the paper's models, and the simulator of the same lane."""

    name: str
    turns: int
    model: Model
    simulator: Callable[..., Measurement]
    slots: int
    seed: int

    def node(self, rate: float, share: float) -> Intersection:
        return Intersection(self.model, (rate / self.turns,) * self.turns, share)


def panels(slots: int, seed: int) -> Iterator[Panel]:
    """All eight, in the paper's order. `slots` is the length of a run before it is stretched."""
    first = _Street("Model I", 3, model_i, simulate_shared_lane, slots, seed)
    second = _Street("Model II", 2, model_ii, simulate_turn_bay, slots, seed)
    yield _wait_by_rate("7a", first, _steps(0.05, 0.3, 0.05))
    yield _queue_by_share("7b", first, rate=0.3)
    yield _wait_by_rate("8a", second, _steps(0.1, 0.8, 0.1))
    yield _queue_by_share("8b", second, rate=0.3)
    yield _trip_by_share("10a", first, rate_2=0.4, rate_3=0.3)
    yield _trip_by_rate("10b", first, _steps(0.05, 0.7, 0.05), share=0.7, rate_3=0.3)
    yield _trip_by_share("11a", second, rate_2=0.9, rate_3=0.8)
    yield _trip_by_rate("11b", second, _steps(0.1, 0.9, 0.05), share=1.0, rate_3=0.6)


def _wait_by_rate(figure: str, street: _Street, rates: Sequence[float]) -> Panel:
    points = [
        Point(f"pt = {share:g}", rate, *_waits(street, street.node(rate, share)))
        for share in PLOTTED_SHARES
        for rate in rates
    ]
    return Panel(figure, f"{street.name}: wait against arrival rate", RATE_AXIS, "Wait W (slots)", points, True)


def _queue_by_share(figure: str, street: _Street, rate: float) -> Panel:
    def point(share: float) -> Point:
        node = street.node(rate, share)
        wait = node.wait()
        by_little = None if wait.wait_slots is None else rate * (wait.wait_slots + wait.service_slots)
        return Point(f"λi = {node.rates[0]:g}", share, by_little, _simulated(street, node).queue)

    points = [point(share) for share in _steps(0, 1, 0.1)]
    return Panel(figure, f"{street.name}: queue against pt", SHARE_AXIS, "Mean queue (vehicles)", points)


def _trip_by_share(figure: str, street: _Street, rate_2: float, rate_3: float) -> Panel:
    points = [point for share in _steps(0, 1, 0.1) for point in _trips(street, share, share, rate_2, rate_3)]
    title = f"{street.name}: trip time against pt at node 2 (Λ2 = {rate_2:g}, Λ3 = {rate_3:g})"
    return Panel(figure, title, SHARE_AXIS, "Trip time (slots)", points)


def _trip_by_rate(figure: str, street: _Street, rates: Sequence[float], share: float, rate_3: float) -> Panel:
    points = [point for rate in rates for point in _trips(street, rate, share, rate, rate_3)]
    title = f"{street.name}: trip time against traffic at node 2 (pt = {share:g}, Λ3 = {rate_3:g})"
    return Panel(figure, title, "Arrival rate at node 2, Λ2 (vehicles a slot)", "Trip time (slots)", points)


def _trips(street: _Street, x: float, share: float, rate_2: float, rate_3: float) -> Iterator[Point]:
    """Each algorithm chooses by the formulas, and then meets the wait that is really there."""
    nodes = {"2": street.node(rate_2, share), "3": street.node(rate_3, 0.0)}
    for name, algorithm in (("shortest delay", shortest_delay_route), ("baseline", baseline_route)):
        if route := algorithm(DIAMOND, nodes, "1", "4"):
            yield Point(name, x, *_waits(street, nodes[route.nodes[1]]), route=">".join(route.nodes))


def _waits(street: _Street, node: Intersection) -> tuple[float | None, Estimate | None]:
    return node.wait().wait_slots, _simulated(street, node).wait_slots


@cache
def _simulated(street: _Street, node: Intersection) -> Measurement:
    load = node.wait().utilisation
    stretch = 1 / max(min(load, 1 - load), 1 / LONGEST_STRETCH)
    return street.simulator(node.rates, node.share, slots=round(street.slots * stretch), seed=street.seed)


def _steps(first: float, last: float, step: float) -> list[float]:
    return [round(first + step * count, 6) for count in range(round((last - first) / step) + 1)]
