"""Reads each group's safety times from the programme: never less than it gives, and no needless second more."""

import math
from collections.abc import Collection
from itertools import product

from traffic_core.street.aspects import GREENS, PROTECTED, RED_AMBER, YELLOW
from traffic_core.street.site import Group
from traffic_core.street.site_rules import MIN_YELLOW_S
from traffic_import.sumo.net import Link
from traffic_import.sumo.programmes import Programme
from traffic_import.sumo.signal_groups import LinkGroup
from traffic_import.sumo.stages import STAGE_HELD_S, Span, is_steady

MIN_GREEN_S = 5.0
MAX_WALK_S = 7.0  # the usual US walk; whatever the programme gives beyond it is spare time
WALKING_MPS = 1.2
# Where the programme has no yellow: 3, 4 and 5 s at 50, 60 and 70 km/h, as in Germany.
YELLOW_S_UP_TO_MPS = ((3.0, 14.0), (4.0, 16.7), (5.0, math.inf))
# Brief phases after a green may be there to let it clear, so they count as part of the change up to this long.
MAX_BRIEF_PHASES_S = 8.0
# Lamps change on whole seconds, so a shorter phase still takes one.
SHORTEST_PHASE_S = 1.0


class Cycle:
    """Measures times around the programme's cycle. Phases go by their index."""

    def __init__(self, programme: Programme, groups: list[LinkGroup], stages: list[Span]) -> None:
        self._durations_s = [max(phase.duration_s, SHORTEST_PHASE_S) for phase in programme.phases]
        self.staged = {index for span in stages for index in span.phases}
        self._least_s = [(span.phases[0], sum(programme.least_s[index] for index in span.phases)) for span in stages]
        self.held = {
            index
            for index, phase in enumerate(programme.phases)
            if phase.duration_s >= STAGE_HELD_S and is_steady(phase.state.replace("Y", YELLOW))
        }
        self.green_starts = {
            i for group in groups for aspects in (GREENS, PROTECTED) for i in _starts(group.column, aspects)
        }

    def until_s(self, start: int, targets: Collection[int], not_before_s: float = 0.0) -> float:
        """From the start of one phase to the start of the next among `targets`; infinite where there is none."""
        count, elapsed_s = len(self._durations_s), 0.0
        for index in range(start, start + 2 * count):
            if index % count in targets and elapsed_s >= not_before_s:
                return round(elapsed_s, 3)
            elapsed_s += self._durations_s[index % count]
        return math.inf

    def run_s(self, column: str, start: int, aspects: str) -> float:
        """For how long from `start` the column keeps showing one of `aspects`."""
        return self.until_s(start, {index for index, aspect in enumerate(column) if aspect not in aspects})

    def least_green_s(self, column: str) -> float:
        """The least minDur of the stages in which the column is green."""
        return min((seconds for index, seconds in self._least_s if column[index] in GREENS), default=0.0)

    def shortest_run_s(self, column: str, aspects: str) -> float:
        return min((self.run_s(column, start, aspects) for start in _starts(column, aspects)), default=0.0)


def _starts(column: str, aspects: str) -> list[int]:
    return [i for i, aspect in enumerate(column) if aspect in aspects and column[i - 1] not in aspects]


def _green_ends(column: str) -> list[int]:
    return [i for i, aspect in enumerate(column) if aspect not in GREENS and column[i - 1] in GREENS]


