"""Runs an approach under a phase rule, and gives its means with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import fmean, stdev
from typing import NamedTuple

from traffic_core.errors import ClearlaneError
from traffic_emulator.slots.approach import Approach
from traffic_emulator.slots.phase_rules import Phases

# One vehicle's wait is much like the next one's, so intervals come from the means of a few long batches.
BATCHES = 20
# Student's t for a two-sided 95% interval, with BATCHES - 1 degrees of freedom.
STUDENT_T = 2.093


class Estimate(NamedTuple):
    mean: float
    margin: float
    """Half the width of the 95% confidence interval."""


@dataclass(frozen=True)
class Measurement:
    """Times count from the first slot boundary after a vehicle arrives. They are None if no vehicle left.

    Above capacity only `departures` settles: the others grow with the length of the run.
    """

    wait_slots: Estimate | None
    """The paper's W. The approach is one server, and a slot in which it is not empty is one vehicle's service."""
    delay_slots: Estimate | None
    """Every slot before the one in which a vehicle leaves."""
    queue: Estimate
    """Vehicles on the approach as a slot starts."""
    departures: Estimate
    """Vehicles that leave in a slot."""


class _Totals(NamedTuple):
    departures: int
    wait_slots: int
    delay_slots: int
    vehicle_slots: int


def measure(approach: Approach, phases: Phases, slots: int) -> Measurement:
    """Run one batch to fill the empty lanes, then measure over `slots`."""
    if slots < BATCHES:
        raise ClearlaneError(f"simulate at least {BATCHES} slots, not {slots}")
    batch_slots = slots // BATCHES
    _run(approach, phases, batch_slots)
    departures, waits, delays, queues = zip(*(_run(approach, phases, batch_slots) for _ in range(BATCHES)), strict=True)
    return Measurement(
        wait_slots=_ratio(waits, departures) if any(departures) else None,
        delay_slots=_ratio(delays, departures) if any(departures) else None,
        queue=_ratio(queues, [batch_slots] * BATCHES),
        departures=_ratio(departures, [batch_slots] * BATCHES),
    )


def _run(approach: Approach, phases: Phases, slots: int) -> _Totals:
    departures = delay_slots = vehicle_slots = busy_slots = 0
    for phase in islice(phases, slots):
        if approach.vehicle_count:
            vehicle_slots += approach.vehicle_count
            busy_slots += 1
        last_slot = approach.slot - 1
        for vehicle in approach.step(phase):
            departures += 1
            delay_slots += last_slot - int(vehicle.arrived_at)
    return _Totals(departures, vehicle_slots - busy_slots, delay_slots, vehicle_slots)


def _ratio(totals: Sequence[int], counts: Sequence[int]) -> Estimate:
    """A mean over batches that hold unequal counts, with its error by the delta method."""
    mean = sum(totals) / sum(counts)
    spread = stdev(total - mean * count for total, count in zip(totals, counts, strict=True))
    return Estimate(mean, STUDENT_T * spread / fmean(counts) / BATCHES**0.5)
