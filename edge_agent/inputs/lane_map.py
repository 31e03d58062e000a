"""A site's lane paths on one plane, with a grid that finds the few near any position."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from edge_agent.inputs.lane_paths import PAST_LINE_M, Fix, LanePath, Stretch
from traffic_core.street.layout import Layout
from traffic_core.street.polylines import Plane

CELL_M = 10.0
REACH_M = 8.0  # from a lane's middle; a position further off says nothing about that lane
FARTHEST_M = 1000.0  # of each path that is used, which bounds the grid whatever a file says
SAME_WAY = math.cos(math.radians(45))
NEAR_LANE_M = 20.0  # for a vehicle that names its lane itself, and may not have reached it yet
BEHIND_PATH_M = 500.0  # such a vehicle may ask from as far back as its radio carries


class Nearby(NamedTuple):
    off_m: float  # from the lane's middle, or from the end of its path
    aside_m: float  # to the driver's right
    beyond_m: float  # behind the end of the path
    along_m: float  # from the lane's downstream end; negative past it


class LaneMap:
    def __init__(self, layout: Layout, paths: Mapping[str, Sequence[tuple[float, float]]]) -> None:
        self._layout = layout
        self.plane = Plane(next((points[0] for points in paths.values()), (0.0, 0.0)))
        drawn = {layout.lane_index[name]: LanePath(points, self.plane) for name, points in paths.items()}
        self._paths = {lane: path for lane, path in drawn.items() if path.stretches}
        cells = defaultdict(list)
        for lane, path in self._paths.items():
            for stretch in path.stretches:
                entry = (lane, stretch)
                for cell in set(_cells_near(stretch)):
                    cells[cell].append(entry)
        self._cells = dict(cells)

    def covers(self, fix: Fix) -> bool:
        """Whether a position is anywhere about this junction."""
        return bool(self._paths) and abs(self.plane.point(fix.latitude, fix.longitude)) < 2 * FARTHEST_M

    def near(self, here: complex, way: complex | None) -> dict[int, Nearby]:
        """The lanes within reach of a point that run in a direction, which is one metre long."""
        found: dict[int, Nearby] = {}
        for lane, stretch in self._cells.get((here.real // CELL_M, here.imag // CELL_M), ()):
            start, back, least_m, length_m, before_m = stretch
            if way is not None and (way / back).real > -SAME_WAY:
                continue
            seen = (here - start) / back
            along_m = length_m if seen.real > length_m else least_m if seen.real < least_m else seen.real
            off_m = abs(seen - along_m)
            if off_m <= REACH_M and (lane not in found or off_m < found[lane].off_m):
                found[lane] = Nearby(off_m, seen.imag, seen.real - along_m, before_m + along_m)
        return found

    def has_path(self, lane: int) -> bool:
        return lane in self._paths

    def distance_m(self, lane: int, fix: Fix) -> float | None:
        """To the stop line of a lane with a path, or None if the position is not on the way there."""
        layout, lanes, fitting = self._layout, self._layout.site.lanes, []
        lines = set(layout.leads_to[lane])
        here = self.plane.point(fix.latitude, fix.longitude)
        for other, path in self._paths.items():
            if other != lane and (layout.lane_movements[other] or lines.isdisjoint(layout.leads_to[other])):
                continue
            off_m, along_m = path.place(here)
            last = path.stretches[-1]
            behind = (here - last.start) / last.back - last.length_m
            if abs(behind.imag) < behind.real <= BEHIND_PATH_M and along_m >= path.length_m:
                fitting.append((off_m, lanes[other].setback_m + along_m + off_m))
            elif off_m <= NEAR_LANE_M or (other == lane and along_m <= -PAST_LINE_M and off_m <= BEHIND_PATH_M):
                fitting.append((off_m, lanes[other].setback_m + along_m))
        return min(fitting)[1] if fitting else None


def _cells_near(stretch: Stretch) -> Iterator[tuple[float, float]]:
    step_m = CELL_M / 2
    margin_m = REACH_M + step_m / 2
    span_m = min(stretch.length_m, FARTHEST_M - stretch.before_m) - stretch.least_m
    for step in range(math.ceil(span_m / step_m) + 1):
        point = stretch.start + (stretch.least_m + min(step * step_m, span_m)) * stretch.back
        yield from product(
            *(range(int((v - margin_m) // CELL_M), int((v + margin_m) // CELL_M) + 1) for v in (point.real, point.imag))
        )
