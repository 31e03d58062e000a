"""`clearlane controller`"""

import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from clearlane.options import DEFAULT_BROKER, DEFAULT_FLEET, DEFAULT_REDIS, BrokerUrl, Fleet, RedisUrl
from clearlane.remote import DEFAULT_PORT


def command(
    network: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder from `clearlane import`. Routes and the map need it.")
    ] = None,
    broker: BrokerUrl = DEFAULT_BROKER,
    redis: RedisUrl = DEFAULT_REDIS,
    fleet: Fleet = DEFAULT_FLEET,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where HTTP listens. Off loopback, set CLEARLANE_API_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = DEFAULT_PORT,
    shared: Annotated[
        bool, typer.Option(help="Share reports with other replicas. Turn it off for a broker that has no $share.")
    ] = True,
) -> None:
    """Run the controller, which decides for every intersection.

    It serves waits, routes, the map and metrics too. Intersections announce themselves to it.

    It starts without the broker or Redis, and links to each when it can. To scale out, start more of it.

    Example: clearlane controller --network town
    """
    from cloud_controller.controller import Controller
    from cloud_controller.store.tables import Store
    from cloud_controller.web.access import token_for
    from cloud_controller.web.app import create_app, serving
    from traffic_core.files.network_file import load_network
    from traffic_core.messaging.broker import parse_broker
    from traffic_core.messaging.mqtt import Switchboard
    from traffic_core.messaging.topics import Topics

    token_for(host)  # refuse now, not after compiling the planner
    address, topics, roads = parse_broker(broker), Topics(fleet), load_network(network) if network else None
    with closing(Store(redis, fleet)) as store, closing(Switchboard()) as switchboard, suppress(KeyboardInterrupt):
        controller = Controller(switchboard, address, topics, store, roads, shared=shared)
        with serving(create_app(controller), host, port) as url:
            print(f"ready: {url} (fleet {fleet}, broker {address}, Redis {store.address})", flush=True)
            controller.serve(threading.Event())
