"""Reads hourly counts that name each turn by the network's own ids."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from traffic_core.errors import ClearlaneError
from traffic_core.street.network import Network
from traffic_core.street.site_rules import suggestion
from traffic_import.corridor.listing import listed
from traffic_import.counts.cells import fold, id_key, vehicles
from traffic_import.counts.codes import code_of
from traffic_import.counts.sheets import Sheet
from traffic_import.scenario import RoadPair

BY_ROADS = ("from", "to", "vehicles_per_hour")
BY_MOVEMENT = ("site", "movement", "vehicles_per_hour")


class TurnTable(NamedTuple):
    sheet: Sheet
    line: int  # of its header
    header: list[str]
    columns: tuple[str, ...]


def tables_of_turns(sheets: Sequence[Sheet]) -> list[TurnTable]:
    """Not those whose movements are NBL and the like, which are found by their bearings."""
    tables = []
    for sheet in sheets:
        head = sheet.head()
        found = (
            TurnTable(sheet, line, header, columns)
            for line, header in ((line, _names(cells)) for line, cells in head)
            for columns in (BY_ROADS, BY_MOVEMENT)
            if all(name in header for name in columns)
        )
        if table := next(found, None):
            at = table.header.index(table.columns[1])
            first = next((cells[at] for line, cells in head if line > table.line and at < len(cells)), "")
            tables += [] if table.columns == BY_MOVEMENT and code_of(first) else [table]
    return tables if not tables or tables[0].sheet.name else tables[:1]


def no_header(path: Path, sheets: Sequence[Sheet]) -> ClearlaneError:
    known = (*BY_ROADS, *BY_MOVEMENT)
    headers = (_names(cells) for sheet in sheets for _, cells in sheet.head())
    cells = (cell for header in headers if set(known) & set(header) for cell in header if cell not in known)
    near = (f'"{cell}" is not a column{hint}' for cell in cells if (hint := suggestion(cell, known)))
    expected = (
        f'needs a header row of "{",".join(BY_ROADS)}" or "{",".join(BY_MOVEMENT)}", '
        'or of movements such as "INTID,TIME,NBL,NBT,NBR"'
    )
    return ClearlaneError(f"{path}: {'; '.join([expected, *islice(near, 1)])}")


def named_turns(
    tables: Sequence[TurnTable], network: Network, *, is_cut: bool
) -> tuple[dict[RoadPair, float], list[str]]:
    """The counts, and notes. A network that `is_cut` out of a larger one need not have every site or road."""
    counts: dict[RoadPair, float] = {}
    outside = []
    for table in tables:
        turns = _turns(network, table.columns)
        by_key = defaultdict(list)
        for (first, second), pair in turns.items():
            by_key[id_key(first), id_key(second)].append(pair)
        firsts = {first for first, _ in by_key}
        for place, (first, second, text) in _rows(table):
            if (count := vehicles(text, place)) is None:
                continue
            matches = [turns[first, second]] if (first, second) in turns else by_key[id_key(first), id_key(second)]
            if is_cut and id_key(first) not in firsts:
                outside.append(f'"{first}"')
            elif len(matches) != 1:
                raise ClearlaneError(f"{place}: {_no_such_turn(table.columns, first, second, list(turns))}")
            elif matches[0] in counts:
                raise ClearlaneError(f"{place}: this turn was counted on an earlier line; give it one hourly figure")
            else:
                counts[matches[0]] = count
    if not counts:
        within = f" in the corridor, only at {listed(outside)}" * bool(outside)
        raise ClearlaneError(f"{tables[0].sheet.path}: has a header but no counts{within}")
    return counts, [f"left out, as they are not in the corridor: {listed(outside)}"] * bool(outside)


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s_-]+", "_", fold(cell)) for cell in cells]


def _turns(network: Network, columns: tuple[str, ...]) -> dict[tuple[str, str], RoadPair]:
    turns: dict[tuple[str, str], RoadPair] = {}
    for turn in (turn for turn in network.turns if turn.cars):
        pair = turn.from_road, turn.to_road
        if columns == BY_ROADS:
            turns[pair] = pair
        elif turn.site and turn.movement:
            turns[turn.site, turn.movement] = pair
    return turns


def _no_such_turn(columns: tuple[str, ...], first: str, second: str, turns: list[tuple[str, str]]) -> str:
    if seconds := [b for a, b in turns if id_key(a) == id_key(first)]:
        return f'{columns[1]} = "{second}" is no turn for cars at "{first}"; it has {", ".join(seconds)}'
    return f'{columns[0]} = "{first}" is not in the network{suggestion(first, {a for a, _ in turns})}'


def _rows(table: TurnTable) -> Iterator[tuple[str, list[str]]]:
    sheet, header = table.sheet, table.header
    if twice := [name for name in table.columns if header.count(name) > 1]:
        raise ClearlaneError(f'{sheet.path}: the header has two columns named "{twice[0]}"; keep one')
    for line, cells in sheet.rows():
        if line <= table.line or _names(cells) == header:
            continue
        if len(cells) > len(header) and sheet.delimiter:
            raise ClearlaneError(f"{sheet.place(line)}: more cells than the header; write decimals with a point")
        padded = cells + [""] * len(header)
        yield sheet.place(line), [padded[header.index(name)] for name in table.columns]
