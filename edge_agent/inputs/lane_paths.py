"""Finds where a satellite position lies along a lane."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from traffic_core.street.polylines import Plane

PAST_LINE_M = 40.0  # how far a path is drawn on through the junction, to see vehicles leave


class Fix(NamedTuple):
    latitude: float
    longitude: float
    heading_deg: float | None
    speed_mps: float | None


class Place(NamedTuple):
    off_m: float  # from the nearest point of the path
    distance_m: float  # to the start of the path; negative beyond it


class Stretch(NamedTuple):
    """A straight part of a path, against the traffic."""

    start: complex
    back: complex  # its direction, one metre long
    least_m: float  # along it; the first reaches on into the junction
    length_m: float
    before_m: float  # of path


class LanePath:
    def __init__(self, points: Sequence[tuple[float, float]], plane: Plane) -> None:
        """Latitudes and longitudes, from the lane's downstream end back."""
        self.stretches: list[Stretch] = []
        self.length_m = 0.0
        for start, end in pairwise(plane.point(*point) for point in points):
            if length_m := abs(end - start):
                least_m = 0.0 if self.stretches else -PAST_LINE_M
                self.stretches.append(Stretch(start, (end - start) / length_m, least_m, length_m, self.length_m))
                self.length_m += length_m

    def place(self, here: complex) -> Place:
        places = []
        for start, back, least_m, length_m, before_m in self.stretches:
            along_m = min(length_m, max(least_m, ((here - start) / back).real))
            places.append(Place(abs(here - start - along_m * back), before_m + along_m))
        return min(places)
