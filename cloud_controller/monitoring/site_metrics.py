"""The series of each site. They come from Redis, so every replica gives the whole fleet, whichever reports it got."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample

from cloud_controller.controller import Controller
from cloud_controller.fleet.positions import in_degrees, on_earth
from cloud_controller.fleet.status import SILENT_AFTER_S
from cloud_controller.fleet.too_large import too_large
from cloud_controller.fleet.twin_ids import claimed_twice
from cloud_controller.store.tables import SHARDS, SITES_TABLE, StoreError
from cloud_controller.store.weights import read_weights
from traffic_core.messaging import wire
from traffic_core.messaging.messages import NO_STAGE, PRIORITY_COUNTS, STANDING_KMH, Report
from traffic_core.messaging.topics import REPORT
from traffic_core.messaging.weights import Weights
from traffic_core.street.layout import Layout
from traffic_core.street.network import METRES_PER_DEGREE
from traffic_core.street.site import Site

# The decision loop gives up the interpreter's lock at every send, and would wait 5 ms to win it back from a
# scrape that never paused.
WORK_S = 0.001
PAUSE_S = 0.002
SHARDS_AT_ONCE = 4

PREFIX = "clearlane_"
SERIES = {
    "site_info": "Always 1. Labelled with the site's name and its place on a map.",
    "site_report_age_seconds": "Since its last report; +Inf if none is known.",
    "site_claimed_twice": "1 if two agents have used its id in the last five minutes.",
    "site_too_large": "1 if it was left to local control in the last minute for asking too much; else absent.",
    "site_certificate_expiry_seconds": "The Unix time at which its agent's certificate expires; absent without one.",
    "site_mode": "Always 1. Labelled with the mode in force and the mode asked for.",
    "site_stage": "Always 1. Labelled with the stage that runs.",
    "site_queue_vehicles": "Standing vehicles that its sensors see, or that tell their intention.",
    "site_faulty_lanes": "Lanes whose detector is faulty.",
    "site_decision_lag_seconds": "From a report to its decision, as the agent timed it.",
    "site_passed_vehicles_total": "Vehicles over its stop lines.",
    "site_tracked_vehicles_total": "Vehicles whose wait was measured.",
    "site_waited_seconds_total": "The waits of those vehicles.",
    "site_blocked_green_seconds_total": "Green on which a lane's head vehicle stood, over all lanes.",
    "site_priority_requests_total": "By kind and outcome; absent for a kind that is neither allowed nor asked for.",
    "site_intention_ratio": "Share of vehicles that tell their intention.",
    "site_utilisation_ratio": "Demand over capacity, on its busiest lanes.",
    "turn_predicted_wait_seconds": "The wait predicted for the next five minutes.",
    "turn_measured_wait_seconds": "The mean wait of about the last five minutes.",
}

Point = tuple[str, dict[str, str], float]  # a key of SERIES, labels beside `site`, and the value


class Pace:
    """Call it between small pieces of work, and it leaves most of the time to other threads."""

    def __init__(self) -> None:
        self._pause_at = 0.0

    def __call__(self) -> None:
        if time.perf_counter() >= self._pause_at:
            time.sleep(PAUSE_S)
            self._pause_at = time.perf_counter() + WORK_S


class PacedSamples:
    """One metric's samples. Writing them out costs more than gathering them, so that is paced too.

    Each Sample is made only as it is written: kept all at once, they would set off a full garbage collection.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self.labels: list[dict[str, str]] = []
        self.values: list[float] = []

    def __iter__(self) -> Iterator[Sample]:
        pace = Pace()
        for labels, value in zip(self.labels, self.values, strict=True):
            pace()
            yield Sample(self._name, labels, value)


class Heard(NamedTuple):
    boot: int
    seq: int
    payload: bytes


