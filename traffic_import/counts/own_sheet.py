"""Writes a sheet of a network's signalled movements, with the counts that are known and room for the rest."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_core.files.text_files import as_text_cell, read_text
from traffic_core.street.network import Network
from traffic_core.street.site import Movement, Site
from traffic_import.counts.codes import APPROACHES, TURNS, squeezed
from traffic_import.counts.sheets import MAX_COUNTS_BYTES
from traffic_import.scenario import RoadPair

SHEET_FILE = "counts.csv"
HEADER = ("site", "intersection", "movement", "compass", "from_street", "to_street", "vehicles_per_hour")
# A spreadsheet would round a number of 12 digits, and take 1-2 for a date or 1e5 for a number.
ALTERED_ID = re.compile(r"\d{12,}|\d+[.eE-][\d.-]+")


def write_sheet(folder: Path, network: Network, sites: Sequence[Site], counts: Mapping[RoadPair, float]) -> bool:
    """Returns False, and writes nothing, where someone has written in the sheet that is there."""
    path = folder / SHEET_FILE
    if path.exists() and not _is_blank(path):
        return False
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel needs the mark to read UTF-8
        csv.writer(file).writerows([HEADER, *_rows(network, sites, counts)])
    return True


def _rows(network: Network, sites: Sequence[Site], counts: Mapping[RoadPair, float]) -> Iterator[list[str]]:
    streets = {road.id: road.name for road in network.roads}
    turns = {(turn.site, turn.movement): turn for turn in network.turns if turn.cars}
    for site in sites:
        name = f"'{site.id}" if ALTERED_ID.fullmatch(site.id) else site.id
        for movement in site.movements:
            if turn := turns.get((site.id, movement.id)):
                texts = (site.name, movement.id, _compass(movement), streets[turn.from_road], streets[turn.to_road])
                vph = counts.get((turn.from_road, turn.to_road))
                # One decimal, since three would look like thousands.
                yield [name, *map(as_text_cell, texts), "" if vph is None else f"{round(vph, 1):g}"]


def _compass(movement: Movement) -> str:
    """A movement is named after where it comes from, but counted by where it heads: north-left is SBL."""
    approach = APPROACHES.get(f"from{movement.id.partition('-')[0]}")
    return approach + TURNS[squeezed(movement.turn)] if approach else ""


def _is_blank(path: Path) -> bool:
    try:
        header, *rows = csv.reader(io.StringIO(read_text(path, MAX_COUNTS_BYTES)))
    except (ClearlaneError, csv.Error, ValueError):
        return False
    return tuple(header) == HEADER and all(row[len(HEADER) - 1 :] == [""] for row in rows)
