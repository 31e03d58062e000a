"""`clearlane demo`"""

import math
import os
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from typing import Annotated

import typer

from traffic_core.errors import ClearlaneError

SPEEDS = (0.25, 100.0)  # from a step every four seconds to about as fast as a laptop can go


def command(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="The map's port. By default 8080, or any free one."),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Street seconds for each real one.")] = 2.0,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End after this much real time, instead of at Ctrl-C.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the map's address.")] = False,
) -> None:
    """Watch a built-in town of twelve signals, live in the browser.

    It runs the real agents and controller over their own broker and Redis, needs no download, and leaves nothing
    behind.

    Example: clearlane demo --speed 5
    """
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise ClearlaneError(f"--speed must be from {SPEEDS[0]:g} to {SPEEDS[1]:g}")
    if duration is not None and not duration >= 0:
        raise ClearlaneError("--duration must be 0 seconds or more")
    if port and not _if_free(port):
        raise ClearlaneError(f"port {port} is in use or reserved; choose another --port, or leave it out")

    def on_ready(url: str) -> None:
        print(f"The map is at {url}/ (Ctrl-C stops it)", flush=True)
        if not no_browser and _has_desktop():
            # Some launchers return only when the browser closes.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    with suppress(KeyboardInterrupt):
        from clearlane.remote import DEFAULT_PORT
        from traffic_emulator.streets.sumo.options import require_sumo

        require_sumo()
        from traffic_emulator.demo import run_demo

        print("Starting the town of Alderford. The first start also compiles the planner.", flush=True)
        port = _if_free(DEFAULT_PORT) if port is None else port
        run_demo(port, speed, math.inf if duration is None else duration, on_ready)


def _if_free(port: int) -> int:
    """Otherwise 0, which stands for any free port."""
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return 0
    return port


def _has_desktop() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
