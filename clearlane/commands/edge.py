"""`clearlane edge`"""

from pathlib import Path
from typing import Annotated

import typer

from clearlane.options import DEFAULT_BROKER, DEFAULT_FLEET, BrokerUrl, Fleet


def command(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE.toml...", help="Site files, or folders of them.")],
    broker: BrokerUrl = DEFAULT_BROKER,
    fleet: Fleet = DEFAULT_FLEET,
    street: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Use the lamps and sensors of `clearlane street`, not the wiring."),
    ] = None,
    state: Annotated[
        Path, typer.Option(envvar="CLEARLANE_STATE", metavar="DIR", help="Where modes and event logs are kept.")
    ] = Path("~/.local/state/clearlane"),
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where /metrics and /healthz listen.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8081,
) -> None:
    """Run the roadside agent of one intersection, or of many.

    The site file's [roadside] table chooses the lamps and sensors. The agent starts without the broker, and
    links to it when it can. On Ctrl-C it first brings lamps on pins to red; a second Ctrl-C hurries that.

    Example: clearlane edge deploy/sites/breadboard.toml --broker mqtt://127.0.0.1:1883
    """
    import os

    from edge_agent.runtime.service import load_sites, serve
    from traffic_core.messaging.topics import Topics

    topics, wired = Topics(fleet), load_sites(sites, street)
    who = wired[0][0].id if len(wired) == 1 else f"{len(wired)} sites"

    def say_ready(url: str | None) -> None:
        print(f"ready: {url or 'no HTTP'} ({who}, fleet {fleet}, broker {broker})", flush=True)

    # Unlike Path's, this does not fail for a container's user who has no home.
    folder = Path(os.path.expanduser(state), fleet)  # noqa: PTH111
    serve(wired, broker, topics, folder, (host, port), say_ready)
