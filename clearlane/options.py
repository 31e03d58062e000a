"""Flags that several commands share."""

import math
from typing import Annotated, Any

import typer

from traffic_core.messaging.broker import DEFAULT_URL as DEFAULT_BROKER
from traffic_core.messaging.broker import URL_VARIABLE
from traffic_core.messaging.topics import DEFAULT_FLEET, FLEET_VARIABLE

__all__ = ["DEFAULT_BROKER", "DEFAULT_FLEET", "DEFAULT_REDIS", "BrokerUrl", "Fleet", "RedisUrl", "number_option"]

DEFAULT_REDIS = "redis://127.0.0.1:6379"

BrokerUrl = Annotated[
    str,
    typer.Option("--broker", envvar=URL_VARIABLE, metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT."),
]
RedisUrl = Annotated[
    str,
    typer.Option("--redis", envvar="CLEARLANE_REDIS", metavar="URL", help="redis://HOST:PORT, or redis+cluster://..."),
]
Fleet = Annotated[
    str, typer.Option("--fleet", envvar=FLEET_VARIABLE, metavar="NAME", help="Keeps fleets on one broker apart.")
]


def number_option(metavar: str, least: float, most: float, text: str) -> Any:
    """Typer's own range check is not used: by its version, it lets nan pass, or calls it too large."""

    def checked(value: float | None) -> float | None:
        if value is not None and math.isnan(value):
            raise typer.BadParameter("nan is not a number.")
        if value is not None and not least <= value <= most:
            raise typer.BadParameter(f"{value} is not in the range from {least} to {most}.")
        return value

    return typer.Option(callback=checked, metavar=metavar, help=f"{text} From {least} to {most}.")
