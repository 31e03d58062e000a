"""Flags that several commands share."""

from typing import Annotated

import typer

from traffic_core.messaging.broker import DEFAULT_URL as DEFAULT_BROKER
from traffic_core.messaging.broker import URL_VARIABLE
from traffic_core.messaging.topics import DEFAULT_FLEET, FLEET_VARIABLE

__all__ = ["DEFAULT_BROKER", "DEFAULT_FLEET", "DEFAULT_REDIS", "BrokerUrl", "Fleet", "RedisUrl"]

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
