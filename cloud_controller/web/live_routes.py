"""Our route beside the one that would be quickest if no signal ever held anyone."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from itertools import product
from operator import attrgetter
from typing import Any

from cloud_controller.routing.costs import Costs
from cloud_controller.routing.places import UnknownPlace
from cloud_controller.routing.router import NoRoute, Router

SHOWN = ("total_s", "drive_s", "wait_s", "length_m", "roads")


def compare_routes(
    router: Router, costs: Costs, from_roads: Sequence[str], to_roads: Sequence[str], now: float
) -> list[dict[str, Any]]:
    """Ours, then the free-flow one, both timed with the present waits; or nothing where there is no way.

    Each end may have two roads, since a finger cannot pick just one direction of a street.
    """
    heedless = copy(costs)
    heedless.weight_s = costs.weight_s * 0.0
    compared = []
    for chosen_by, time_s in ((costs, attrgetter("total_s")), (heedless, attrgetter("drive_s"))):
        found = []
        for origin, destination in product(from_roads, to_roads):
            with suppress(NoRoute, UnknownPlace):
                found.append(router.route(f"road:{origin}", f"road:{destination}", chosen_by, now))
        if not found:
            return []
        route = min(found, key=time_s)
        signals = {"signals": len(route.signals), "guessed": any(s.source == "unknown" for s in route.signals)}
        compared.append({key: getattr(route, key) for key in SHOWN} | signals)
    return compared
