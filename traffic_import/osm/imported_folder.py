"""Keeps a folder of sites and a later run of their map together: sites name lanes and links of one exact network."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from traffic_core.errors import ClearlaneError
from traffic_core.files.text_files import read_text
from traffic_core.street.site import Site
from traffic_import.scenario import Scenario, Side
from traffic_import.sumo.net import Net

RECORD_FILE = "map.json"
RECORD_FORMAT = 1


class _Record(msgspec.Struct):
    format: int
    drive_on: Side


def record_build(folder: Path, scenario: Scenario) -> None:
    """Note in the folder how its map's network was built. The first release wrote no such file."""
    if scenario.drive_on:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / RECORD_FILE).write_bytes(msgspec.json.encode(_Record(RECORD_FORMAT, scenario.drive_on)) + b"\n")


def recorded_side(folder: Path) -> Side | None:
    path = folder / RECORD_FILE
    if not path.exists():
        return None
    try:
        record = msgspec.json.decode(read_text(path), type=_Record)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ClearlaneError(f"{path}: {error}; `clearlane import` writes this file") from None
    if record.format != RECORD_FORMAT:
        raise ClearlaneError(f"{path}: this version reads only format {RECORD_FORMAT}; import the map again")
    return record.drive_on


def misfit(sites: Sequence[Site], net: Net) -> str:
    """Why some site's lamps would light the wrong links of the network; empty where none would."""
    for site in sites:
        links = net.signals.get(site.sumo_signal or "", [])
        if not links:
            return f'site "{site.id}" has sumo_signal "{site.sumo_signal}", which is no signal'
        indices = {group.id: group.sumo_links for group in site.groups}
        for movement in site.movements:
            own = [link for link in links if link.source.id in movement.lanes and link.target.edge.id == movement.exit]
            if not any(link.signal_index in indices[movement.group] for link in own):
                return f'the movement "{movement.id}" of site "{site.id}" is not one'
    return ""
