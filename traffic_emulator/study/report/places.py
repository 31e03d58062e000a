"""Where delay rose and fell against the baseline: at signals, on other roads, and where vehicles get in."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from traffic_core.street.network import Network, Point, Road
from traffic_core.street.site import HOUR_S, Site
from traffic_emulator.study.delay_parts import Delay, DelayParts
from traffic_emulator.study.report.figures import Estimate, estimate
from traffic_emulator.study.summary import BASELINE, OURS, Summary

EVEN_WITHIN_S = 0.5  # a smaller change for each vehicle is neither a gain nor a loss
# A road or an entry has a row of its own if its change is this large; the others share one row.
OWN_ROW_S = 2.0  # for each vehicle
OWN_ROW_H = 1 / 60  # for all together
OWN_ROWS = 25  # at most, of gains and again of losses, so that gains never crowd out a loss
FEW_HOURS = 20  # below this total, hours have a second decimal
NOBODY = Delay(vehicles=0, delay_s=0.0)

Part = Literal["signals", "roads", "entries"]


class Hours(NamedTuple):
    """Lost by all vehicles together in one run, as a mean over the seeds."""

    signals: float
    roads: float
    entries: float
    total: float


HOURS_NAMES = ("Lost at driven signals", "Lost on other roads", "Lost waiting to get in", "Lost in all")


class Place(NamedTuple):
    part: Part
    id: str
    name: str
    position: Point | None
    shape: tuple[Point, ...] = ()  # of a road

    @property
    def title(self) -> str:
        return {"signals": "", "roads": "Road: ", "entries": "Getting in at "}[self.part] + (self.name or self.id)


class Outcome(NamedTuple):
    """One place under both plans."""

    place: Place
    vehicles: float
    before_s: float  # for each vehicle
    after_s: float
    change_s: Estimate
    saved_h: float  # by all vehicles together

    @property
    def kind(self) -> str:
        return kind_of(self.change_s)


def kind_of(change_s: Estimate) -> str:
    if abs(change_s.mean) < max(EVEN_WITHIN_S, change_s.margin or 0):
        return "even"
    return "gain" if change_s.mean < 0 else "loss"


def _parts(summary: Summary, plan: str) -> list[DelayParts]:
    return [parts for run in summary.runs if (parts := run.scores[plan].parts)]


def hours_lost(summary: Summary, plan: str) -> Hours:
    runs = [(parts.signals_s, parts.roads_s, parts.entries_s) for parts in _parts(summary, plan)]
    signals, roads, entries = (statistics.fmean(seconds) / HOUR_S for seconds in zip(*runs, strict=True))
    return Hours(signals, roads, entries, signals + roads + entries)


def hours_text(hours: float, summary: Summary) -> str:
    total_h = summary.figures(OURS, "mean_delay_s")[0] * summary.figures(OURS, "vehicles")[0] / HOUR_S
    return f"{hours:z,.{2 if total_h < FEW_HOURS else 1}f}"


def outcomes(summary: Summary, network: Network, sites: Sequence[Site]) -> list[Outcome]:
    """Every driven signal, and the other places that changed most. The largest changes come first, either way."""
    if BASELINE not in summary.plans or not sites:
        return []
    before, after = _parts(summary, BASELINE), _parts(summary, OURS)
    found = [_outcome(Place("signals", site.id, site.name, site.position), before, after) for site in sites]
    others = _ranked([_outcome(place, before, after) for place in _other_places(network, [*before, *after])])
    for sign in (-1, 1):
        large = [one for one in others if sign * one.change_s.mean >= OWN_ROW_S and abs(one.saved_h) >= OWN_ROW_H]
        found += large[:OWN_ROWS]
    return _ranked(found)


def _ranked(found: Sequence[Outcome]) -> list[Outcome]:
    return sorted(found, key=lambda outcome: -abs(outcome.saved_h))


def _other_places(network: Network, runs: Sequence[DelayParts]) -> Iterator[Place]:
    """A path or a track that is not in the road graph has no name, and no place on the map."""
    roads = {road.id: road for road in network.roads}
    for name in sorted({name for parts in runs for name in parts.roads}):
        road = roads.get(name)
        yield Place("roads", name, road.name, _middle(road), road.shape) if road else Place("roads", name, "", None)
    for name in sorted({name for parts in runs for name in parts.entries}):
        road = roads.get(name)
        yield Place("entries", name, road.name, road.shape[0]) if road else Place("entries", name, "", None)


def _middle(road: Road) -> Point:
    (x1, y1), (x2, y2) = road.shape[(len(road.shape) - 1) // 2], road.shape[len(road.shape) // 2]
    return (x1 + x2) / 2, (y1 + y2) / 2


def _outcome(place: Place, theirs: Sequence[DelayParts], ours: Sequence[DelayParts]) -> Outcome:
    before, after = ([getattr(parts, place.part).get(place.id, NOBODY) for parts in runs] for runs in (theirs, ours))
    before_s, after_s = ([seen.delay_s / max(1, seen.vehicles) for seen in runs] for runs in (before, after))
    return Outcome(
        place=place,
        vehicles=statistics.fmean(seen.vehicles for seen in after),
        before_s=statistics.fmean(before_s),
        after_s=statistics.fmean(after_s),
        change_s=estimate([new - old for old, new in zip(before_s, after_s, strict=True)]),
        saved_h=statistics.fmean(old.delay_s - new.delay_s for old, new in zip(before, after, strict=True)) / HOUR_S,
    )
