"""The ground plan that the live map draws on: roads and sites in metres east and north of the map's middle.

A site that the road graph does not hold, or every site where there is no graph, gets schematic arms.
"""

import cmath
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from cloud_controller.fleet.positions import in_degrees, on_earth
from traffic_core.street.network import METRES_PER_DEGREE, Network, Point, Road
from traffic_core.street.site import ZONE_M, Approach, Lane, Site

LANE_WIDTH_M = 3.2
SCHEMATIC_PITCH_M = 2 * ZONE_M + 80.0  # between sites that have no position, so that their arms never touch
SCHEMATIC_KERB_M = 5.0  # from the widest arm's edge to the stop lines
COMPASS = ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")


@dataclass(frozen=True)
class Strip:
    """One direction of a street. Points are complex numbers: east + north·j."""

    id: str  # of its road; empty for a schematic arm
    name: str
    lanes: int
    line: tuple[complex, ...]  # along its middle, the way that traffic goes


@dataclass(frozen=True)
class Ground:
    strips: dict[str, Strip]  # the road graph's, by road id
    centres: dict[str, complex]  # by site id
    arms: dict[str, dict[str, Strip]]  # by site id and approach id
    kerb_side: complex  # turns a heading towards the kerb: -1j where traffic keeps right

    def strip_of(self, lane: Lane) -> Strip | None:
        """An imported lane is named ROAD_N, after its road."""
        return self.strips.get(lane.id.rpartition("_")[0])


def lay_out(network: Network | None, sites: Sequence[Site]) -> Ground:
    roads = network.roads if network else ()
    geographic = in_degrees(network, sites)
    positions = {s.id: s.position for s in sites if s.position and (on_earth(s.position) or not geographic)}
    project = _projection([road.shape[0] for road in roads] or list(positions.values()), geographic)
    lines = {road.id: tuple(map(project, road.shape)) for road in roads}
    kerb_side = _kerb_side(roads, lines)
    # A road's shape follows its middle lane, or the one further from the kerb where there are two such.
    strips = {
        r.id: Strip(r.id, r.name, r.lanes, shifted(lines[r.id], kerb_side * LANE_WIDTH_M / 2 * (1 - r.lanes % 2)))
        for r in roads
    }
    centres = {}
    for site in sites:
        if site.id in positions:
            centres[site.id] = project(positions[site.id])
        elif ends := [strips[a.id].line[-1] for a in site.approaches if a.id in strips]:
            centres[site.id] = sum(ends) / len(ends)
    placed = [*centres.values(), *(line[0] for line in lines.values())]
    centres |= _shelved([site.id for site in sites if site.id not in centres], placed)
    arms = {site.id: _arms(site, centres[site.id], strips, kerb_side) for site in sites}
    return Ground(strips, centres, arms, kerb_side)


def street_plan(network: Network | None, sites: Sequence[Site], ground: Ground) -> dict[str, Any]:
    """The roads, and the sites with the roads that take the colour of each approach's wait."""
    roads: list[dict[str, Any]] = []

    def add(strip: Strip, start: str | int, end: str | int) -> int:
        line = flat(strip.line)
        roads.append(
            {"id": strip.id, "name": strip.name, "lanes": strip.lanes, "line": line, "start": start, "end": end}
        )
        return len(roads) - 1

    index = {road.id: add(ground.strips[road.id], road.start, road.end) for road in (network.roads if network else ())}
    placed = []
    for number, site in enumerate(sites):
        approaches = []
        for approach, arm in ground.arms[site.id].items():
            if arm.id:
                sensed = (ground.strip_of(lane) for lane in site.lanes if lane.approach == approach)
                approaches.append(sorted({index[s.id] for s in (arm, *sensed) if s and s.name == arm.name}))
            else:
                way_out = shifted(arm.line, -ground.kerb_side * (arm.lanes + 1) * LANE_WIDTH_M / 2)[::-1]
                outer_end = -len(roads) - 1  # numbers, which no junction of the road graph has for an id
                add(Strip("", "", 1, way_out), number, outer_end)
                approaches.append([add(arm, outer_end, number)])
        x, y = flat([ground.centres[site.id]])
        placed.append({"id": site.id, "name": site.name, "x": x, "y": y, "approaches": approaches})
    return {"roads": roads, "sites": placed, "keeps_right": ground.kerb_side == -1j}


