"""report.html: one file with no script, and nothing to fetch."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import NamedTuple, get_args

from jinja2 import Environment, PackageLoader, StrictUndefined

from traffic_core.street.network import Network
from traffic_core.street.site import Direction, Site
from traffic_emulator.streets.sumo.recorders import TRACKS_FILE
from traffic_emulator.study.job import PEERS_FOLDER, TABLES_FOLDER
from traffic_emulator.study.report import calibration, figures, headline, places, rivals, service
from traffic_emulator.study.report.csv_tables import write_tables
from traffic_emulator.study.report.notes import gathered_notes
from traffic_emulator.study.report.street_map import draw_map, round_below
from traffic_emulator.study.report.study import gather
from traffic_emulator.study.report.time_space import Recording
from traffic_emulator.study.summary import BASELINE, OURS, Summary

TEMPLATES = ("report.html", "study.html", "report.css")
LANES_SHOWN = 10
PLACES_SHOWN = 20  # further ones are folded away, and unnumbered on the map
NOTES_SHOWN = 10  # more than these are folded away
SIGNALS_SHOWN = 30  # further ones are folded away
COUNTS_SHOWN = 10
DELAY_TICKS = 3  # at least
# Four colours and five dashes give twenty peers a line of their own.
PEER_COLOURS = ("#c2510a", "#a8508a", "#00805f", "#8a94a1")
PEER_DASHES = ("8 4", "2 3", "10 3 2 3", "14 4", "4 4")


class LaneCost(NamedTuple):
    site: Site
    lane: str
    street: str
    turns: list[str]
    blocked_s: float
    passed: float


class Spread(NamedTuple):
    """Each plan's delay by percentile."""

    curves_s: dict[str, list[float]]
    ticks_s: range
    strokes: dict[str, str]  # the CSS of each peer's line


def write_report(path: Path, summary: Summary, network: Network, sites: Sequence[Site]) -> None:
    """The tables go beside it. Time-space diagrams are drawn where it lies in the run's own folder."""
    study = gather(summary, network, sites)
    write_tables(path.parent / TABLES_FOLDER, study)
    ranked = places.outcomes(summary, network, sites)
    page = (
        compiled_templates()
        .get_template("report.html")
        .render(
            summary=summary,
            figures=figures,
            headline=headline,
            places=places,
            rivals=rivals,
            OURS=OURS,
            BASELINE=BASELINE,
            PLACES_SHOWN=PLACES_SHOWN,
            NOTES_SHOWN=NOTES_SHOWN,
            SIGNALS_SHOWN=SIGNALS_SHOWN,
            COUNTS_SHOWN=COUNTS_SHOWN,
            TABLES_FOLDER=TABLES_FOLDER,
            service=service,
            calibration=calibration,
            study=study,
            recordings=_recordings(path.parent) if study.corridors else {},
            notes=gathered_notes(summary),
            outcomes=ranked,
            map=draw_map(network, ranked) if ranked else None,
            lanes=_lane_costs(summary, sites),
            spread=_spread(summary),
        )
    )
    path.write_text(page, encoding="utf-8", errors="replace")


@cache
def compiled_templates() -> Environment:
    """Compiling takes longer than filling them in, and needs no results."""
    pages = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    for name in TEMPLATES:
        pages.get_template(name)
    return pages


def _recordings(out: Path) -> dict[str, Recording]:
    folders = {"before": out / PEERS_FOLDER / BASELINE, "after": out}
    if not all((folder / TRACKS_FILE).exists() for folder in folders.values()):
        return {}
    return {side: Recording(folder) for side, folder in folders.items()}


def _lane_costs(summary: Summary, sites: Sequence[Site]) -> list[LaneCost]:
    blocked_s, passed = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for run in summary.runs:
        for lane in run.operation.blocked_lanes:
            blocked_s[lane.site, lane.lane] += lane.blocked_s
            passed[lane.site, lane.lane] += lane.passed
    by_id, runs, costs = {site.id: site for site in sites}, len(summary.runs), []
    for (site_id, name), seconds in blocked_s.most_common(LANES_SHOWN):
        site = by_id[site_id]
        road = next(lane.approach for lane in site.lanes if lane.id == name)
        street = next(approach.name for approach in site.approaches if approach.id == road)
        served = {movement.turn for movement in site.movements if name in movement.lanes}
        turns = [turn for turn in get_args(Direction) if turn in served]
        costs.append(LaneCost(site, name, street, turns, seconds / runs, passed[site_id, name] / runs))
    return costs


def _spread(summary: Summary) -> Spread:
    curves_s = {
        plan: list(map(statistics.fmean, zip(*(r.scores[plan].delay_percentiles_s for r in summary.runs), strict=True)))
        for plan in summary.plans
    }
    longest_s = max(1.0, *(curve[-1] for curve in curves_s.values()))
    step_s = round_below(longest_s / DELAY_TICKS)
    return Spread(curves_s, range(0, math.ceil(longest_s / step_s) * step_s + 1, step_s), peer_strokes(summary.plans))


def peer_strokes(plans: Sequence[str]) -> dict[str, str]:
    peers = (plan for plan in plans if plan not in (OURS, BASELINE))
    styles = zip(peers, cycle(PEER_COLOURS), cycle(PEER_DASHES))
    return {peer: f"stroke: {colour}; stroke-dasharray: {dashes}" for peer, colour, dashes in styles}
