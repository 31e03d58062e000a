"""Reads the movements of the General Modeling Network Specification, with a column of volumes added.

Its nodes and links have numbers of their own, so node.csv and link.csv beside it are asked where they lie.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_import.counts.cells import fold, id_key, vehicles
from traffic_import.counts.codes import HEADINGS_DEG, Code, code_of, turn_of
from traffic_import.counts.headers import Header, header_of
from traffic_import.counts.sheets import Sheet, read_sheets
from traffic_import.counts.tables import degrees
from traffic_import.counts.tallies import Tally, Whereabouts
from traffic_import.scenario import RoadPair
from traffic_import.sumo.angles import bearing_deg
from traffic_import.sumo.naming import compass_point

Records = dict[str, dict[str, str]]


def movement_header(sheet: Sheet) -> tuple[int, Header] | None:
    """Its line and itself, if the sheet is a GMNS table of one hour."""
    head = sheet.head()
    for at, (line, cells) in enumerate(head):
        if header := header_of(cells, [row for _, row in head[:at]], sheet.place(line)):
            return (line, header) if "ib_link" in header.columns and "time" not in header.columns else None
    return None


def read_movements(
    sheet: Sheet, found: tuple[int, Header], turns: Collection[RoadPair], unread: list[str]
) -> tuple[list[Tally], dict[RoadPair, float]]:
    """Those to look for by bearing, and those whose links are the network's own roads. `unread` gains the rest."""
    header_line, header = found
    nodes, links = _beside(sheet.path, "node"), _beside(sheet.path, "link")
    by_roads, by_code = defaultdict[RoadPair, float](float), defaultdict[tuple[Whereabouts, Code], list[Tally]](list)
    ways = defaultdict[tuple[Whereabouts, Code], set[RoadPair]](set)
    by_keys = {(id_key(a), id_key(b)): (a, b) for a, b in turns}
    for line, cells in (row for row in sheet.rows() if row[0] > header_line):
        row = defaultdict(str, {role: cells[at] for role, at in header.columns.items() if at < len(cells)})
        if len(cells) > header.width and sheet.delimiter:
            raise ClearlaneError(f"{sheet.place(line)}: more cells than the header; write decimals with a point")
        if fold(row["ib_link"]) == "ib_link_id" or not (row["ib_link"] or row["code"]):
            continue
        if (count := vehicles(row["count"], sheet.place(line))) is None:
            continue
        pair, node = (row["ib_link"], row["ob_link"]), nodes.get(id_key(row["id"]), {})
        if own := pair if pair in turns else by_keys.get((id_key(pair[0]), id_key(pair[1]))):
            by_roads[own] += count  # a movement may have a row for each lane
        elif code := code_of(row["code"]) or _code(links.get(id_key(pair[0]), {}), row, nodes):
            position = degrees([node.get("x_coord", ""), node.get("y_coord", "")])
            where = Whereabouts(row["osm"] or node.get("osm_node_id") or row["id"], node.get("name", ""), position)
            if not where.names and re.search("[&@/]", row["name"]):
                where = where._replace(names=row["name"])
            by_code[where, code].append(Tally(sheet.line(line), where, "", None, None, {code: count}))
            ways[where, code].add(pair)
        else:
            unread.append(f"{sheet.line(line)} (no mvmt_code, and no node.csv and link.csv to show its bearing)")
    tallies = []
    for (where, code), rows in by_code.items():
        if len(ways[where, code]) > 1:
            unread.append(f"{rows[0].line} and {rows[-1].line} (both are {code})")
        else:
            tallies.append(rows[0]._replace(vehicles={code: sum(row.vehicles[code] for row in rows)}))
    return tallies, dict(by_roads)


def _code(link: dict[str, str], row: dict[str, str], nodes: Records) -> Code | None:
    here = id_key(row["id"])
    ends = [id_key(link.get(end, "")) for end in ("from_node_id", "to_node_id")]
    try:
        (x0, y0), (x1, y1) = (
            [float(nodes[node][axis].replace(",", ".")) for axis in ("x_coord", "y_coord")]
            for node in (ends[ends[0] == here], here)
        )
        squash = math.cos(math.radians(y1)) if abs(y1) <= 90 and math.dist((x0, y0), (x1, y1)) < 1 else 1
        approach = compass_point(bearing_deg((x0 * squash, y0), (x1 * squash, y1)), tuple(HEADINGS_DEG))
    except (KeyError, ValueError):
        return None
    return Code(approach, turn) if (turn := turn_of(row["turn"])) else None


def _beside(path: Path, table: str) -> Records:
    """The rows of node.csv or link.csv by their ids, if it is there."""
    file = path.with_name(f"{table}.csv")
    for sheet in read_sheets(file) if file.is_file() else ():
        if records := dict(_records(sheet, f"{table}_id")):
            return records
    return {}


def _records(sheet: Sheet, key: str) -> Iterator[tuple[str, dict[str, str]]]:
    for first, cells in sheet.head():
        if key in (names := [fold(cell) for cell in cells]):
            rows = (dict(zip(names, row, strict=False)) for line, row in sheet.rows() if line > first)
            yield from ((id_key(row[key]), row) for row in rows if key in row)
            return
