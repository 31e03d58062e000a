"""A controller's Prometheus metrics: what this replica does, and what Redis holds of each site."""

import threading
from collections.abc import Iterator

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from cloud_controller.controller import Controller
from cloud_controller.monitoring.site_metrics import SiteCollector
from traffic_core.messaging.wire import REASONS

# From a decision that waits for nothing to one that has lapsed by the time it is sent.
DECISION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class ReplicaCollector(Collector):
    """Reads the counts that the controller keeps anyway, so they cost a decision nothing."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def collect(self) -> Iterator[Metric]:
        dispatcher, sync = self._controller.dispatcher, self._controller.redis_sync
        yield CounterMetricFamily("clearlane_decisions", "Reports answered.", dispatcher.decisions)
        dropped = CounterMetricFamily("clearlane_dropped", "Messages ignored, by reason.", labels=["reason"])
        for reason in REASONS:
            dropped.add_metric([reason], dispatcher.dropped[reason])
        yield dropped
        yield GaugeMetricFamily("clearlane_backlog_sites", "Sites whose report awaits an answer.", dispatcher.backlog)
        yield GaugeMetricFamily("clearlane_broker_up", "1 while linked.", self._controller.connection.online)
        yield GaugeMetricFamily("clearlane_redis_up", "1 if the last round of writes worked.", sync.redis_up)
        yield CounterMetricFamily("clearlane_redis_errors", "Rounds of writes that failed.", sync.redis_errors)
        about = "The Unix time at which a certificate of the link to the broker expires."
        expiry = GaugeMetricFamily("clearlane_certificate_expiry_seconds", about, labels=["certificate"])
        for whose, at in self._controller.connection.expiries.items():
            expiry.add_metric([whose], at)
        yield expiry


def registry_for(controller: Controller) -> CollectorRegistry:
    """Call it once for a controller: it takes the dispatcher's `on_decided`."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    controller.dispatcher.on_decided = Histogram(
        "clearlane_decision_seconds",
        "From reading a report to sending its decision.",
        buckets=DECISION_BUCKETS_S,
        registry=registry,
    ).observe
    registry.register(ReplicaCollector(controller))
    registry.register(SiteCollector(controller))
    return registry


def router(controller: Controller) -> APIRouter:
    routes, registry = APIRouter(), registry_for(controller)
    one_at_a_time = threading.Lock()  # scrapes side by side would fill each other's pauses

    @routes.get("/metrics", tags=["service"], response_class=Response)
    def metrics() -> Response:
        """Metrics for Prometheus. Those of the sites are left out while Redis is away."""
        with one_at_a_time:
            return Response(generate_latest(registry), media_type=TEXT_FORMAT)

    return routes
