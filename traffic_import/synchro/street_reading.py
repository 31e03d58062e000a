"""Reads the [Nodes], [Links] and [Lanes] of a UTDF file, and says which volumes cannot be used."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from traffic_core.errors import ClearlaneError
from traffic_import.synchro.streets import TURNS_DEG, Kind, Link, Node, Sign, Streets, Turn, Zone
from traffic_import.synchro.tables import Record, Tables

FOOT_M = 0.3048
MPH_MPS = 0.44704
KMH_MPS = 1 / 3.6
DIRECTIONS = ("NB", "SB", "EB", "WB", "NE", "NW", "SE", "SW")
MAX_LANES = 8  # in one lane group
MAX_PHASE = 32
MAX_DETECTORS = 5  # in one lane group
MAX_COORDINATE = 1e8
SHORTEST_LINK_M = 1.0
LONGEST_LINK_M = 100_000.0
FREE_PHASE = -1
BYPASSES = {1: Sign.YIELD, 2: Sign.FREE, 3: Sign.STOP}  # by "Right Channeled"; 4 is under the signal
UNCOUNTED_NOTE = "its volumes are all zero, so traffic from its neighbours only goes straight on"

Notes = dict[int, list[str]]  # by node


def read_streets(tables: Tables) -> tuple[Streets, Notes]:
    metric = tables.record("network", 0).whole("metric", "DATA", 0, high=1)
    unit_m, unit_mps = (1.0, KMH_MPS) if metric else (FOOT_M, MPH_MPS)
    nodes = {number: _node(record, unit_m) for number, record in sorted(tables.sections["nodes"].items())}
    for section in ("links", "lanes"):
        for stray in tables.sections[section].keys() - nodes.keys():
            line = min(row.line for row in tables.record(section, stray).rows.values())
            raise ClearlaneError(f"{tables.style.source}, line {line}: node {stray} is not in [Nodes]")
    drawn = Streets(nodes, {link.key: link for end in nodes for link in _links(tables, nodes, end, unit_m, unit_mps)})
    notes: Notes = defaultdict(list)
    links = {
        key: _with_turns(drawn, link, tables.record("lanes", link.end), unit_m) for key, link in drawn.links.items()
    }
    entered = {(link.end, turn.to) for link in links.values() for turn in link.turns if turn.lanes}
    # A street that ends at the model's edge often has its lanes left at 0.
    used = {
        key for key, link in links.items() if link.lanes or (key in entered and nodes[key[1]].kind is Kind.EXTERNAL)
    }
    checked = [_checked(link, used, notes[link.end]) for link in links.values()]
    streets = Streets(nodes, {link.key: link for link in checked if link.key in used})
    for number, node in nodes.items():
        counted = any(turn.vph for link in streets.into[number] for turn in link.turns)
        if node.kind not in (Kind.EXTERNAL, Kind.BEND) and not counted:
            notes[number].append(UNCOUNTED_NOTE)
    return streets, notes


def _node(record: Record, unit_m: float) -> Node:
    for column in ("TYPE", "X", "Y"):
        if not record.text("node", column):
            raise record.fault("node", column, "write a number")
    x, y = (record.number("node", axis, 0, -MAX_COORDINATE, MAX_COORDINATE) * unit_m for axis in "XY")
    return Node(Kind(record.whole("node", "TYPE", 0, high=max(Kind))), (x, y))


def _links(tables: Tables, nodes: dict[int, Node], end: int, unit_m: float, unit_mps: float) -> Iterator[Link]:
    record = tables.record("links", end)
    for direction in (
        name
        for name in record.columns("lanes")
        if name in DIRECTIONS and not record.text("upid", name) and record.number("lanes", name, 0)
    ):
        raise record.fault("lanes", direction, "a link needs its Up ID too")
    for direction in (name for name in DIRECTIONS if record.text("upid", name)):
        if (start := record.whole("upid", direction, 0)) not in nodes:
            raise record.fault("upid", direction, "there is no such node in [Nodes]")
        drawn_m = math.dist(nodes[start].position, nodes[end].position)
        if not SHORTEST_LINK_M <= drawn_m <= LONGEST_LINK_M:
            raise record.fault("upid", direction, f"that node lies {drawn_m:,.0f} m from node {end}; mend its X and Y")
        yield Link(
            start=start,
            end=end,
            direction=direction,
            name=" ".join("".join(c if c.isprintable() else " " for c in record.text("name", direction)).split())[:100],
            lanes=record.whole("lanes", direction, 1, high=2 * MAX_LANES),
            speed_mps=(record.number("speed", direction, 0, high=150) * unit_mps) or 30 * MPH_MPS,
            length_m=record.number("distance", direction, 0, high=LONGEST_LINK_M / unit_m) * unit_m or drawn_m,
        )


def _with_turns(drawn: Streets, link: Link, record: Record, unit_m: float) -> Link:
    kind = drawn.nodes[link.end].kind
    columns = {turn: link.direction + turn for turn in TURNS_DEG}
    listed = {turn: name for turn, name in columns.items() if record.text("lanes", name) or record.text("volume", name)}
    if kind is Kind.EXTERNAL:
        return link
    if kind is Kind.BEND or not listed:
        onward = drawn.beyond(link.start, link.end)
        return link if onward is None else replace(link, turns=(Turn(kind="T", to=onward, lanes=link.lanes),))
    turns = tuple(_turn(drawn, link, turn, record, unit_m) for turn in listed)
    sign = max(record.whole("signcontrol", name, 0, high=9) for name in columns.values())
    return replace(link, turns=turns, lanes=sum(turn.lanes for turn in turns), sign=Sign(min(sign, Sign.YIELD)))


def _turn(drawn: Streets, link: Link, kind: str, record: Record, unit_m: float) -> Turn:
    column = link.direction + kind

    def phases(row: str) -> tuple[int, ...]:
        return tuple(dict.fromkeys(record.whole(f"{row}{n}", column, 0, FREE_PHASE, MAX_PHASE) for n in range(1, 5)))

    protected, permitted = phases("phase"), phases("permphase")
    lanes, shared = record.whole("lanes", column, 0, high=MAX_LANES), record.whole("shared", column, 0, high=3)
    storage_m = record.number("storage", column, 0, high=1e5) * unit_m
    by_angle = link.start if kind == "U" else drawn.beyond(link.start, link.end, TURNS_DEG[kind])
    channel = BYPASSES.get(record.whole("rightchanneled", column, 0, high=9))
    return Turn(
        kind=kind,
        to=record.whole("destnode", column, -1 if by_angle is None else by_angle, low=-1),
        lanes=lanes,
        shares_left=shared in (1, 3),
        shares_right=shared in (2, 3),
        bay_lanes=min(lanes, record.whole("stlanes", column, lanes, high=MAX_LANES)) if storage_m else 0,
        storage_m=storage_m,
        protected=tuple(phase for phase in protected if phase > 0),
        permitted=tuple(phase for phase in permitted if phase > 0),
        bypass=Sign.FREE if FREE_PHASE in (*protected, *permitted) else channel,
        on_red=kind.startswith("R") and bool(record.whole("allowrtor", column, 1, high=1)),
        vph=record.number("volume", column, 0, low=-math.inf) * record.number("growth", column, 100, high=1000) / 100,
        heavy_share=record.number("heavyvehicles", column, 0, high=100) / 100,
        walkers_per_hour=record.number("peds", column, 0, high=10_000),
        zones=tuple(_zones(record, column, unit_m)),
        calls=tuple(phase for phase in phases("detectphase") if phase > 0),
    )


def _zones(record: Record, column: str, unit_m: float) -> Iterator[Zone]:
    def metres(row: str) -> float:
        return max(0.0, record.number(row, column, 0, -1000, 5000) * unit_m)

    if "numdetects" not in record.rows and metres("firstdetect"):
        yield Zone(min(metres("lastdetect"), metres("firstdetect")), metres("firstdetect"))
    for n in range(1, record.whole("numdetects", column, 0, high=MAX_DETECTORS) + 1):
        if size_m := metres(f"detectsize{n}"):
            yield Zone(metres(f"detectpos{n}"), metres(f"detectpos{n}") + size_m)


def _checked(link: Link, used: set[tuple[int, int]], notes: list[str]) -> Link:
    """With only the turns that can be made, and the volumes that can be true."""
    turns: list[Turn] = []
    for at, turn in enumerate(link.turns):
        left = next((other for other in reversed(link.turns[:at]) if other.lanes), None)
        right = next((other for other in link.turns[at + 1 :] if other.lanes), None)
        shared = turn.kind in ("L", "R") and bool((left and left.shares_right) or (right and right.shares_left))
        volume = f"the volume of {link.direction}{turn.kind}, {turn.vph or 0:,.0f} an hour,"
        if not link.lanes or (link.end, turn.to) not in used:
            if turn.vph:
                notes.append(f"{volume} has no lane to {'leave by' if link.lanes else 'come from'}, and is left out")
        elif turn.lanes or turn.vph or shared:
            if not 0 <= (turn.vph or 0) <= link.most_vph(turn):
                notes.append(f"{volume} is impossible on its lanes, and is left out")
                turn = replace(turn, vph=None)
            if all(other.to != turn.to for other in turns) or turn.lanes:
                turns.append(turn)
    if turns and not any(turn.lanes for turn in turns):
        turns[0] = replace(turns[0], lanes=1)
    if not any(turn.vph for turn in turns):
        turns = [replace(turn, vph=None) for turn in turns]
    return replace(link, turns=tuple(turns), lanes=sum(turn.lanes for turn in turns) or max(link.lanes, 1))
