"""A signal that stops its only road for nobody that the network shows: a mid-block crossing without its footways."""

from msgspec.structs import replace

from traffic_core.street.aspects import GREENS, PROTECTED, RED
from traffic_core.street.site import Crossing, Site
from traffic_import.sumo.safety_times import Cycle
from traffic_import.sumo.signal_groups import LinkGroup
from traffic_import.sumo.stages import DEFAULT_MAX_GREEN_S, is_steady

NAME = "unmapped-crossing"


def add_unmapped_crossing(groups: list[LinkGroup]) -> None:
    """Where the programme has one green state and an all-red, the all-red is the walk."""
    states = ["".join(letters) for letters in zip(*(group.column for group in groups), strict=True)]
    column = "".join(PROTECTED if set(state) == {RED} else RED for state in states)
    if len(set(filter(is_steady, states))) == 1 and PROTECTED in column:
        crossing = LinkGroup(column, id=NAME, conflicts=list(groups), foes=list(groups))
        for group in groups:
            group.conflicts.append(crossing)
            group.foes.append(crossing)
        groups.append(crossing)


def serve_unmapped_crossing(site: Site, groups: list[LinkGroup], cycle: Cycle) -> tuple[Site, list[str]]:
    """Nobody can press its button, and to skip it would flatter us. So it keeps the programme's red, and its green."""
    if groups[-1].links:
        return site, []
    greens_s = [min(cycle.shortest_run_s(group.column, GREENS), DEFAULT_MAX_GREEN_S) for group in groups]
    timed = tuple(
        replace(group, min_green_s=max(group.min_green_s, green_s))
        for group, green_s in zip(site.groups, greens_s, strict=True)
    )
    crossing = Crossing(id=NAME, group=NAME, length_m=0.0, push_button=False)
    note = "its all-red is taken for a crossing that the network does not show, and is served in every cycle"
    return replace(site, groups=timed, crossings=(*site.crossings, crossing)), [note]
