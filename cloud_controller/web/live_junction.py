"""The drawing of one site: where its lanes, turns and crossings lie, and what its stages are."""

from collections import defaultdict
from typing import Any, NamedTuple

from cloud_controller.web.live_streets import LANE_WIDTH_M, Ground, Strip, flat, heading, shifted, side_of
from traffic_core.street.layout import Layout
from traffic_core.street.site import Crossing, Lane, Movement

TURN_ROTATION = {"left": 1j, "through": 1, "right": -1j, "u-turn": -1}
ZEBRA_AHEAD_M = 2.6  # from a stop line to the middle of the crossing beyond it
SAME_STREET_M = 15.0  # an exit that starts this near an approach's end is the other half of its street


class LaneLine(NamedTuple):
    line: tuple[complex, ...]  # along its middle, ending where the lane does
    from_middle: float  # of the street, in lanes


def drawing(layout: Layout, ground: Ground) -> dict[str, Any]:
    site, arms = layout.site, ground.arms[layout.site.id]
    lines = _lane_lines(layout, ground)
    names = {approach.id: approach.name or approach.id for approach in site.approaches}
    return {
        "lanes": [
            {"line": flat(line), "from_middle": from_middle, "setback_m": lane.setback_m, "movements": movements}
            for lane, (line, from_middle), movements in zip(site.lanes, lines, layout.lane_movements, strict=True)
        ],
        "movements": [
            {
                "id": movement.id,
                "approach": list(names).index(layout.movement_approach[m]),
                "turn": movement.turn,
                "group": layout.movement_group[m],
                "curve": flat(_curve(movement, lines[layout.movement_lanes[m][0]].line, layout, ground)),
            }
            for m, movement in enumerate(site.movements)
        ],
        "approaches": [
            {"name": name, "side": side_of(arms[road]), "lanes": arms[road].lanes, "line": flat(arms[road].line[-2:])}
            for road, name in names.items()
        ],
        "crossings": [
            {"group": layout.group_index[crossing.group], "line": flat(_zebra(crossing, layout, ground))}
            for crossing in site.crossings
        ],
        "stages": [{"id": s.id, "aspects": shown} for s, shown in zip(site.stages, layout.stage_aspects, strict=True)],
    }


def _lane_lines(layout: Layout, ground: Ground) -> list[LaneLine]:
    site, arms = layout.site, ground.arms[layout.site.id]
    abreast: dict[tuple[Strip, float], list[int]] = defaultdict(list)
    for i, lane in enumerate(site.lanes):
        arm = arms[lane.approach]
        own_road = ground.strip_of(lane) if arm.id else None
        abreast[(own_road, 0.0) if own_road else (arm, lane.setback_m)].append(i)
    lines = {}
    for (strip, setback_m), lanes in abreast.items():
        lanes.sort(
            key=lambda i: _from_kerb(site.lanes[i], [site.movements[m] for m in layout.lane_movements[i]], ground)
        )
        for place, i in enumerate(lanes):
            from_middle = max(strip.lanes, len(lanes)) - place - 0.5
            across_m = (from_middle - strip.lanes / 2) * LANE_WIDTH_M
            lines[i] = LaneLine(shifted(strip.line, ground.kerb_side * across_m - setback_m), from_middle)
    return [lines[i] for i in range(len(site.lanes))]


def _from_kerb(lane: Lane, movements: list[Movement], ground: Ground) -> float:
    """Orders the lanes of a road: by the number that an imported lane has, or else by where their turns lead."""
    road, _, number = lane.id.rpartition("_")
    if road and number.isdecimal():
        return int(number)
    leaning = [-(TURN_ROTATION[m.turn] / ground.kerb_side).real if m.turn != "u-turn" else 2 for m in movements]
    return sum(leaning) / max(len(leaning), 1)


def _curve(movement: Movement, lane: tuple[complex, ...], layout: Layout, ground: Ground) -> list[complex]:
    """The four control points of a Bézier curve from the stop line to the exit."""
    start, inward = lane[-1], heading(lane[-2], lane[-1])
    if (road := ground.strips.get(movement.exit)) and ground.arms[layout.site.id][layout.site.approaches[0].id].id:
        end, outward = road.line[0], heading(road.line[0], road.line[1])
    else:
        centre, outward = ground.centres[layout.site.id], inward * TURN_ROTATION[movement.turn]
        end = centre + outward * (abs(start - centre) + ground.kerb_side * LANE_WIDTH_M / 2)
    reach_m = abs(end - start) * 0.45
    return [start, start + inward * reach_m, end - outward * reach_m, end]


def _zebra(crossing: Crossing, layout: Layout, ground: Ground) -> list[complex]:
    """The ends of a crossing, or nothing where its place cannot be told.

    A site does not say where a crossing is. It lies over the approach, the exit or both whose every movement meets it.
    """
    movements, arms = layout.site.movements, ground.arms[layout.site.id]
    meets = [crossing.id in movement.yields_to for movement in movements]
    if not any(meets):
        meets = [g in layout.foes[layout.group_index[crossing.group]] for g in layout.movement_group]

    def crossed(roads: list[str]) -> set[str]:
        return set(roads) - {road for road, met in zip(roads, meets, strict=True) if not met}

    entries = [arms[road] for road in crossed(layout.movement_approach)]
    exits = [ground.strips[road] for road in crossed([m.exit for m in movements]) if road in ground.strips]
    if len(entries or exits) != 1:
        return []
    if entries:
        (road,), (before, end) = entries, entries[0].line[-2:]
        beside = [way_out.lanes for way_out in exits if abs(way_out.line[0] - end) < SAME_STREET_M]
        kerbward, more_lanes = ground.kerb_side, max(beside, default=0) if road.id else 1
    else:
        (road,), (end, before) = exits, exits[0].line[:2]
        kerbward, more_lanes = -ground.kerb_side, 0
    edges_m = road.lanes * LANE_WIDTH_M / 2, -(road.lanes / 2 + more_lanes) * LANE_WIDTH_M
    return [end + heading(before, end) * (ZEBRA_AHEAD_M + kerbward * edge_m) for edge_m in edges_m]