def timed_group(group: LinkGroup, cycle: Cycle) -> Group:
    vehicles = bool(group.vehicle_links)
    ends = _green_ends(group.column)
    gaps_s = {
        rival: min((cycle.until_s(end, _starts(rival.column, GREENS)) for end in ends), default=math.inf)
        for rival in group.conflicts
    }
    yellow_s = _yellow_s(group, ends, cycle) if vehicles else 0.0
    walk_across_s = max((math.ceil(crossing.length_m / WALKING_MPS) for crossing in group.crossings), default=0)
    change_s = max(yellow_s, _change_s(group, ends, gaps_s, cycle), float(walk_across_s))
    walk_s = min(cycle.shortest_run_s(group.column, GREENS), MAX_WALK_S) if group.crossings else 0.0
    intergreens_s = dict.fromkeys(group.foes, change_s)
    for rival, gap_s in gaps_s.items():
        if gap_s > change_s and _within_one_change(group, rival, ends, cycle):
            intergreens_s[rival] = gap_s
    if not group.crossings:  # a staggered change lets some foes in sooner than the next stage
        for foe in group.foes:
            starts = {*_starts(foe.column, GREENS), *_starts(foe.column, PROTECTED)}
            soonest_s = min((cycle.until_s(end, starts) for end in ends), default=math.inf)
            if soonest_s < change_s:
                intergreens_s[foe] = max(yellow_s, soonest_s)
        change_s = min([change_s, *intergreens_s.values()])
    return Group(
        id=group.id,
        kind="vehicle" if vehicles else "pedestrian",
        min_green_s=max(MIN_GREEN_S, walk_s, cycle.least_green_s(group.column) if vehicles else 0.0),
        yellow_s=yellow_s,
        clearance_s=round(change_s - yellow_s, 3),
        red_amber_s=cycle.shortest_run_s(group.column, RED_AMBER) if vehicles else 0.0,
        conflicts=tuple(other.id for other in group.conflicts),
        yields_to=tuple(other.id for other in group.yields_to),
        oncoming=tuple(other.id for other in group.oncoming),
        intergreen_s={foe.id: seconds for foe, seconds in intergreens_s.items() if seconds > change_s},
        sumo_links=tuple(group.links),
    )


def _yellow_s(group: LinkGroup, ends: list[int], cycle: Cycle) -> float:
    if yellows_s := [cycle.run_s(group.column, end, YELLOW) for end in ends if group.column[end] == YELLOW]:
        return max(MIN_YELLOW_S, min(yellows_s))
    speed_mps = max(link.source.speed_mps for link in group.vehicle_links)
    return next(yellow_s for yellow_s, up_to_mps in YELLOW_S_UP_TO_MPS if speed_mps <= up_to_mps)


def _change_s(group: LinkGroup, ends: list[int], gaps_s: dict[LinkGroup, float], cycle: Cycle) -> float:
    """From the end of the group's green to the next stage, or to a rival's green if that is sooner."""
    if not ends:
        return 0.0

    def soonest_s(targets: set[int]) -> float:
        return min(cycle.until_s(end, targets, cycle.run_s(group.column, end, YELLOW)) for end in ends)

    # A crossing clears while the traffic beside it runs on, so its change lasts until something else starts.
    next_stage_s = soonest_s(cycle.staged if group.vehicle_links else cycle.green_starts)
    if math.isinf(next_stage_s):
        next_stage_s = 0.0
    stage_s = max(next_stage_s, min(soonest_s(cycle.held), MAX_BRIEF_PHASES_S))
    # One link's rival may start early where another's does not, and the group must serve its slowest link.
    rivals_s = [
        min((gap_s for rival, gap_s in gaps_s.items() if _meets(links, rival)), default=math.inf)
        for links in group.links.values()
    ]
    return min(stage_s, max(filter(math.isfinite, rivals_s), default=math.inf))


def _meets(links: list[Link], rival: LinkGroup) -> bool:
    return any(link.crosses(other) for link, other in product(links, rival.all_links))


def _within_one_change(group: LinkGroup, rival: LinkGroup, ends: list[int], cycle: Cycle) -> bool:
    """Whether the rival ever follows the group with no stage between them."""
    starts = _starts(rival.column, GREENS)
    return any(
        cycle.until_s(end, starts)
        <= cycle.until_s(end, cycle.staged, cycle.run_s(group.column, end, YELLOW))
        < math.inf
        for end in ends
    )
