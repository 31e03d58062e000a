"""What a site that meets every rule may still have wrong. The limits are lenient, so that warnings are few."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

from traffic_core.street.aspects import GREENS, PROTECTED, YIELDING
from traffic_core.street.layout import WALK_BUFFER_S, Layout
from traffic_core.street.paths import Meeting, are_foes, meetings
from traffic_core.street.site import Group, Movement

REACTION_S = 1.0
FIRM_BRAKING_MPS2 = 3.5  # what the usual 3 s of yellow ask of a driver at 50 km/h
HARD_BRAKING_MPS2 = 5.0  # about all that a wet road gives
TURNING_MPS = 13.9  # a driver who will turn has slowed to this, however fast the road
FAST_ROAD_MPS = 19.0  # from 70 km/h, a yellow alone does not clear a junction
CLEARING_S = 1.0  # for a fast vehicle to get through a small junction
KMH_PER_MPS = 3.6
WALKING_MPS = 1.2  # over the flashing don't-walk alone, as in Europe
SLOW_WALKING_MPS = 1.07  # over that and the buffer, as in the MUTCD
LONGEST_S = {"yellow_s": 7.0, "red_amber_s": 3.0}  # beyond any country's practice; drivers stop believing them


class Doubt(NamedTuple):
    text: str
    dangerous: bool = False  # beyond argument, wherever the site is


def doubts(layout: Layout) -> list[Doubt]:
    """For a valid site. The dangerous come first."""
    met = meetings(layout)
    found = [one for check in (_paths, _lone_roads, _turns_on_red) for one in check(layout, met)]
    found += [one for check in (_lone_walks, _give_ways, _yellows, _long_times, _walks, _plan) for one in check(layout)]
    return sorted(found, key=lambda one: not one.dangerous)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _shown_together(layout: Layout, a: str, b: str) -> set[str]:
    """The pairs of greens that two groups show in any stage."""
    pairs = ((shown[layout.group_index[a]], shown[layout.group_index[b]]) for shown in layout.stage_aspects)
    return {mine + theirs for mine, theirs in pairs if mine in GREENS and theirs in GREENS}


def _paths(layout: Layout, met: list[Meeting]) -> Iterator[Doubt]:
    """At most one for each pair of groups: the gravest."""
    found: dict[frozenset[str], Doubt] = {}
    for meeting in met:
        pair = frozenset((meeting.first.group, meeting.second.group))
        if (doubt := _unguarded(layout, meeting)) and (pair not in found or doubt.dangerous > found[pair].dangerous):
            found[pair] = doubt
    return iter(found.values())


def _unguarded(layout: Layout, meeting: Meeting) -> Doubt | None:
    a, b, how = meeting
    what, together = f'movement "{a.id}" {how} "{b.id}"', _shown_together(layout, a.group, b.group)
    if are_foes(layout, a, b):
        group = layout.site.groups[layout.group_index[a.group]]
        if how == "turns across" and b.group not in group.oncoming and _can_be_trapped(layout, a, b):
            return Doubt(f'{what}, and can meet a yellow trap; add "{b.group}" to the oncoming of "{a.group}"')
        return None
    # Merging traffic may have a lane each. An import has seen the lanes; otherwise two turns usually do.
    if how == "merges with" and (layout.site.sumo_signal or b.turn != "through"):
        return None
    right_angle = a.turn == b.turn == "through"
    if a.group == b.group:
        both = PROTECTED + PROTECTED in together
        return Doubt(f'{what}, yet both are on the group "{a.group}"; give each its own', right_angle) if both else None
    mend = "yields_to" if together else "conflicts"
    if PROTECTED + PROTECTED in together:
        return Doubt(
            f'{what}, yet a stage protects both; part "{a.group}" from "{b.group}", or make one yield', right_angle
        )
    yielder, other = (b, a) if together == {PROTECTED + YIELDING} else (a, b)
    return Doubt(
        f'{what}, yet one may start in the other\'s yellow; add "{other.group}" to the {mend} of "{yielder.group}"',
        right_angle and not together,
    )


def _can_be_trapped(layout: Layout, turn: Movement, oncoming: Movement) -> bool:
    mine, theirs = layout.group_index[turn.group], layout.group_index[oncoming.group]
    stages = layout.stage_aspects
    return any(
        mine in (ending := layout.ending(old, new)) and theirs not in ending
        for old, before in enumerate(stages)
        if before[mine] == YIELDING and before[theirs] in GREENS
        for new in range(len(stages))
    )


def _lone_walks(layout: Layout) -> Iterator[Doubt]:
    """The file does not say where a crossing lies, but it lies over some road."""
    site = layout.site
    for g, group in enumerate(site.groups):
        if layout.pedestrian[g] and all(layout.pedestrian[foe] for foe in layout.foes[g]):
            stops_traffic = any(not _shown_together(layout, m.group, group.id) for m in site.movements)
            yield Doubt(
                f'the pedestrian group "{group.id}" conflicts with no traffic, so nothing clears before its walk; '
                "add the groups that drive over it to its conflicts",
                stops_traffic and any(crossing.group == group.id for crossing in site.crossings),
            )


def _lone_roads(layout: Layout, met: list[Meeting]) -> Iterator[Doubt]:
    """Roads that share no exit show no paths, but they take turns for a reason. An import has seen the paths."""
    vehicles = set(layout.movement_group)
    if layout.site.sumo_signal:
        return
    seen = {frozenset((one.first.group, one.second.group)) for one in met}
    roads = list(zip(layout.site.movements, layout.movement_approach, layout.movement_group, strict=True))
    none_conflict = not any(layout.foes[g].keys() & vehicles for g in vehicles)
    for (a, here, g), (b, there, _) in permutations(roads, 2):
        lone = not layout.foes[g] and (none_conflict or a.turn == "through")
        if lone and here != there and {a.group, b.group} not in seen and not _shown_together(layout, a.group, b.group):
            yield Doubt(
                f'groups "{a.group}" and "{b.group}" take turns, yet "{a.group}" conflicts with nothing, so one starts '
                "as the other turns yellow; list its conflicts",
                none_conflict,
            )
            return


def _give_ways(layout: Layout) -> Iterator[Doubt]:
    """A movement's `yields_to` informs the planner. Only its group's binds the lamps."""
    site = layout.site
    crossings = {crossing.id: crossing.group for crossing in site.crossings}
    for movement in site.movements:
        for name in movement.yields_to:
            group = crossings.get(name, movement.group)
            if (
                group != movement.group
                and layout.group_index[group] not in layout.foes[layout.group_index[movement.group]]
            ):
                yield Doubt(
                    f'movement "{movement.id}" gives way to the crossing "{name}", but its group does not; '
                    f'add "{group}" to the yields_to of "{movement.group}"'
                )


def _stopping_s(speed_mps: float, braking_mps2: float) -> float:
    """How long the last driver who cannot stop takes to reach the line."""
    return REACTION_S + speed_mps / (2 * braking_mps2)


def _speeds_mps(layout: Layout) -> dict[int, float]:
    """For each group, the speed at which its fastest traffic comes up to the line."""
    speeds_mps: dict[int, float] = defaultdict(float)
    for movement, lanes, g in zip(layout.site.movements, layout.movement_lanes, layout.movement_group, strict=True):
        road_mps = max(layout.site.lanes[lane].speed_mps for lane in lanes)
        inside_mps = movement.speed_mps or (road_mps if movement.turn == "through" else TURNING_MPS)
        speeds_mps[g] = max(speeds_mps[g], min(road_mps, inside_mps))
    return speeds_mps


def _yellows(layout: Layout) -> Iterator[Doubt]:
    """Groups with the same speed and times share a line."""
    alike = defaultdict(list)
    for g, speed_mps in _speeds_mps(layout).items():
        group = layout.site.groups[g]
        intergreen_s = min((foes[g] for foes in layout.foes if g in foes), default=math.inf)
        # Then someone who could not possibly stop reaches the line when crossing traffic has its green.
        dangerous = intergreen_s < _stopping_s(speed_mps, HARD_BRAKING_MPS2)
        alike[speed_mps, group.yellow_s, intergreen_s <= group.yellow_s, dangerous].append(group.id)
    for (speed_mps, yellow_s, no_red, dangerous), names in alike.items():
        needed_s = round(_stopping_s(speed_mps, FIRM_BRAKING_MPS2), 1)
        mends = [f"yellow_s = {needed_s:g} or more"] if yellow_s < needed_s else []
        if no_red and (mends or (speed_mps >= FAST_ROAD_MPS and yellow_s < needed_s + CLEARING_S)):
            mends.append("a clearance_s")
        if mends:
            yield Doubt(
                f"traffic at {KMH_PER_MPS * speed_mps:.0f} km/h (speed_mps = {speed_mps:g}) gets {yellow_s:g} s of "
                f"yellow{' and no all-red' if no_red else ''}; give {_listed(names)} {', and '.join(mends)}",
                dangerous,
            )


def _long_times(layout: Layout) -> Iterator[Doubt]:
    for key, longest_s in LONGEST_S.items():
        if names := [group.id for group in layout.site.groups if getattr(group, key) > longest_s]:
            yield Doubt(f"{key} is over {longest_s:g} for {_listed(names)}; times are in seconds, not tenths")


def _walks(layout: Layout) -> Iterator[Doubt]:
    site = layout.site
    for crossing in site.crossings:
        group = site.groups[layout.group_index[crossing.group]]
        if crossing.length_m > _walked_m(group):
            yield Doubt(
                f'the {crossing.length_m:g} m of crossing "{crossing.id}" must be walked at '
                f"{crossing.length_m / (group.yellow_s + group.clearance_s):.1f} m/s, a speed too high for many; "
                f'give "{group.id}" clearance_s = {math.ceil(crossing.length_m / WALKING_MPS - group.yellow_s)}'
            )
    crossed = {crossing.group for crossing in site.crossings}
    if names := [group.id for group in site.groups if group.kind == "pedestrian" and group.id not in crossed]:
        yield Doubt(
            f"no crossing is on {_listed(names)}, so no button calls it and its clearance is unchecked; add one"
        )


def _walked_m(group: Group) -> float:
    """The longest crossing that either practice would clear in this group's time."""
    clearing_s = group.yellow_s + group.clearance_s
    buffer_s = WALK_BUFFER_S if group.kind == "pedestrian" else 0.0
    return round(max(WALKING_MPS * clearing_s, SLOW_WALKING_MPS * (clearing_s + buffer_s)), 3)


def _turns_on_red(layout: Layout, met: list[Meeting]) -> Iterator[Doubt]:
    on_red = {name for stage in layout.site.stages for name in stage.after_stop}
    crossing = {m.id for one in met if one.how != "merges with" for m in (one.first, one.second)}
    if names := [m.id for m in layout.site.movements if m.group in on_red and m.id in crossing]:
        yield Doubt(f"after_stop lets {_listed(names)} cross other traffic on red; give the turn on red its own group")


def _plan(layout: Layout) -> Iterator[Doubt]:
    site = layout.site
    planned = [layout.stage_aspects[layout.stage_index[step.stage]] for step in site.plan]
    names = [
        group.id
        for g, group in enumerate(site.groups)
        if any(shown[g] in GREENS for shown in layout.stage_aspects)
        and not any(shown[g] in GREENS for shown in planned)
    ]
    if planned and names:
        yield Doubt(f"the plan gives no green to {_listed(names)}, whose calls then wait for max_wait_s; add a step")
