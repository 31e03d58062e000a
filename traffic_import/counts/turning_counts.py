"""Reads an engineer's turning counts from CSV, as any spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_core.files.text_files import read_text
from traffic_core.street.network import Network
from traffic_core.street.site_rules import suggestion

RoadPair = tuple[str, str]

BY_ROADS = ("from", "to", "vehicles_per_hour")
BY_MOVEMENT = ("site", "movement", "vehicles_per_hour")
DELIMITERS = ",;\t|"
MAX_TITLE_ROWS = 50
# More than a ten-lane motorway carries, so it must be a day's count or a slip.
MAX_VEHICLES_PER_HOUR = 25_000


def read_counts(path: Path, network: Network) -> dict[RoadPair, float]:
    """Vehicles an hour, by the road that a turn leaves and the road that it enters."""
    columns, rows = _table(read_text(path), path)
    turns: dict[tuple[str, str], RoadPair] = {}
    for turn in (turn for turn in network.turns if turn.cars):
        pair = turn.from_road, turn.to_road
        if columns == BY_ROADS:
            turns[pair] = pair
        elif turn.site and turn.movement:
            turns[turn.site, turn.movement] = pair
    by_folded = defaultdict(list)
    for (first, second), pair in turns.items():
        by_folded[_fold(first), _fold(second)].append(pair)
    counts: dict[RoadPair, float] = {}
    for line, (first, second, count) in rows:
        place = f"{path}, line {line}"
        matches = [turns[first, second]] if (first, second) in turns else by_folded[_fold(first), _fold(second)]
        if len(matches) != 1:
            raise ClearlaneError(f"{place}: {_no_such_turn(columns, first, second, list(turns))}")
        if matches[0] in counts:
            raise ClearlaneError(f"{place}: this turn was counted on an earlier line; give one hourly figure for it")
        counts[matches[0]] = _flow(count, place)
    if not counts:
        raise ClearlaneError(f"{path}: has a header but no counts")
    return counts


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _no_such_turn(columns: tuple[str, ...], first: str, second: str, turns: list[tuple[str, str]]) -> str:
    if seconds := [b for a, b in turns if _fold(a) == _fold(first)]:
        return f'{columns[1]} = "{second}" is no turn for cars at "{first}"; it has {", ".join(seconds)}'
    return f'{columns[0]} = "{first}" is not in the network{suggestion(first, {a for a, _ in turns})}'


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ClearlaneError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None


def _table(text: str, path: Path) -> tuple[tuple[str, ...], Iterator[tuple[int, list[str]]]]:
    """The columns that the header names, and their cells in each row. The header shows the delimiter."""
    seen: list[str] = []
    for delimiter in DELIMITERS:
        rows = _rows(text, delimiter, path)
        for _, cells in islice(rows, MAX_TITLE_ROWS):
            header = [re.sub(r"[\s_-]+", "_", _fold(cell)) for cell in cells]
            for columns in (BY_ROADS, BY_MOVEMENT):
                if all(name in header for name in columns):
                    return columns, _pick(rows, header, columns, path)
            if {*BY_ROADS, *BY_MOVEMENT}.intersection(header):
                seen = header
    near = (f'"{cell}" is not a column{hint}' for cell in seen if (hint := _near_column(cell)))
    expected = f'needs a header row of "{",".join(BY_ROADS)}" or "{",".join(BY_MOVEMENT)}"'
    raise ClearlaneError(f"{path}: {'; '.join([expected, *islice(near, 1)])}")


def _near_column(cell: str) -> str:
    known = (*BY_ROADS, *BY_MOVEMENT)
    return "" if cell in known else suggestion(cell, known)


def _pick(
    rows: Iterator[tuple[int, list[str]]], header: list[str], columns: tuple[str, ...], path: Path
) -> Iterator[tuple[int, list[str]]]:
    if twice := [name for name in columns if header.count(name) > 1]:
        raise ClearlaneError(f'{path}: the header has two columns named "{twice[0]}"; keep one')
    width = max(index for index, name in enumerate(header) if name) + 1
    for line, cells in rows:
        if any(cells[width:]):
            raise ClearlaneError(f"{path}, line {line}: more cells than the header; write decimals with a point")
        cells += [""] * (width - len(cells))
        yield line, [cells[header.index(name)] for name in columns]


def _flow(text: str, place: str) -> float:
    digits = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", text)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        whole = re.sub("[.,]", "", digits)
        raise ClearlaneError(f'{place}: "{text}" could be thousands or decimals; write {whole}, or fewer decimals')
    if grouped := re.fullmatch(r"(\d{1,3})([.,])(\d{3}(?!\2)[.,]\d+)", digits):
        digits = grouped[1] + grouped[3]
    if not re.fullmatch(r"\+?\d*[.,]?\d+([eE]\+?\d+)?", digits):
        raise ClearlaneError(f'{place}: "{text}" is not a count; write the vehicles an hour, or remove the row')
    if (flow := float(digits.replace(",", "."))) > MAX_VEHICLES_PER_HOUR:
        raise ClearlaneError(f"{place}: {text} is more than the limit of {MAX_VEHICLES_PER_HOUR} vehicles an hour")
    return flow
