"""Bearings, in degrees clockwise from north, and the angles between them."""

import math

# Approaches this close to head-on count as opposite, which takes in skewed junctions.
OPPOSITE_WITHIN_DEG = 45


def bearing_deg(start: tuple[float, float], end: tuple[float, float]) -> float:
    """From -180 to 180."""
    return math.degrees(math.atan2(end[0] - start[0], end[1] - start[1]))


def apart_deg(from_deg: float, to_deg: float) -> float:
    """The shorter way round: above zero if that is clockwise."""
    return (to_deg - from_deg + 180) % 360 - 180


def off_head_on_deg(a_deg: float, b_deg: float) -> float:
    """For two headings from 0 to 360."""
    return abs(abs(a_deg - b_deg) - 180)