def heading(start: complex, end: complex) -> complex:
    return (end - start) / abs(end - start) if end != start else 1


def side_of(arm: Strip) -> str:
    """The point of the compass that an approach comes from."""
    return COMPASS[round(cmath.phase(-heading(*arm.line[-2:])) / math.tau * len(COMPASS)) % len(COMPASS)]


def shifted(line: Sequence[complex], by: complex) -> tuple[complex, ...]:
    """A parallel line. `by` is in the traveller's frame: 1j is a metre to the left."""
    last = len(line) - 1
    return tuple(p + by * heading(line[max(i - 1, 0)], line[min(i + 1, last)]) for i, p in enumerate(line))


def flat(points: Iterable[complex]) -> list[float]:
    """x, y, x, y..., to a tenth of a metre."""
    return [round(part, 1) for point in points for part in (point.real, point.imag)]


def _projection(points: Sequence[Point], geographic: bool) -> Callable[[Point], complex]:
    x0, y0 = (median(p[0] for p in points), median(p[1] for p in points)) if points else (0.0, 0.0)
    north = METRES_PER_DEGREE if geographic else 1.0
    east = north * math.cos(math.radians(y0)) if geographic else 1.0
    return lambda point: complex((point[0] - x0) * east, (point[1] - y0) * north)


def _kerb_side(roads: Sequence[Road], lines: dict[str, tuple[complex, ...]]) -> complex:
    """Traffic keeps right if, on most two-way streets, the oncoming road lies to the left."""
    by_ends = {(road.start, road.end): lines[road.id] for road in roads}
    leftness = sum(
        math.copysign(1, ((back[0] - line[-1]) / heading(line[-2], line[-1])).imag)
        for (start, end), line in by_ends.items()
        if (back := by_ends.get((end, start))) and back[0] != line[-1]
    )
    return -1j if leftness >= 0 else 1j


def _shelved(site_ids: Sequence[str], placed: Sequence[complex]) -> dict[str, complex]:
    """Places in a square of rows, south of everything whose place is known."""
    corner = complex(min((p.real for p in placed), default=0), min((p.imag for p in placed), default=0))
    columns = math.ceil(math.sqrt(len(site_ids)))
    return {s: corner + SCHEMATIC_PITCH_M * complex(i % columns, -1 - i // columns) for i, s in enumerate(site_ids)}


def _arms(site: Site, centre: complex, strips: dict[str, Strip], kerb_side: complex) -> dict[str, Strip]:
    if all(approach.id in strips for approach in site.approaches):
        return {approach.id: strips[approach.id] for approach in site.approaches}
    widths = {a.id: max(1, sum(x.approach == a.id and not x.setback_m for x in site.lanes)) for a in site.approaches}
    stop_m = max(widths.values()) * LANE_WIDTH_M + SCHEMATIC_KERB_M
    arms = {}
    for approach, outward in zip(site.approaches, _bearings(site.approaches), strict=True):
        lanes = widths[approach.id]
        axis = (centre + outward * (stop_m + ZONE_M), centre + outward * stop_m)
        arms[approach.id] = Strip("", approach.name, lanes, shifted(axis, kerb_side * lanes * LANE_WIDTH_M / 2))
    return arms


def _bearings(approaches: Sequence[Approach]) -> list[complex]:
    """By the compass, where each approach's id or name holds a different point of it; else clockwise from north."""
    pattern = r"(?<![a-z])(?:north|south)(?:[- ]?(?:east|west))?(?![a-z])|(?<![a-z])(?:east|west)(?![a-z])"
    found = [re.search(pattern, f"{approach.id} {approach.name}".lower()) for approach in approaches]
    turns = [COMPASS.index(re.sub("[- ]", "", word[0])) / len(COMPASS) for word in found if word]
    if len(set(turns)) < len(approaches):
        turns = [0.25 - i / len(approaches) for i in range(len(approaches))]
    return [cmath.rect(1, math.tau * turn) for turn in turns]
