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
    return typer.Option(min=least, max=most, callback=_not_nan, metavar=metavar, help=text)


def _not_nan(value: float | None) -> float | None:
    if value is not None and math.isnan(value):  # it passes every range check
        raise typer.BadParameter("nan is not a number.")
    return value
