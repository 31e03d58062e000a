"""Builds the site for one SUMO signal, or says why it cannot be driven."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from traffic_core.errors import ClearlaneError
from traffic_core.files.strict_tables import convert_strictly
from traffic_core.street.layout import Layout
from traffic_core.street.site import Site, Stage
from traffic_core.street.site_rules import validate
from traffic_import.sumo.adaptations import avoid_yellow_traps, keep_yielding
from traffic_import.sumo.cycles import Programme
from traffic_import.sumo.differences import differences
from traffic_import.sumo.net import STREET_CLASSES, Link, Net, Point
from traffic_import.sumo.programmes import MAX_PHASES
from traffic_import.sumo.ring_sites import ring_site
from traffic_import.sumo.safety_times import Cycle, timed_group
from traffic_import.sumo.signal_groups import LinkGroup, group_links, in_cycle, name_groups, relate_groups
from traffic_import.sumo.site_frame import bare_site, frame_of
from traffic_import.sumo.stages import Span, build_plan, build_stages, find_spans, stage_positions, stage_spans
from traffic_import.sumo.staggers import passages, staggered
from traffic_import.sumo.unmapped_crossing import add_unmapped_crossing, serve_unmapped_crossing
from traffic_import.sumo.usable_cycles import usable_cycles

# Several times what the largest real junctions have; the work on one signal grows with its square.
MAX_LINKS = 1024
SPARE_GREEN_S = 35.0  # with none in the longest wait, a busy junction could give each stage only its minimum
UNSOUND = "its programme breaks a rule"


class Reading(NamedTuple):
    """One cycle of the programme."""

    groups: list[LinkGroup]
    spans: list[Span]
    chosen: list[Span]  # those that are stages
    cycle: Cycle
    notes: list[str]


def build_site(
    net: Net, signal: str, site_id: str, programme: Programme | None, project: Callable[[Point], Point]
) -> tuple[Site, list[str]]:
    """The site and notes about it. Raises a ClearlaneError whose message is the reason it cannot be driven."""
    links = net.signals.get(signal, [])
    programme = _drivable(links, programme)
    if programme.rings:
        site, notes = ring_site(net, signal, site_id, programme.rings, project)
        site, wait_notes = _with_max_wait(convert_strictly(msgspec.to_builtins(site), Site, UNSOUND), [], programme)
        validate(site, UNSOUND)
        return site, notes + wait_notes
    staged, timed_only, general_notes = usable_cycles(links, programme)
    groups = group_links(links, [phase for cycle in (*staged, *timed_only) for phase in cycle.phases])
    frame = frame_of(net, groups)
    approach_names = frame.approach_names
    name_groups(groups, approach_names, frame.centre)
    staged_phases = slice(sum(len(cycle.phases) for cycle in staged))
    both_protected = relate_groups(groups, staged_phases, left_hand=net.left_hand)
    add_unmapped_crossing(groups)
    readings = list(_readings(groups, [*staged, *timed_only]))
    used, first = readings[: len(staged)], readings[0]
    notes = list(dict.fromkeys(note for reading in used for note in reading.notes))
    stages = build_stages(groups, [span for reading in used for span in reading.chosen], approach_names)
    if len(stages) < 2:
        raise ClearlaneError("its programme has a single stage, so there is nothing to decide")
    plan, plan_offset_s = build_plan(first.spans, first.chosen, stages, staged[0].offset_s)
    site = replace(
        bare_site(frame, groups, site_id, project),
        sumo_signal=signal,
        groups=tuple(timed_group([(r.groups[g], r.cycle) for r in readings]) for g in range(len(groups))),
        stages=tuple(stages.values()),
        plan=plan,
        plan_offset_s=plan_offset_s,
    )
    if both_protected:
        pairs = ", ".join(f'"{a}" with "{b}"' for a, b in both_protected)
        notes.append(f"its programme gives priority to paths that meet, so the site allows that too: {pairs}")
    site = convert_strictly(msgspec.to_builtins(site), Site, UNSOUND)
    site, crossing_notes = serve_unmapped_crossing(site, first.groups, first.cycle)
    site, trap_notes = _with_changes(site, used, stages, several_junctions=len({e.end for e in frame.approaches}) > 1)
    site, wait_notes = _with_max_wait(site, groups, staged[0])
    notes += trap_notes + crossing_notes + wait_notes
    validate(site, UNSOUND)
    return site, [*notes, *general_notes, *differences(site, [(reading.groups, reading.cycle) for reading in used])]


def _readings(groups: list[LinkGroup], cycles: list[Programme]) -> Iterator[Reading]:
    bounds = pairwise(accumulate((len(cycle.phases) for cycle in cycles), initial=0))
    for cycle, (first, last) in zip(cycles, bounds, strict=True):
        seen = in_cycle(groups, slice(first, last))
        notes = keep_yielding(seen)
        spans = find_spans(seen, cycle)
        chosen = stage_spans(spans)
        yield Reading(seen, spans, chosen, Cycle(cycle, seen, chosen), notes)


def _with_changes(
    site: Site, readings: list[Reading], stages: dict[str, Stage], *, several_junctions: bool
) -> tuple[Site, list[str]]:
    """Each stage is staggered as in the first cycle that has it."""
    cycles = [(reading.spans, stage_positions(reading.spans, reading.chosen, stages)) for reading in readings]
    site, notes = avoid_yellow_traps(site, [passage for cycle in cycles for passage in passages(*cycle)])
    changed: dict[int, Stage] = {}
    for spans, stage_of in cycles:
        if new := set(stage_of.values()) - changed.keys():
            found = staggered(site, spans, stage_of, several_junctions=several_junctions).stages
            changed |= {s: found[s] for s in new}
    return replace(site, stages=tuple(changed[s] for s in sorted(changed))), notes


def _with_max_wait(site: Site, groups: list[LinkGroup], cycle: Programme) -> tuple[Site, list[str]]:
    least_s = Layout(site).shortest_max_wait_s()
    cycle_s = math.ceil(max(least_s, sum(phase.duration_s for phase in cycle.phases)))
    if any(map(_waits_in_the_way, groups)) and cycle_s < site.max_wait_s:
        seconds, note = cycle_s, "max_wait_s is cut to {}, since cars at a second stop line block others"
    elif (seconds := math.ceil(least_s + SPARE_GREEN_S)) > site.max_wait_s:
        note = "max_wait_s is raised to {}, so that every stage can be served and one can run on"
    else:
        return site, []
    return convert_strictly(msgspec.to_builtins(site) | {"max_wait_s": seconds}, Site, UNSOUND), [note.format(seconds)]


def _waits_in_the_way(group: LinkGroup) -> bool:
    """Whether the group holds only traffic that is already inside the junction, cars among it."""
    links = group.vehicle_links
    return all(link.entry for link in links) and any(link.for_cars for link in links)


def _drivable(links: list[Link], programme: Programme | None) -> Programme:
    kinds = {link.node.kind for link in links if link.node}
    if "rail_signal" in kinds:
        raise ClearlaneError("it is a railway signal")
    if "rail_crossing" in kinds:
        raise ClearlaneError("it is a level crossing, which trains control")
    if programme is None:
        raise ClearlaneError("it has no programme")
    if programme.is_off:
        raise ClearlaneError("it is switched off")
    if links and not any(link.crossing or link.source.classes & STREET_CLASSES for link in links):
        raise ClearlaneError("it is a railway signal")
    lengths = [len(cycle.phases) for cycle in programme.cycles]
    if any(phase.duration_s <= 0 for cycle in programme.cycles for phase in cycle.phases):
        raise ClearlaneError("its programme has a phase that lasts no time")
    if len(links) > MAX_LINKS or max(lengths) > MAX_PHASES or len(lengths) > MAX_PHASES:
        raise ClearlaneError(f"it has more than {MAX_LINKS} connections, or {MAX_PHASES} phases or branches")
    return programme
