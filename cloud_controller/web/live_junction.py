"""The drawing of one site: where its lanes, turns and crossings lie, and what its stages are."""

from collections import defaultdict
from typing import Any, NamedTuple

from cloud_controller.web.live_streets import LANE_WIDTH_M, Ground, Strip, flat, heading, shifted, side_of
from traffic_core.layout import Layout
from traffic_core.site import Lane, Movement

TURN_ROTATION = {"left": 1j, "through": 1, "right": -1j, "u-turn": -1}
ZEBRA_AHEAD_M = 2.6  # from a stop line to the middle of the crossing beyond it
SAME_STREET_M = 20.0  # an exit that starts this near an approach's end, heading back, is the other half of its street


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
            {"group": (g := layout.group_index[crossing.group]), "line": flat(_zebra(g, layout, ground))}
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


def _zebra(group: int, layout: Layout, ground: Ground) -> list[complex]:
    """The ends of a crossing, or nothing where its place cannot be told.

    A site does not say where a crossing is. It lies over the one arm whose every movement meets it.
    """
    arms = ground.arms[layout.site.id]
    apart = {
        road
        for road, g in zip(layout.movement_approach, layout.movement_group, strict=True)
        if g not in layout.foes[group]
    }
    over = [arms[road] for road in dict.fromkeys(layout.movement_approach) if road not in apart]
    if len(over) != 1:
        return []
    (arm,) = over
    stop, inward = arm.line[-1], heading(arm.line[-2], arm.line[-1])
    exits = (ground.strips[m.exit] for m in layout.site.movements if m.exit in ground.strips)
    back = [e for e in exits if abs(e.line[0] - stop) < SAME_STREET_M and (heading(*e.line[:2]) / inward).real < -0.9]
    half_m, far_m = arm.lanes * LANE_WIDTH_M / 2, (back[0].lanes if back else 0 if arm.id else 1) * LANE_WIDTH_M
    return [stop + inward * (ZEBRA_AHEAD_M + ground.kerb_side * across_m) for across_m in (half_m, -half_m - far_m)]
