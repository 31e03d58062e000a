"""The `paper` estimator: the published formulas, fed with live estimates, the model chosen by the lane's shape."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from traffic_core.messaging.weights import LONGEST_WAIT_S
from traffic_core.queueing import model_i, model_ii
from traffic_core.street.layout import Layout
from traffic_core.street.site import HEADWAY_S

UNTIMED_SLOT_S = 1.0  # the slot street passes a vehicle each second
LEAST_ODDS = 0.01  # a turn that has had no green yet will get some


class Queue(NamedTuple):
    """One of the paper's queues."""

    phases: list[list[int]]  # the movements that go together
    parts: dict[int, float]  # the share of each movement's traffic that joins this queue
    has_bay: bool


class PaperModel:
    def __init__(self, layout: Layout) -> None:
        self._slot_s = UNTIMED_SLOT_S if layout.site.untimed else HEADWAY_S
        self._queues = _queues(layout)

    def waits_s(
        self, rates_vps: Sequence[float], green: Sequence[float], share: float
    ) -> tuple[list[float | None], list[float | None]]:
        """For each movement, the mean of W over its lanes, or None if one is over capacity: at `share`, and at 0."""
        told_s, silent_s = [0.0] * len(green), [0.0] * len(green)
        for phases, parts, has_bay in self._queues:
            rates = [sum([rates_vps[m] * parts[m] for m in phase]) * self._slot_s for phase in phases]
            odds = [max(green[phase[0]], LEAST_ODDS) for phase in phases]
            # The paper's phases exclude each other, and real ones may overlap. The margin is for rounding.
            if (total := sum(odds)) > 1:
                odds = [odd / (total + 1e-9) for odd in odds]
            for waits_s, telling in ((told_s, share), (silent_s, 0.0)):
                slots = (model_ii if has_bay else model_i)(rates, telling, odds).wait_slots
                for m, part in parts.items():
                    waits_s[m] += LONGEST_WAIT_S if slots is None else part * slots * self._slot_s
        return _finite(told_s), _finite(silent_s)


def _finite(waits_s: list[float]) -> list[float | None]:
    return [round(wait_s, 2) if wait_s < LONGEST_WAIT_S else None for wait_s in waits_s]


def _queues(layout: Layout) -> list[Queue]:
    """Model II where one lane opens into a left-turn lane and one other; model I for every other lane."""

    def is_left(turns: list[int]) -> bool:
        return all(layout.site.movements[m].turn in ("left", "u-turn") for m in turns)

    def queue(phases: list[list[int]], has_bay: bool) -> Queue:
        return Queue(phases, {m: 1 / len(layout.movement_lanes[m]) for phase in phases for m in phase}, has_bay)

    queues, in_bays = [], set[int]()
    for lane in layout.site.lanes:
        fed = {layout.lane_index[name] for name in lane.feeds}
        if len(fed) == 2 and fed.isdisjoint(in_bays):
            through, left = sorted((list(layout.lane_movements[k]) for k in sorted(fed)), key=is_left)
            if through and left and is_left(left) and set(through).isdisjoint(left):
                queues.append(queue([through, left], has_bay=True))
                in_bays |= fed
    for k in (k for k in layout.stop_lanes if k not in in_bays):
        phases = defaultdict(list)
        for m in layout.lane_movements[k]:
            phases[tuple(shown[layout.movement_group[m]] for shown in layout.stage_aspects)].append(m)
        queues.append(queue(list(phases.values()), has_bay=False))
    return queues
