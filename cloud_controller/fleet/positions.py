"""Where sites are, by their own word. One that is wrong must not move the others."""

from collections.abc import Iterable
from statistics import median

from traffic_core.street.network import Network, Point
from traffic_core.street.site import Site

SAME_REGION_DEGREES = 1.0  # two signals are never so close in metres


def on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90


def in_degrees(network: Network | None, sites: Iterable[Site]) -> bool:
    """Whether positions are longitude and latitude. With no road graph: if all could be, or most plainly are."""
    if network:
        return network.geographic
    points = [site.position for site in sites if site.position]
    if all(map(on_earth, points)):
        return True
    middle = (median(x for x, _ in points), median(y for _, y in points))
    near = sum(max(abs(x - middle[0]), abs(y - middle[1])) < SAME_REGION_DEGREES for x, y in points)
    return on_earth(middle) and 2 * near > len(points)
