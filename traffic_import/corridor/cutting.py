"""Cuts a SUMO scenario down to the intersections that `--only` names, with their side streets."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_import.corridor.choosing import choose
from traffic_import.corridor.cut_net import part_of, write_part
from traffic_import.corridor.cut_traffic import with_traffic_cut
from traffic_import.corridor.extent import SIDE_STREET_M, junctions_around
from traffic_import.corridor.intersections import Intersection, Streets
from traffic_import.corridor.listing import listed
from traffic_import.scenario import Scenario
from traffic_import.sumo.net import read_net


def cut_out(scenario: Scenario, only: Sequence[str], work_dir: Path, seed: int) -> Scenario:
    """A scenario that was cut as it was opened stays as it is."""
    if scenario.only:
        return scenario
    net = read_net(scenario.net_file)
    streets = Streets(net, scenario.net_file)
    chosen, names = _chosen(streets, only)
    part = part_of(net, junctions_around(streets, chosen, names))
    net_file = write_part(net, scenario.net_file, part, work_dir / "corridor.net.xml")
    notes = [
        f"cut down to {listed(names)}: {len(part.signals)} of {len(streets.signals)} signals, with side streets for "
        f"{SIDE_STREET_M:g} m or as far as the next signal"
    ]
    if also := [str(signal) for signal in streets.signals if signal.signal in part.signals and signal not in chosen]:
        notes.append(f"signals kept too, as they lie on the way or too near to queue behind: {listed(also)}")
    scenario = replace(scenario, only=names, notes=(*scenario.notes, *notes))
    if scenario.config:
        return with_traffic_cut(scenario, net, part, net_file, seed)
    return replace(scenario, net_file=net_file)


def _chosen(streets: Streets, only: Sequence[str]) -> tuple[list[Intersection], tuple[str, ...]]:
    if not streets.signals:
        raise ClearlaneError("--only chooses among signals, and this network has none")
    by_id = {signal.id: signal for signal in streets.signals}
    by_alias = {alias: signal for signal in streets.signals for alias in signal.aliases} | by_id
    wanted = [
        by_alias[part.strip()].id if part.strip() in by_alias else part
        for text in only
        for part in (text.split(",") if by_alias.keys() & map(str.strip, text.split(",")) else [text])
    ]
    try:
        choice = choose(wanted, {signal.id: signal.streets for signal in streets.signals})
    except ClearlaneError as error:
        named = any(signal.streets for signal in streets.signals)
        why = "Only streets with signals can be chosen" if named else "This network has no street names"
        raise ClearlaneError(f"{error}. {why}") from None
    return [by_id[name] for name in sorted(choice.intersections)], choice.names
