"""`clearlane street`"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from clearlane.commands.emulate import MAX_SEED, DriveOn, Sensing
from clearlane.options import number_option
from edge_agent.outputs.street_protocol import DEFAULT_PORT
from traffic_emulator.settings import Settings


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for sites/, network.json and status.json.")],
    scenario: Annotated[
        Path | None, typer.Argument(help="Anything that `clearlane emulate` takes. By default, the built-in town.")
    ] = None,
    share: Annotated[float, number_option("P", 0, 1, "Share of vehicles that tell their intention.")] = Settings.share,
    sensing: Annotated[Sensing, typer.Option(help="As for `clearlane emulate`.")] = Sensing.ZONE,
    seed: Annotated[int, typer.Option(min=0, max=MAX_SEED // 2, metavar="N", help="Of the first round.")] = 1,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where agents connect. It asks for no login: keep it private.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = DEFAULT_PORT,
    drive_on: DriveOn = None,
) -> None:
    """Run a SUMO street in real time, for real agents to drive.

    The agents are `clearlane edge`. At its end the street begins again.
    A signal that has no agent clears through yellow, and flashes.

    Example: clearlane street --out town
    """
    from traffic_emulator.streets.sumo.options import require_sumo

    require_sumo()

    from traffic_core.messaging.open_files import allow_many_connections
    from traffic_emulator.streets.server.server import serve_street
    from traffic_emulator.towns.alderford import build_town
    from traffic_import.opening import open_scenario
    from traffic_import.osm.imported_folder import record_build

    def announce(port: int, signals: int) -> None:
        print(f"ready: {host}:{port} ({signals} signals; their site files are in {out / 'sites'})", flush=True)

    allow_many_connections()
    out, work = out.resolve(), out.resolve() / "work"
    with suppress(KeyboardInterrupt):
        opened = open_scenario(scenario or build_town(work / "town", seed), work, seed=seed, drive_on=drive_on)
        record_build(out, opened)
        for note in opened.notes:
            print(f"note: {note}", file=sys.stderr)
        serve_street(opened, Settings(share=share, sensing=sensing.value, seed=seed), out, (host, port), announce)