class SiteCollector(Collector):
    """Keeps no label from one scrape to the next: a site that Redis forgets is gone."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._reading_since: float | None = None
        self._heard: dict[str, Heard] = {}

    def collect(self) -> list[Metric]:
        if self._controller.redis_sync.redis_up:  # or else each scrape would wait for a time-out
            with suppress(*StoreError):
                return [self._round_trip(), *self._families(), self._reading()]
        self._reading_since = None
        return []

    def _round_trip(self) -> Metric:
        began = time.perf_counter()
        self._controller.store.redis.ping()
        return GaugeMetricFamily(f"{PREFIX}redis_ping_seconds", "One round trip.", time.perf_counter() - began)

    def _reading(self) -> Metric:
        self._reading_since = self._reading_since or time.time()
        about = "Unix time since which each scrape has held the sites. Queries pick one replica by it."
        return GaugeMetricFamily(f"{PREFIX}reading_since_seconds", about, self._reading_since)

    def _families(self) -> Iterator[Metric]:
        samples, pace = {key: PacedSamples(PREFIX + key) for key in SERIES}, Pace()
        for site, points in self._sites():
            pace()
            for key, labels, value in points:
                samples[key].labels.append({"site": site, **labels})
                samples[key].values.append(value)
        for key, about in SERIES.items():
            family = Metric(PREFIX + key.removesuffix("_total"), about, "counter" if "_total" in key else "gauge")
            family.samples = samples[key]  # type: ignore[assignment]  # the library only iterates over them
            yield family

    def _sites(self) -> Iterator[tuple[str, list[Point]]]:
        store, clock = self._controller.store, self._controller.clock
        members = self._controller.dispatcher.members.copy()
        geographic = in_degrees(self._controller.network, (member.layout.site for member in members.values()))
        twins, heard = claimed_twice(store, clock()), dict[str, Heard]()
        for first in range(0, SHARDS, SHARDS_AT_ONCE):
            shards = range(first, first + SHARDS_AT_ONCE)
            weights, reports, now = read_weights(store, shards), store.reports(shards), clock()
            for site in store.sites_in(SITES_TABLE, shards):
                member, stored = members.get(site), reports.get(site)
                age_s = max(0.0, now - stored.at) if stored else math.inf
                points: list[Point] = [
                    ("site_info", _description(member.layout.site, geographic) if member else {}, 1),
                    ("site_report_age_seconds", {}, age_s),
                    ("site_claimed_twice", {}, site in twins),
                ]
                if member and member.certificate_expires_at is not None:
                    points.append(("site_certificate_expiry_seconds", {}, member.certificate_expires_at))
                if member and stored and age_s < SILENT_AFTER_S:
                    with suppress(wire.Dropped):
                        report, heard[site] = _newest(stored.payload, self._heard.get(site))
                        if report.revision == member.revision:
                            points += _report_points(report, member.layout)
                    if site in weights:
                        points += _weight_points(weights[site])
                yield site, points
        for site in too_large(store, clock()):
            yield site, [("site_too_large", {}, 1)]
        self._heard = heard


def _newest(payload: bytes, known: Heard | None) -> tuple[Report, Heard]:
    """A replica that was held up may store an old report last. Prometheus would take its totals for a restart."""
    report = wire.decode(REPORT, Report, payload)
    if known and known.boot == report.boot and known.seq > report.seq:
        return wire.decode(REPORT, Report, known.payload), known
    return report, Heard(report.boot, report.seq, payload)


def _description(site: Site, geographic: bool) -> dict[str, str]:
    """A plan in metres is laid out to scale from 0° N, 0° E, where a world map shows open sea."""
    labels = {"name": site.name or site.id}
    if site.position and (on_earth(site.position) or not geographic):
        east, north = (value if geographic else value / METRES_PER_DEGREE for value in site.position)
        labels |= {"longitude": f"{east:.6f}", "latitude": f"{north:.6f}"}
    return labels


def _report_points(report: Report, layout: Layout) -> list[Point]:
    wire.check_fits(report, layout)
    totals = report.totals
    return [
        ("site_mode", {"mode": report.mode, "set_mode": report.set_mode}, 1),
        ("site_stage", {"stage": "(none)" if report.stage == NO_STAGE else layout.site.stages[report.stage].id}, 1),
        ("site_queue_vehicles", {}, sum(speed < STANDING_KMH for speed in report.vehicles.speed_kmh)),
        ("site_faulty_lanes", {}, sum(report.lanes.faulty)),
        ("site_decision_lag_seconds", {}, report.lag_ms / 1000),
        ("site_passed_vehicles_total", {}, sum(totals.passed)),
        ("site_tracked_vehicles_total", {}, sum(totals.tracked)),
        ("site_waited_seconds_total", {}, sum(totals.waited_s)),
        ("site_blocked_green_seconds_total", {}, sum(totals.blocked_s)),
        *_priority_points(totals.priority, layout.site),
    ]


def _priority_points(counts: list[int], site: Site) -> Iterator[Point]:
    """Kinds that are allowed start from nought, or Prometheus would not count the first request as a rise.

    A later agent may count more things, after these. A list that is too short tells nothing.
    """
    if (counts or site.priority) and not 0 < len(counts) < len(PRIORITY_COUNTS):
        for (kind, outcome), count in zip(PRIORITY_COUNTS, counts or repeat(0), strict=False):
            if count or kind in site.priority:
                yield "site_priority_requests_total", {"kind": kind, "outcome": outcome}, count


def _weight_points(weights: Weights) -> Iterator[Point]:
    yield "site_intention_ratio", {}, weights.intention_share
    yield "site_utilisation_ratio", {}, max((turn.utilisation for turn in weights.turns), default=0.0)
    for turn in weights.turns:
        yield "turn_predicted_wait_seconds", {"turn": turn.movement}, turn.wait_s
        if turn.measured_wait_s is not None:
            yield "turn_measured_wait_seconds", {"turn": turn.movement}, turn.measured_wait_s
