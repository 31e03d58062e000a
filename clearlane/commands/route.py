"""`clearlane route`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from clearlane.remote import DEFAULT_URL, ControllerUrl, ask

PLACE = "A junction, site or road id, a street's name, or LONGITUDE,LATITUDE."


def command(
    origin: Annotated[str, typer.Argument(metavar="FROM", help=PLACE)],
    destination: Annotated[str, typer.Argument(metavar="TO", help=PLACE)],
    url: ControllerUrl = DEFAULT_URL,
    network: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Route on this folder, with no controller and no live waits.")
    ] = None,
    estimator: Annotated[
        Literal["calibrated", "paper", "baseline"], typer.Option(help="Whose waits to route by.")
    ] = "calibrated",
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole answer, with its GeoJSON.")] = False,
) -> None:
    """Ask a running controller for the route of least delay.

    Put -- before the places if one begins with a minus.

    Example: clearlane route west-end docks
    """
    if network is None:
        route = json.loads(ask(url, "/v1/route", {"from": origin, "to": destination, "estimator": estimator}))
    else:
        from cloud_controller.routing.costs import Costs
        from cloud_controller.routing.router import Router
        from traffic_core.files.network_file import load_network

        roads = load_network(network)
        route = asdict(Router(roads).route(origin, destination, Costs(roads, estimator), now=0.0))
    print(json.dumps(route) if as_json else _text(route))


def _text(route: dict[str, Any]) -> str:
    lines = [
        f"{route['total_s']:.0f} s for {route['length_m']:.0f} m:"
        f" {route['drive_s']:.0f} s driving, {route['wait_s']:.0f} s waiting at signals"
    ]
    for signal in route["signals"]:
        age = "a guess: no weights" if signal["age_s"] is None else f"{signal['source']}, {signal['age_s']:.0f} s old"
        lines.append(f"  drive {signal['drive_s']:4.0f} s, wait {signal['wait_s']:4.0f} s at {signal['site']} ({age})")
    return "\n".join([*lines, f"roads: {' '.join(route['roads']) or 'none, you are there'}"])
