"""Reads each group's safety times from the programme: never less than it gives, and no needless second more."""

import math
from collections.abc import Collection
from itertools import product

from msgspec.structs import replace

from traffic_core.street.aspects import GREENS, PROTECTED, RED_AMBER, YELLOW
from traffic_core.street.layout import WALK_BUFFER_S
from traffic_core.street.site import Group
from traffic_core.street.site_rules import MIN_YELLOW_S
from traffic_import.sumo.cycles import Programme, RingPhase
from traffic_import.sumo.net import Link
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
        self._ring_phases = programme.ring_phases
        self.staged = {index for span in stages for index in span.phases}
        self._least_s = [(span.phases[0], sum(programme.least_s[index] for index in span.phases)) for span in stages]
        self.held = {
            index
            for index, phase in enumerate(programme.phases)
            if phase.duration_s >= STAGE_HELD_S and is_steady(phase.state.replace("Y", YELLOW))
        }
        self.green_starts = {
            i for group in groups for aspects in (GREENS, PROTECTED) for i in starts(group.column, aspects)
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

    def stated(self, group: LinkGroup) -> list[RingPhase]:
        """The NEMA phases that give the group green."""
        return [phase for phase in self._ring_phases if any(phase.state[index] in GREENS for index in group.links)]

    def least_green_s(self, column: str) -> float:
        """The least minDur of the stages in which the column is green."""
        return min((seconds for index, seconds in self._least_s if column[index] in GREENS), default=0.0)

    def shortest_run_s(self, column: str, aspects: str) -> float:
        return min((self.run_s(column, start, aspects) for start in starts(column, aspects)), default=0.0)


def starts(column: str, aspects: str) -> list[int]:
    return [i for i, aspect in enumerate(column) if aspect in aspects and column[i - 1] not in aspects]


def green_ends(column: str) -> list[int]:
    return [i for i, aspect in enumerate(column) if aspect not in GREENS and column[i - 1] in GREENS]


def timed_group(readings: list[tuple[LinkGroup, Cycle]]) -> Group:
    """The longest of each time that the cycles give. A cycle in which its green never ends gives none."""
    ending = [(group, cycle) for group, cycle in readings if green_ends(group.column)]
    timed = [_as_stated(group, cycle) or _as_shown(group, cycle) for group, cycle in ending or readings[:1]]
    if len(timed) == 1:
        return timed[0]
    yellow_s = max(one.yellow_s for one in timed)
    change_s = yellow_s + max(one.clearance_s for one in timed)
    longer = sorted((seconds, foe) for one in timed for foe, seconds in one.intergreen_s.items())
    return replace(
        timed[0],
        min_green_s=max(one.min_green_s for one in timed),
        yellow_s=yellow_s,
        clearance_s=round(change_s - yellow_s, 3),
        red_amber_s=max(one.red_amber_s for one in timed),
        intergreen_s={foe: seconds for seconds, foe in longer if seconds > change_s},
    )


def _walk_across_s(group: LinkGroup) -> float:
    return float(max((math.ceil(crossing.length_m / WALKING_MPS) for crossing in group.crossings), default=0))


def _as_stated(group: LinkGroup, cycle: Cycle) -> Group | None:
    """A group of several NEMA phases takes their longest yellow and red, and their shortest minimum green."""
    if not (phases := cycle.stated(group)):
        return None
    shown = _as_shown(group, cycle)
    yellow_s = max(MIN_YELLOW_S, *(phase.yellow_s for phase in phases)) if group.vehicle_links else 0.0
    change_s = max(yellow_s, _walk_across_s(group), *(phase.yellow_s + phase.red_s for phase in phases))
    least_s = max(
        min((phase.min_green_s for phase in phases if phase.state[index] in GREENS), default=0.0)
        for index in group.links
    )
    return replace(
        shown,
        min_green_s=max(shown.min_green_s, least_s if group.vehicle_links else 0.0),
        yellow_s=yellow_s,
        clearance_s=round(change_s - yellow_s, 3),
        intergreen_s={},
    )


def _as_shown(group: LinkGroup, cycle: Cycle) -> Group:
    vehicles = bool(group.vehicle_links)
    ends = green_ends(group.column)
    gaps_s = {
        rival: min((cycle.until_s(end, starts(rival.column, GREENS)) for end in ends), default=math.inf)
        for rival in group.conflicts
        if not any(a in GREENS and b in GREENS for a, b in zip(group.column, rival.column, strict=True))
    }
    yellow_s = _yellow_s(group, ends, cycle) if vehicles else 0.0
    shown_s = _change_s(group, ends, gaps_s, cycle)
    if not vehicles:  # the guard adds the steady don't-walk itself
        shown_s = max(shown_s - WALK_BUFFER_S, cycle.shortest_run_s(group.column, YELLOW))
    change_s = max(yellow_s, shown_s, _walk_across_s(group))
    walk_s = min(cycle.shortest_run_s(group.column, GREENS), MAX_WALK_S) if group.crossings else 0.0
    intergreens_s = dict.fromkeys(group.foes, change_s)
    for rival, gap_s in gaps_s.items():
        if gap_s > change_s and _within_one_change(group, rival, ends, cycle):
            intergreens_s[rival] = gap_s
    if not group.crossings:  # a staggered change lets some foes in sooner than the next stage
        for foe in group.foes:
            foe_starts = {*starts(foe.column, GREENS), *starts(foe.column, PROTECTED)}
            soonest_s = min((cycle.until_s(end, foe_starts) for end in ends), default=math.inf)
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
    return usual_yellow_s(group.vehicle_links)


def usual_yellow_s(links: list[Link]) -> float:
    speed_mps = max((link.source.speed_mps for link in links), default=0.0)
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
    """Second stop lines are left out: what they seem to meet must not shorten anyone's clearance."""
    return any(a.crosses(b) and not (a.entry or b.entry) for a, b in product(links, rival.all_links))


def _within_one_change(group: LinkGroup, rival: LinkGroup, ends: list[int], cycle: Cycle) -> bool:
    """Whether the rival ever follows the group with no stage between them."""
    rival_starts = starts(rival.column, GREENS)
    return any(
        cycle.until_s(end, rival_starts)
        <= cycle.until_s(end, cycle.staged, cycle.run_s(group.column, end, YELLOW))
        < math.inf
        for end in ends
    )
