"""The study's tables as CSV files. "Before" is the baseline, and "after" is Clearlane."""

import csv
from collections.abc import Iterator
from pathlib import Path

from traffic_core.files.text_files import as_text_cell
from traffic_emulator.study.report.service import Row
from traffic_emulator.study.report.study import Study

Record = dict[str, object]

DECIMALS = 2


def write_tables(folder: Path, study: Study) -> None:
    """A table with no rows has no file."""
    folder.mkdir(exist_ok=True)
    signals = [({"signal": row.id, "intersection": row.name}, row) for row in study.intersections]
    approaches = [(at | {"road": row.id, "approach": row.name}, row) for at, whole in signals for row in whole.parts]
    movements = [(at | {"exit": row.id, "turn": row.name}, row) for at, whole in approaches for row in whole.parts]
    tables = {
        "intersections": [place | _service(row, queues=False) for place, row in signals],
        "approaches": [place | _service(row, queues=True) for place, row in approaches],
        "movements": [place | _service(row, queues=True) for place, row in movements],
        "corridor": list(_directions(study)),
        "corridor-links": list(_links(study)),
        "counts": [count._asdict() | {"geh": count.geh} for count in study.counts],
        "priority": [s._asdict() | {"change_s": s.change_s.mean, "saved_h": s.saved_h} for s in study.shares],
    }
    for name, records in tables.items():
        path = folder / f"{name}.csv"
        path.unlink(missing_ok=True)
        if records:
            # Without a byte order mark, Excel would misread every accent.
            with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
                csv.writer(file).writerows([list(records[0]), *(map(_cell, record.values()) for record in records)])


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text_cell(value)
    return f"{value:z.{DECIMALS}f}" if isinstance(value, float) else value


def _service(row: Row, *, queues: bool) -> Record:
    fields = {"vph": "vph", "delay_s": "delay_s", "los": "level", "on_green": "on_green"}
    fields |= {"queue95_m": "queue_m", "storage_m": "storage_m"} if queues else {}
    return {
        f"{side}_{column}": getattr(service, field, None)
        for column, field in (fields | {"fills_storage": "fills_storage"}).items()
        for side, service in (("before", row.before), ("after", row.after))
    }


def _directions(study: Study) -> Iterator[Record]:
    for corridor in study.corridors:
        for way in corridor.ways:
            yield {
                "corridor": corridor.name,
                "direction": way.name,
                "length_m": way.layout.length_m,
                "free_flow_s": way.layout.free_flow_s,
                "before_travel_s": way.before.travel_s,
                "after_travel_s": way.after.travel_s,
                "change_percent": way.change.mean,
                "margin_percent": way.change.margin,
                "before_stops": way.before.stops,
                "after_stops": way.after.stops,
                "before_whole_trips": way.before.whole_trips,
                "after_whole_trips": way.after.whole_trips,
            }


def _links(study: Study) -> Iterator[Record]:
    names = study.signal_names
    for corridor in study.corridors:
        for way in corridor.ways:
            for link, before_s, after_s in zip(way.layout.links, way.before.links_s, way.after.links_s, strict=True):
                yield {
                    "corridor": corridor.name,
                    "direction": way.name,
                    "to_signal": link.signal,
                    "to_intersection": names.get(link.signal, ""),
                    "end_m": link.end_m,
                    "before_travel_s": before_s,
                    "after_travel_s": after_s,
                }
