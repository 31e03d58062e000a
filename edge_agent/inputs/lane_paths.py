"""Finds where a satellite position lies along a lane."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from traffic_core.street.network import METRES_PER_DEGREE

PAST_LINE_M = 40.0  # how far a path is drawn on through the junction, to see vehicles leave


class Place(NamedTuple):
    aside_m: float
    distance_m: float  # to the start of the path; negative beyond it
    heading_deg: float  # of traffic there


class LanePath:
    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        """Latitudes and longitudes, from the lane's downstream end back."""
        self._origin = points[0]
        self._points = [self._flat(*point) for point in points]

    def _flat(self, latitude: float, longitude: float) -> complex:
        east_deg = (longitude - self._origin[1] + 180) % 360 - 180
        return METRES_PER_DEGREE * complex(
            east_deg * math.cos(math.radians(self._origin[0])), latitude - self._origin[0]
        )

    def place(self, latitude: float, longitude: float) -> Place:
        here, before_m, places = self._flat(latitude, longitude), 0.0, []
        for start, end in pairwise(self._points):
            length_m = abs(end - start)
            back = (end - start) / length_m
            along_m = min(length_m, max(0.0 if before_m else -PAST_LINE_M, ((here - start) / back).real))
            heading_deg = math.degrees(math.atan2(-back.real, -back.imag))
            places.append(Place(abs(here - start - along_m * back), before_m + along_m, heading_deg))
            before_m += length_m
        return min(places)
