"""Our route beside the one that would be quickest if no signal ever held anyone."""

from copy import copy
from typing import Any

from cloud_controller.routing.costs import Costs
from cloud_controller.routing.places import UnknownPlace
from cloud_controller.routing.router import Router
from traffic_core.network import Network


def compare_routes(router: Router, costs: Costs, from_road: str, to_road: str, now: float) -> list[dict[str, Any]]:
    """Ours, then the free-flow one. Both are timed with the present waits. Raises UnknownPlace or NoRoute."""
    heedless = copy(costs)
    heedless.weight_s = costs.weight_s * 0.0
    ends = _middle(router.network, from_road), _middle(router.network, to_road)
    routes = (router.route(*ends, chosen_by, now) for chosen_by in (costs, heedless))
    return [
        {key: getattr(route, key) for key in ("total_s", "drive_s", "wait_s", "length_m", "roads")}
        | {"signals": len(route.signals), "guessed": sum(signal.source == "unknown" for signal in route.signals)}
        for route in routes
    ]


def _middle(network: Network, road_id: str) -> str:
    """Coordinates, which stand for both directions of a street: a finger cannot pick just one."""
    road = next((road for road in network.roads if road.id == road_id), None)
    if road is None:
        raise UnknownPlace("that road is not in the road graph")
    (x0, y0), (x1, y1) = road.shape[len(road.shape) // 2 - 1], road.shape[len(road.shape) // 2]
    return f"{(x0 + x1) / 2},{(y0 + y1) / 2}"
