"""Builds the site for one SUMO signal, or says why it cannot be driven."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from statistics import fmean

import msgspec

from traffic_core.errors import ClearlaneError
from traffic_core.files.strict_tables import convert_strictly
from traffic_core.street.layout import Layout
from traffic_core.street.site import SITE_FORMAT, Approach, Crossing, Movement, Site
from traffic_core.street.site_rules import validate
from traffic_import.sumo import naming
from traffic_import.sumo.adaptations import avoid_yellow_traps, keep_yielding
from traffic_import.sumo.net import Link, Net, Point
from traffic_import.sumo.programmes import Programme
from traffic_import.sumo.safety_times import Cycle, timed_group
from traffic_import.sumo.sensed_lanes import sensed_lanes, storage_m
from traffic_import.sumo.signal_groups import LinkGroup, crossing_of, group_links, name_groups, relate_groups
from traffic_import.sumo.stages import build_plan, build_stages, find_spans, stage_positions, stage_spans
from traffic_import.sumo.staggers import passages, staggered

# Several times what the largest real junctions have; the work on one signal grows with the square of each.
MAX_LINKS = 1024
MAX_PHASES = 256
STREETS_IN_NAME = 2
UNSOUND = "its programme breaks a rule"


def build_site(
    net: Net, signal: str, site_id: str, programme: Programme | None, project: Callable[[Point], Point]
) -> tuple[Site, list[str]]:
    """The site and notes about it. Raises a ClearlaneError whose message is the reason it cannot be driven."""
    links = net.signals.get(signal, [])
    programme = _drivable(links, programme)
    groups = group_links(links, programme)
    stop_lanes = list(dict.fromkeys(link.source for group in groups for link in group.vehicle_links))
    if not stop_lanes:
        raise ClearlaneError("it gives green to no vehicle lane")
    approaches = list(dict.fromkeys(lane.edge for lane in stop_lanes))
    approach_names = naming.approach_names({lane.edge.id: lane.heading_deg for lane in stop_lanes})
    xs, ys = zip(*(net.nodes[end].position for end in dict.fromkeys(edge.end for edge in approaches)), strict=True)
    centre = fmean(xs), fmean(ys)
    name_groups(groups, approach_names, centre)
    both_protected = relate_groups(groups, left_hand=net.left_hand)
    notes = keep_yielding(groups)
    spans = find_spans(groups, programme)
    chosen = stage_spans(spans)
    stages = build_stages(groups, chosen, approach_names)
    if len(stages) < 2:
        raise ClearlaneError("its programme has a single stage, so there is nothing to decide")
    plan, plan_offset_s = build_plan(spans, chosen, stages, programme.offset_s)
    cycle = Cycle(programme, groups, chosen)
    site = Site(
        format=SITE_FORMAT,
        id=site_id,
        name=" / ".join(list(dict.fromkeys(edge.name for edge in approaches if edge.name))[:STREETS_IN_NAME]),
        position=project(centre),
        plan_offset_s=plan_offset_s,
        sumo_signal=signal,
        approaches=tuple(
            Approach(id=edge.id, name=edge.name or approach_names[edge.id], storage_m=storage_m(edge))
            for edge in approaches
        ),
        lanes=sensed_lanes(stop_lanes),
        movements=_movements(groups, approach_names),
        crossings=tuple(
            Crossing(id=lane.edge.id, group=group.id, length_m=lane.length_m)
            for group in groups
            for lane in group.crossings
        ),
        groups=tuple(timed_group(group, cycle) for group in groups),
        stages=tuple(stages.values()),
        plan=plan,
    )
    if both_protected:
        pairs = ", ".join(f'"{a}" with "{b}"' for a, b in both_protected)
        notes.append(f"its programme gives priority to paths that meet, so the site allows that too: {pairs}")
    site = convert_strictly(msgspec.to_builtins(site), Site, UNSOUND)
    stage_of = stage_positions(spans, chosen, stages)
    site, trap_notes = avoid_yellow_traps(site, list(passages(spans, stage_of)))
    site = staggered(site, spans, stage_of, several_junctions=len({edge.end for edge in approaches}) > 1)
    notes += trap_notes
    if (needed_s := math.ceil(Layout(site).shortest_max_wait_s())) > site.max_wait_s:
        site = convert_strictly(msgspec.to_builtins(site) | {"max_wait_s": needed_s}, Site, UNSOUND)
        notes.append(f"max_wait_s is raised to {needed_s}, the least in which every stage can be served")
    validate(site, UNSOUND)
    return site, notes


def _drivable(links: list[Link], programme: Programme | None) -> Programme:
    kinds = {link.node.kind for link in links if link.node}
    if "rail_signal" in kinds:
        raise ClearlaneError("it is a railway signal")
    if "rail_crossing" in kinds:
        raise ClearlaneError("it is a level crossing, which trains control")
    if programme is None:
        raise ClearlaneError("it has no programme")
    if programme.kind == "off" or not programme.phases:
        raise ClearlaneError("it is switched off")
    if programme.kind == "NEMA":
        raise ClearlaneError("its programme is a NEMA ring-and-barrier one, whose phases are not stages")
    if programme.timetabled:
        raise ClearlaneError("it changes programme by a timetable (WAUT)")
    if any(phase.duration_s <= 0 for phase in programme.phases):
        raise ClearlaneError("its programme has a phase that lasts no time")
    if len(links) > MAX_LINKS or len(programme.phases) > MAX_PHASES:
        raise ClearlaneError(f"it has more than {MAX_LINKS} connections or {MAX_PHASES} phases")
    return programme


def _movements(groups: list[LinkGroup], approach_names: dict[str, str]) -> tuple[Movement, ...]:
    ways: dict[tuple[str, str, str], list[Link]] = defaultdict(list)
    paths: dict[str, list[Link]] = defaultdict(list)  # of crossings and movements alike, by id
    for group in groups:
        for link in group.vehicle_links:
            ways[link.source.edge.id, link.target.edge.id, group.id].append(link)
        for link in group.all_links:
            if crossing := crossing_of(link):
                paths[crossing.edge.id].append(link)
    names = naming.numbered(f"{approach_names[approach]}-{links[0].turn}" for (approach, _, _), links in ways.items())
    paths = dict(zip(names, ways.values(), strict=True)) | paths
    return tuple(
        Movement(
            id=name,
            lanes=tuple(dict.fromkeys(link.source.id for link in links)),
            exit=exit_road,
            turn=links[0].turn,
            group=group,
            speed_mps=_turning_speed_mps(links),
            yields_to=tuple(
                other
                for other, others in paths.items()
                if other != name and any(a.gives_way_to(b) for a, b in product(links, others))
            ),
        )
        for name, ((_, exit_road, group), links) in zip(names, ways.items(), strict=True)
    )


def _turning_speed_mps(links: list[Link]) -> float | None:
    speed_mps = max((link.via.speed_mps for link in links if link.via), default=math.inf)
    return speed_mps if speed_mps < max(link.source.speed_mps for link in links) else None
