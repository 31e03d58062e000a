"""Builds the site for a ring-and-barrier plan: a group for each head, and a stage for phases that may run together."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, product

from msgspec.structs import replace

from traffic_core.errors import ClearlaneError
from traffic_core.street.aspects import AFTER_STOP, GREENS, PROTECTED, YIELDING
from traffic_core.street.site import MAX_STAGES, Crossing, Group, PlanStep, Site, Stage
from traffic_core.street.site_rules import BRISK_WALK_MPS, MIN_GREEN_S, MIN_YELLOW_S
from traffic_import.sumo.net import Edge, Net, Point
from traffic_import.sumo.ring_plans import Head, RingPlan, Timing
from traffic_import.sumo.signal_groups import LinkGroup, relate_groups
from traffic_import.sumo.site_frame import bare_site, frame_of
from traffic_import.sumo.stages import DEFAULT_MAX_GREEN_S

Phases = tuple[int, ...]


def ring_site(
    net: Net, signal: str, site_id: str, plan: RingPlan, project: Callable[[Point], Point]
) -> tuple[Site, list[str]]:
    heads = [*plan.heads, *_held_for_others(plan)]
    stages = _stages(plan, heads)
    links = net.signals[signal]
    groups = [
        LinkGroup(
            "".join(map(head.aspect, stages)),
            {index: [link for link in links if link.signal_index == index] for index in head.links},
            head.id,
        )
        for head in heads
    ]
    both_protected = relate_groups(groups, slice(None), left_hand=net.left_hand)
    straight = {group.id for group in groups if all(link.turn == "through" for link in group.all_links)}
    for pair in filter(straight.issuperset, both_protected):
        raise ClearlaneError(f"its phases let {' and '.join(pair)} run together, though their paths cross")
    for hold in (group for group in groups if not group.links):
        hold.conflicts = [
            g for g in groups if not any({a, b} <= set(GREENS) for a, b in zip(g.column, hold.column, strict=True))
        ]
    frame = frame_of(net, groups)
    site = bare_site(frame, groups, site_id, project)
    timed = {head.id: _timed(head, group, plan) for head, group in zip(heads, groups, strict=True)}
    steps, offset_s = _fixed_plan(plan, stages)
    site = replace(
        site,
        name=": ".join(filter(None, (signal, _streets(frame.approaches)))),
        sumo_signal=signal,
        groups=tuple(timed.values()),
        crossings=tuple(_crossings(site, heads, timed, plan)),
        stages=tuple(_stage(phases, heads, timed, plan) for phases in stages),
        plan=steps,
        plan_offset_s=offset_s,
    )
    return site, list(dict.fromkeys(_raised(plan)))


def _streets(approaches: list[Edge]) -> str:
    """The widest, and then one that crosses it: a street often changes its name at a junction."""
    named = sorted((edge for edge in approaches if edge.name), key=lambda edge: -len(edge.lanes))
    others = [edge for edge in named if edge.name != named[0].name]
    others.sort(key=lambda edge: abs((edge.lanes[0].heading_deg - named[0].lanes[0].heading_deg) % 180 - 90) > 45)
    return " / ".join(edge.name for edge in (*named[:1], *others[:1]))


def _held_for_others(plan: RingPlan) -> Iterator[Head]:
    """A phase on recall that stops everyone serves someone whom the plan does not show. To skip it would flatter us."""
    idle = [n for n, t in plan.timings.items() if t.recall != "none" and not plan.together([n], plan.served)]
    for at, number in enumerate(idle):
        if not plan.together([number], idle[:at]):
            yield Head(id=f"hold-{number}", links=(), protected=(number,))


def _stages(plan: RingPlan, heads: list[Head]) -> list[Phases]:
    served, by_state = plan.served.union(*(head.protected for head in heads)), dict[str, Phases]()
    for rings in plan.barriers:
        used = [found for ring in rings if (found := [timing.number for timing in ring if timing.number in served])]
        if math.prod(map(len, used)) + len(by_state) > MAX_STAGES:
            raise ClearlaneError(f"its phases can run together in more than {MAX_STAGES} ways")
        for phases in product(*used) if used else ():
            by_state.setdefault("".join(head.aspect(phases) for head in heads), phases)
    if len(by_state) < 2:
        raise ClearlaneError("its phases give a single stage, so there is nothing to decide")
    return list(by_state.values())


def _stage_id(phases: Phases) -> str:
    return "+".join(map(str, sorted(phases)))


def _stage(phases: Phases, heads: list[Head], timed: dict[str, Group], plan: RingPlan) -> Stage:
    protected, yielding, after_stop = (
        tuple(head.id for head in heads if head.aspect(phases) == shown) for shown in (PROTECTED, YIELDING, AFTER_STOP)
    )
    longest_s = [DEFAULT_MAX_GREEN_S, *(plan.timings[number].max_green_s for number in phases)]
    longest_s += [timed[name].min_green_s for name in (*protected, *yielding)]
    return Stage(
        id=_stage_id(phases), protected=protected, yielding=yielding, after_stop=after_stop, max_green_s=max(longest_s)
    )


def _timed(head: Head, group: LinkGroup, plan: RingPlan) -> Group:
    """A head of several phases takes their longest yellow and red, and their shortest minimum green."""
    timings = [plan.timings[number] for number in (*head.protected, *head.permitted)] or list(plan.timings.values())
    change_s = max(timing.yellow_s + timing.red_s for timing in timings)
    if head.crossing:
        green_s, yellow_s, change_s = timings[0].walk_s, 0.0, timings[0].dont_walk_s
    elif not head.links:
        green_s, yellow_s = timings[0].max_green_s if timings[0].recall == "max" else timings[0].min_green_s, 0.0
    else:
        green_s, yellow_s = min(t.min_green_s for t in timings), max(MIN_YELLOW_S, *(t.yellow_s for t in timings))
        change_s = max(yellow_s, *(max(timing.yellow_s, MIN_YELLOW_S) + timing.red_s for timing in timings))
    return Group(
        id=head.id,
        kind="vehicle" if yellow_s else "pedestrian",
        min_green_s=max(green_s, MIN_GREEN_S),
        yellow_s=yellow_s,
        clearance_s=round(change_s - yellow_s, 3),
        conflicts=tuple(other.id for other in group.conflicts),
        yields_to=tuple(other.id for other in group.yields_to),
        oncoming=tuple(other.id for other in group.oncoming),
        sumo_links=head.links,
    )


def _crossings(site: Site, heads: list[Head], timed: dict[str, Group], plan: RingPlan) -> Iterator[Crossing]:
    """The engineer timed the real crossing, and ours is only drawn from a count of lanes. So it yields to the time."""
    recalled = {head.id for head in heads if head.crossing and plan.timings[head.protected[0]].recall == "walk"}
    for crossing in site.crossings:
        length_m = min(crossing.length_m, math.floor(timed[crossing.group].clearance_s * BRISK_WALK_MPS))
        yield replace(crossing, length_m=float(length_m), push_button=crossing.group not in recalled)
    yield from (
        Crossing(id=head.id, group=head.id, length_m=0.0, push_button=False) for head in heads if not head.links
    )


def _raised(plan: RingPlan) -> Iterator[str]:
    for head in plan.heads:
        for timing in (plan.timings[number] for number in (*head.protected, *head.permitted)):
            times = [("minimum green", timing.min_green_s, MIN_GREEN_S), ("yellow", timing.yellow_s, MIN_YELLOW_S)]
            for name, stated_s, least_s in [("walk", timing.walk_s, MIN_GREEN_S)] if head.crossing else times:
                if stated_s < least_s:
                    yield f"the {name} of phase {timing.number} is raised from {stated_s:g} s to {least_s:g} s"


def _fixed_plan(plan: RingPlan, stages: list[Phases]) -> tuple[tuple[PlanStep, ...], float]:
    """A step runs from the change before it. What is too short for a stage goes to the step after it."""
    known, timings = {number for phases in stages for number in phases}, list(plan.timings.values())
    ends: list[tuple[Phases, float]] = []  # each step, and when its green ends
    last_s = 0.0
    for begin_s, end_s in pairwise(sorted({0.0, *(timing.end_s for timing in timings)})):
        running: list[Timing] = [t for t in timings if t.begin_s <= begin_s < t.end_s and t.number in known]
        stage = next((phases for phases in stages if running and {t.number for t in running} <= set(phases)), None)
        ending = [timing for timing in running if timing.end_s == end_s]
        change_s = max((timing.yellow_s + timing.red_s for timing in ending), default=0.0)
        if stage and ending and (ending == running or end_s - last_s >= change_s + MIN_GREEN_S):
            ends = [*(ends[:-1] if ends and ends[-1][0] == stage else ends), (stage, end_s - change_s)]
            last_s = end_s
    if len(ends) < 2:
        return (), 0.0
    begins_s = [ends[-1][1] - plan.cycle_s, *(end_s for _, end_s in ends)]
    steps = tuple(
        PlanStep(stage=_stage_id(stage), duration_s=max(round(end_s - begin_s, 3), 1.0))
        for (stage, end_s), begin_s in zip(ends, begins_s, strict=False)
    )
    return steps, round((plan.offset_s + begins_s[0]) % plan.cycle_s, 3)
