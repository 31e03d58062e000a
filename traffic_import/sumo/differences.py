"""Says where a site's times differ from those of the programme that it was read from."""

import math
from collections import defaultdict
from collections.abc import Iterator

from traffic_core.street.aspects import GREENS, YELLOW
from traffic_core.street.site import Group, Site
from traffic_import.sumo.safety_times import Cycle, green_ends, starts
from traffic_import.sumo.signal_groups import LinkGroup

GROUPS_NAMED = 3


def differences(site: Site, readings: list[tuple[list[LinkGroup], Cycle]]) -> list[str]:
    """One note for each kind of difference. `readings` has the groups as each cycle shows them."""
    found = defaultdict[str, dict[str, None]](dict)
    for groups, cycle in readings:
        for timed, group in zip(site.groups, groups, strict=True):
            for difference in _differences(timed, group, cycle):
                found[difference][timed.id] = None
    return [f"{difference}: {_named(list(names))}" for difference, names in found.items()]


def _differences(timed: Group, group: LinkGroup, cycle: Cycle) -> Iterator[str]:
    column, ends = group.column, green_ends(group.column)
    if not (ends and group.links):
        return
    for start in starts(column, GREENS):
        green_s = cycle.run_s(column, start, GREENS)
        if cycle.until_s(start, cycle.staged) >= green_s:
            yield "a green that lies between two stages is dropped"
        elif green_s < timed.min_green_s:
            yield f"a shorter green is raised to the minimum of {timed.min_green_s:g} s"
    if timed.kind == "vehicle":
        stated = cycle.stated(group)
        yellows_s = [phase.yellow_s for phase in stated] or [cycle.run_s(column, end, YELLOW) for end in ends]
        for yellow_s in yellows_s:
            if not yellow_s:
                yield f"a yellow of {timed.yellow_s:g} s is added"
            elif yellow_s != timed.yellow_s:
                yield f"a yellow is {'lengthened' if yellow_s < timed.yellow_s else 'cut'} to {timed.yellow_s:g} s"
    rivals_start = {start for rival in group.conflicts for start in starts(rival.column, GREENS)}
    gap_s = min((cycle.until_s(end, rivals_start) for end in ends), default=math.inf)
    if group.crossings and gap_s < timed.yellow_s + timed.clearance_s:
        yield "the clearance is lengthened, so that the crossing can be walked in it"


def _named(groups: list[str]) -> str:
    named = ", ".join(f'"{name}"' for name in groups[:GROUPS_NAMED])
    return f"{named} and {len(groups) - GROUPS_NAMED} more" if len(groups) > GROUPS_NAMED else named
