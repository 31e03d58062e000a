"""Gives a scenario the counts that its traffic is to meet."""

from dataclasses import replace
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_import.corridor.intersections import Streets
from traffic_import.counts.by_bearing import counts_by_bearing
from traffic_import.counts.sheets import read_sheets
from traffic_import.counts.tables import has_table
from traffic_import.counts.turning_counts import named_turns, no_header, tables_of_turns
from traffic_import.scenario import RoadPair, Scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.net import read_net


def with_counts(scenario: Scenario, path: Path, hour: str | None) -> Scenario:
    """Where the scenario came with counts of its own, they stay for the turns that the file leaves out."""
    vph, notes = read_counts(scenario, path, hour)
    return replace(scenario, counted_vph={**scenario.counted_vph, **vph}, notes=(*scenario.notes, *notes))


def read_counts(scenario: Scenario, path: Path, hour: str | None) -> tuple[dict[RoadPair, float], list[str]]:
    """Vehicles an hour on the scenario's turns, and notes on how they were matched."""
    sheets = read_sheets(path)
    if tables := tables_of_turns(sheets):
        if hour:
            raise ClearlaneError(f"{path}: gives no times, so --hour has nothing to choose from")
        vph, notes = named_turns(tables, import_scenario(scenario).network, is_cut=bool(scenario.only))
    elif counted := [sheet for sheet in sheets if has_table(sheet)]:
        streets = Streets(read_net(scenario.net_file), scenario.net_file)
        chosen = counted if counted[0].name else counted[:1]
        vph, notes = counts_by_bearing(chosen, streets, hour, scenario.compass_turns)
        if others := [f'"{sheet.name}"' for sheet in sheets if sheet.name and sheet not in counted]:
            notes.append(f"sheets with no table of counts: {', '.join(others)}")
    else:
        raise no_header(path, sheets)
    return vph, [f"counts: {note}" for note in notes]
