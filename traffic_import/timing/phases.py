"""Writes stages out as a programme's phases, with yellow, all-red and time for people to finish crossing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from traffic_core.street.aspects import PROTECTED, RED, YELLOW, YIELDING
from traffic_import.sumo.cycles import Phase
from traffic_import.sumo.net import Link
from traffic_import.timing.staging import Greens, is_crossing

MIN_GREEN_S = 7  # for vehicles and for the walk
WALKING_MPS = 1.2
# About a second to react, and braking at 3 m/s².
YELLOW_S_UP_TO_MPS = ((3, 14.0), (4, 18.0), (5, 24.0), (6, math.inf))
# The all-red lets a car clear the junction, less the time that the next takes to start.
CAR_M = 6.0
START_UP_S = 1.0
SLOWEST_CLEARING_MPS = 10.0
ALL_RED_RANGE_S = (1, 6)
# Adaptive peers shorten any longer phase, and nobody may hurry those who are crossing.
FIXED_PHASE_S = 5


@dataclass(frozen=True)
class Step:
    """A stage, and the change that follows it."""

    greens: Greens
    ending: frozenset[Link]  # of vehicles
    yellow_s: int
    all_red_s: int
    finish_crossing_s: int  # of its green, after the walk has ended

    @property
    def min_green_s(self) -> int:
        return MIN_GREEN_S + self.finish_crossing_s

    @property
    def change_s(self) -> int:
        return self.yellow_s + self.all_red_s


def steps_of(stages: Sequence[Greens]) -> list[Step]:
    return [_step(stage, after) for stage, after in zip(stages, [*stages[1:], stages[0]], strict=True)]


def _step(stage: Greens, after: Greens) -> Step:
    vehicles = [link for link in stage if not is_crossing(link)]
    ending = {link for link in vehicles if link not in after or (stage[link], after[link]) == (PROTECTED, YIELDING)}
    fastest_mps = max((link.source.speed_mps for link in ending), default=0.0)
    yellow_s = next(seconds for seconds, up_to_mps in YELLOW_S_UP_TO_MPS if fastest_mps <= up_to_mps) * bool(ending)
    least_s, most_s = ALL_RED_RANGE_S
    all_red_s = min(most_s, max([least_s, *(math.ceil(_clearing_s(link) - START_UP_S) for link in ending)]))
    across_s = max((math.ceil(link.target.length_m / WALKING_MPS) for link in stage if is_crossing(link)), default=0)
    return Step(stage, frozenset(ending), yellow_s, all_red_s, max(0, across_s - yellow_s))


def _clearing_s(link: Link) -> float:
    lanes = link.internal_lanes
    speed_mps = max([SLOWEST_CLEARING_MPS, *(lane.speed_mps for lane in lanes)])
    return (sum(lane.length_m for lane in lanes) + CAR_M) / speed_mps


def phases_of(steps: Sequence[Step], greens_s: Sequence[int], links: Sequence[Link]) -> Iterator[Phase]:
    def state(shown: Greens) -> str:
        by_index = {link.signal_index: aspect for link, aspect in shown.items()}
        return "".join(by_index.get(index, RED) for index in range(max(link.signal_index for link in links) + 1))

    for step, green_s in zip(steps, greens_s, strict=True):
        driving = {link: aspect for link, aspect in step.greens.items() if not is_crossing(link)}
        yield Phase(state(step.greens), green_s - step.finish_crossing_s)
        for left_s in range(step.finish_crossing_s, 0, -FIXED_PHASE_S):
            yield Phase(state(driving), min(left_s, FIXED_PHASE_S))
        if step.yellow_s:
            yield Phase(state(driving | dict.fromkeys(step.ending, YELLOW)), step.yellow_s)
        for left_s in range(step.all_red_s, 0, -FIXED_PHASE_S):
            yield Phase(state(driving | dict.fromkeys(step.ending, RED)), min(left_s, FIXED_PHASE_S))
