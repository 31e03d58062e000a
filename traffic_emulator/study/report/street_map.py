"""The map of gains and losses: where each road and mark goes, and how large its mark is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from traffic_core.street.network import METRES_PER_DEGREE, Network, Point
from traffic_emulator.study.report.places import Outcome

WIDTH = 2000  # of the drawing; whole numbers at this size are finer than any screen
MARGIN = 0.07  # of the longer side, so that marks at the edge stay whole
# Height over width. Outside this range a map would be a sliver on a screen, or overrun a page.
FLATTEST, TALLEST = 0.5, 1.0
SMALLEST_MARK, LARGEST_MARK = 6.0, 16.0  # pixels from the centre


class Mark(NamedTuple):
    number: int  # its row in the table
    outcome: Outcome
    left: float  # percent
    top: float
    size: float
    road: str  # an SVG path, where the place is a road


class StreetMap(NamedTuple):
    width: int
    height: int
    roads: str  # an SVG path
    marks: list[Mark]
    scale_m: int
    scale_percent: float


def draw_map(network: Network, ranked: Sequence[Outcome]) -> StreetMap:
    xs, ys = zip(*(point for road in network.roads for point in road.shape), strict=True)
    middle_x, middle_y = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
    north_m = METRES_PER_DEGREE if network.geographic else 1.0
    east_m = north_m * math.cos(math.radians(middle_y)) if network.geographic else 1.0
    wide_m, tall_m = (max(xs) - min(xs)) * east_m, (max(ys) - min(ys)) * north_m
    margins_m = 2 * MARGIN * max(wide_m, tall_m, 100.0)
    across_m = max(wide_m + margins_m, (tall_m + margins_m) / TALLEST)
    zoom = WIDTH / across_m
    height = round(max(FLATTEST * WIDTH, (tall_m + margins_m) * zoom))

    def place(point: Point) -> tuple[int, int]:
        x_m, y_m = (point[0] - middle_x) * east_m, (point[1] - middle_y) * north_m
        return round(WIDTH / 2 + x_m * zoom), round(height / 2 - y_m * zoom)

    def line(shape: Sequence[Point]) -> str:
        return "M" + " ".join("{} {}".format(*at) for at in dict.fromkeys(map(place, shape))) if shape else ""

    largest_h = max((abs(outcome.saved_h) for outcome in ranked), default=0.0) or 1.0
    marks = []
    for number, outcome in enumerate(ranked, start=1):
        if outcome.place.position is not None:
            x, y = place(outcome.place.position)
            size = max(SMALLEST_MARK, LARGEST_MARK * math.sqrt(abs(outcome.saved_h) / largest_h))
            marks.append(Mark(number, outcome, 100 * x / WIDTH, 100 * y / height, size, line(outcome.place.shape)))
    scale_m = round_below(across_m / 4)
    roads = "".join(line(road.shape) for road in network.roads)
    return StreetMap(WIDTH, height, roads, marks, scale_m, 100 * scale_m / across_m)


def round_below(value: float) -> int:
    """The largest of 1, 2, 5, 10, 20 and so on that is no greater; at least 1."""
    power = int(10 ** math.floor(math.log10(max(1.0, value))))
    return max((step * power for step in (2, 5) if step * power <= value), default=power)
