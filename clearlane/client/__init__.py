"""The public async client. docs/client.md describes it. Only the names in `__all__` are promised to last."""

from importlib.util import find_spec

if find_spec("aiomqtt") is None:
    raise ModuleNotFoundError("the client needs the client extra: pip install 'clearlane[client]'", name="aiomqtt")

from clearlane.client.client import Client
from traffic_core.errors import ClearlaneError
from traffic_core.messaging.messages import Lanes, Report, Totals, Vehicles
from traffic_core.messaging.weights import TurnWeight, Weights
from traffic_core.street.site import Approach, Crossing, Group, Lane, Movement, PlanStep, Site, Stage

__all__ = [
    "Approach",
    "ClearlaneError",
    "Client",
    "Crossing",
    "Group",
    "Lane",
    "Lanes",
    "Movement",
    "PlanStep",
    "Report",
    "Site",
    "Stage",
    "Totals",
    "TurnWeight",
    "Vehicles",
    "Weights",
]
