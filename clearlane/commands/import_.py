"""`clearlane import`"""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from clearlane.commands.emulate import DriveOn, Hour, Only, check_hour


def command(
    file: Annotated[Path, typer.Argument(help="A .sumocfg, a .net.xml, a Synchro UTDF export or a map.")],
    out: Annotated[Path, typer.Option(help="The folder for network.json, sites/ and counts.csv.", metavar="DIR")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace site files that were edited, too.")] = False,
    drive_on: DriveOn = None,
    only: Only = None,
    counts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fill in counts.csv from turning counts in CSV or .xlsx.")
    ] = None,
    hour: Hour = None,
) -> None:
    """Turn a street network into site files and a road graph.

    Each signal gets one editable site file, with safety times from its own programme.
    counts.csv lists the movements: fill it in, and give it to `emulate --counts`.
    Importing again keeps the site files that you edited, and the counts.

    Example: clearlane import town.osm --out town
    """
    check_hour(hour, counts)

    from traffic_core.files.network_file import save_network
    from traffic_import.counts.attaching import read_counts
    from traffic_import.counts.own_sheet import SHEET_FILE, write_sheet
    from traffic_import.opening import open_network
    from traffic_import.osm.imported_folder import record_build
    from traffic_import.sumo.importer import import_scenario

    with tempfile.TemporaryDirectory() as work_dir:
        scenario = open_network(file, Path(work_dir), drive_on=drive_on, only=only or ())
        vph, count_notes = read_counts(scenario, counts, hour) if counts else ({}, [])
        network, sites, notes = import_scenario(scenario)
    save_network(out, network, sites, overwrite=overwrite)
    record_build(out, scenario)
    for note in (*notes, *count_notes):
        print(f"note: {note}")
    for signal, reason in network.undriven.items():
        print(f'signal "{signal}" stays on its own programme: {reason}')
    if sites and not write_sheet(out, network, sites, vph):
        fresh = "one with these counts" if counts else "an empty one"
        print(f"{out / SHEET_FILE}: kept as it is, because it was filled in; delete it to get {fresh}")
    elif sites and counts:
        listed = sum(bool(turn.site) and (turn.from_road, turn.to_road) in vph for turn in network.turns)
        print(f"{out / SHEET_FILE}: has the {listed} of {len(vph)} counted turns that are at sites")
    elif sites and not scenario.config:  # a .sumocfg has traffic of its own, and takes no counts
        print(f"{out / SHEET_FILE}: fill in the movements that you counted, and give it to `emulate --counts`")
    print(f"{out}: {len(sites)} of {len(sites) + len(network.undriven)} signals as sites, {len(network.roads)} roads")
