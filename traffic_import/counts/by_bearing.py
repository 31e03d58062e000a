"""From an agency's counts to vehicles an hour on a network's turns, with notes on all that did not fit."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_import.corridor.intersections import Intersection, Streets, links_from
from traffic_import.corridor.listing import listed
from traffic_import.counts.bearings import match, match_by_name
from traffic_import.counts.gmns import movement_header, read_movements
from traffic_import.counts.peak_hour import one_hour
from traffic_import.counts.placing import Finder
from traffic_import.counts.sheets import Sheet
from traffic_import.counts.tables import read_tallies
from traffic_import.counts.tallies import Tally, Whereabouts
from traffic_import.scenario import RoadPair

ALL_VEHICLES = re.compile(r"(totals?|all|combined)( (motor )?vehicles| volumes?)?", re.IGNORECASE)
ONE_CLASS = re.compile(
    r"((single.unit|articulated|heavy|light|passenger) )?"
    r"(cars|lights|mediums|trucks|heavies|vehicles|buses|motorcycles)",
    re.IGNORECASE,
)
NO_VEHICLES = re.compile(r"(peds|pedestrians|bikes|bicycles)( on \w+)?", re.IGNORECASE)


def counts_by_bearing(
    sheets: Sequence[Sheet], streets: Streets, hour: str | None, compass_turns: Mapping[str, Mapping[str, RoadPair]]
) -> tuple[dict[RoadPair, float], list[str]]:
    """A network with `compass_turns` has the agency's numbers and names, and those are believed before any guess."""
    path, notes = sheets[0].path, list[str]()
    tallies, vph = _read(sheets, streets, notes)
    if not tallies and not vph:
        raise ClearlaneError("; ".join([f"{path}: has a header but no counts", *notes]))
    placed = _placed(tallies, streets, path, notes, needed=not vph, numbered=bool(compass_turns))
    try:
        volumes, about_hour = one_hour(placed, hour, path)
    except ClearlaneError as error:  # a row that was left out may be the cause
        raise ClearlaneError("; ".join([str(error), *notes])) from None
    matches = {
        at: match_by_name(compass_turns, at, counted) or match(streets, at, counted) for at, counted in volumes.items()
    }
    for found in matches.values():
        vph |= found.vph
    faults = {
        "left out, as the network has no such turn for cars": [
            f"{', '.join(map(str, found.lost))} at {at}" for at, found in matches.items() if found.lost
        ],
        "left out, as the roads run diagonally and either could be meant (write NEL, SWT and so on)": [
            f"{', '.join(found.unclear)} at {at}" for at, found in matches.items() if found.unclear
        ],
        "taken by the nearest bearing": [
            f"at {at}, {', '.join(found.skewed)}" for at, found in matches.items() if found.skewed
        ],
        f"turns with no count, which keep {'their volumes' if compass_turns else 'generated traffic'}": [
            f"{found.uncounted} at {at}" for at, found in matches.items() if found.uncounted
        ],
    }
    notes += (f"{fault}: {listed(cases, '; ')}" for fault, cases in faults.items() if cases)
    if not vph:
        raise ClearlaneError("; ".join([f"{path}: none of its counts fits a turn of the network", *notes]))
    return vph, [*about_hour, *notes]


def _read(sheets: Sequence[Sheet], streets: Streets, notes: list[str]) -> tuple[list[Tally], dict[RoadPair, float]]:
    has_totals = any(ALL_VEHICLES.fullmatch(sheet.name) for sheet in sheets)
    tallies, vph = list[Tally](), dict[RoadPair, float]()
    passed_over, unread = list[str](), list[str]()
    for sheet in sheets:
        if NO_VEHICLES.fullmatch(sheet.name) or (has_totals and ONE_CLASS.fullmatch(sheet.name)):
            passed_over.append(f'"{sheet.name}"')
        elif header := movement_header(sheet):
            links = (link for road in streets.net.edges.values() for link in links_from(road) if link.for_cars)
            more, by_roads = read_movements(
                sheet, header, {(k.source.edge.id, k.target.edge.id) for k in links}, unread
            )
            tallies += more
            vph |= by_roads
        else:
            tallies += (tally for tally in read_tallies(sheet, unread) if tally.vehicles)
    said = {"sheets of one class, not read": passed_over, "not read": unread}
    notes += (f"{what}: {listed(which)}" for what, which in said.items() if which)
    return tallies, vph


def _placed(
    tallies: Sequence[Tally], streets: Streets, path: Path, notes: list[str], *, needed: bool, numbered: bool
) -> dict[Intersection, list[Tally]]:
    finder, rows = Finder(streets), defaultdict[Whereabouts, list[Tally]](list)
    for tally in tallies:
        rows[tally.where].append(tally)
    found = {where: finder.find(where) for where in rows}
    may_guess = not any(found.values()) and not (numbered and any(where.id for where in rows))
    if may_guess and (signal := finder.only_signal_for(rows)):
        notes.append(f"the intersection {next(iter(rows))} is taken to be the network's only signal, {signal}")
        found = {where: [signal] for where in rows}
    placed, lost = defaultdict[Intersection, list[Tally]](list), []
    for where, places in found.items():
        if len(places) == 1:
            placed[places[0]] += rows[where]
        else:
            either = f", which could be {listed((str(at) for at in places), ' or ')}" * bool(places)
            lost.append(f"{where} ({rows[where][0].line}){either}")
    if lost and needed and not placed:
        raise ClearlaneError(
            f"{path}: the network has no intersection {listed(lost, '; ')}. In a column INTID, give each its id or two "
            f'of its streets, as "High St & Mill Rd". The signals are {listed(map(str, streets.signals)) or "none"}'
        )
    if lost:
        notes.append(f"intersections left out, as they were not found in the network: {listed(lost, '; ')}")
    return dict(placed)
