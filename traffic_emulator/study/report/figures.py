"""The figures that are compared, as means over the seeds with 95% confidence intervals."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from traffic_emulator.study.summary import BASELINE, OURS, Summary

CONFIDENCE = 0.95
PLAN_NAMES = {
    OURS: "Clearlane",
    BASELINE: "Own plan",
    "actuated": "Actuated",
    "delay_based": "Delay-based",
    "max_pressure": "Max-pressure",
}


class Measure(NamedTuple):
    field: str  # of a score
    name: str
    unit: str
    decimals: int


DELAY = Measure("mean_delay_s", "Mean delay", "s", 1)
HEADLINES = (
    DELAY,
    Measure("p99_delay_s", "Worst 1%", "s", 0),
    Measure("stops", "Stops a trip", "", 2),
    Measure("co2_kg", "CO2", "kg", 1),
)
TRIP_COUNTS = (
    Measure("vehicles", "Vehicles", "", 0),
    Measure("unfinished", "Still on the road", "", 0),
    Measure("undeparted", "Never got in", "", 0),
    Measure("teleports", "Teleports", "", 0),
    Measure("collisions", "Collisions", "", 0),
)


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # half the interval's width; one seed gives none

    def text(self, decimals: int) -> str:
        if decimals == 0 and 0 < self.mean < 10 and self.mean % 1:
            decimals = 1  # one teleport in three runs is not none
        margin = f" ± {self.margin:,.{decimals}f}" if self.margin else ""
        return f"{self.mean:,.{decimals}f}{margin}"


def estimate(values: Sequence[float]) -> Estimate:
    if len(values) < 2:
        return Estimate(values[0], None)
    from scipy.special import stdtrit  # slow to load

    students_t = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    return Estimate(statistics.fmean(values), students_t * statistics.stdev(values) / math.sqrt(len(values)))


def figure(summary: Summary, plan: str, measure: Measure) -> Estimate:
    return estimate(summary.figures(plan, measure.field))


def change(summary: Summary, plan: str, measure: Measure) -> Estimate | None:
    """Ours against a plan, in percent of that plan's mean. Runs with the same seed are paired."""
    ours, theirs = summary.figures(OURS, measure.field), summary.figures(plan, measure.field)
    if not (base := statistics.fmean(theirs)):
        return None
    return estimate([100 * (a - b) / base for a, b in zip(ours, theirs, strict=True)])


def verdict(summary: Summary) -> list[str]:
    """Mean delay against the scenario's own plan and, where another peer does better, against the best."""
    peers = summary.plans[1:]
    best = min(peers, key=lambda plan: figure(summary, plan, DELAY).mean, default=None)
    return [_against(summary, plan) for plan in peers if plan in (BASELINE, best)]


def _against(summary: Summary, plan: str) -> str:
    other = "the scenario's own plan" if plan == BASELINE else f"the best peer, {PLAN_NAMES[plan].lower()}"
    ours, theirs = (figure(summary, name, DELAY).mean for name in (OURS, plan))
    percent = change(summary, plan, DELAY)
    means = f"{ours:.1f} s against {theirs:.1f} s"
    if percent is None or round(percent.mean) == 0:
        return f"Mean delay is about the same as under {other}: {means}."
    doubt = " That is within the variation between seeds." if (percent.margin or 0) >= abs(percent.mean) else ""
    direction = "lower" if percent.mean < 0 else "higher"
    return f"Mean delay is {abs(percent.mean):.0f}% {direction} than under {other}: {means}.{doubt}"
