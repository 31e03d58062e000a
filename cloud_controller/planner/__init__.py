"""The blocking-aware planner: a report in, a stage out."""

import numpy as np

from cloud_controller.estimates import Tally
from cloud_controller.planner.paper_rule import paper_stage
from cloud_controller.planner.queues import empty_queues
from cloud_controller.planner.rollout import empty_street
from cloud_controller.planner.search import choose
from cloud_controller.planner.tables import Demand, demand_of, junction_of, readings_of
from cloud_controller.planner.tuning import Tuning
from traffic_core.layout import Layout
from traffic_core.messages import NO_STAGE, Report
from traffic_core.site import SITE_FORMAT, Approach, Group, Lane, Movement, Site, Stage

ESTIMATE_EVERY_S = 20
MAX_LAG_S = 4

_QUEUES = empty_queues(512, 128)
_STREET = empty_street(512, 256, 128)


def compile_kernel() -> None:
    """Compile, or load from the cache, so that the first report does not wait for it."""
    site = Site(
        format=SITE_FORMAT,
        id="blank",
        approaches=(Approach(id="a"),),
        lanes=(Lane(id="a", approach="a"),),
        movements=(Movement(id="a", lanes=("a",), exit="b", turn="through", group="a"),),
        groups=(Group(id="a", min_green_s=5, yellow_s=3, clearance_s=0),),
        stages=(Stage(id="a", protected=("a",)),),
    )
    layout = Layout(site)
    junction = junction_of(layout)
    choose(junction, demand_of(junction, Tally(layout).estimates()), np.zeros(11, np.int32), _QUEUES, _STREET, 0, 0, Tuning())


class Planner:
    """Plans for one site. All that it keeps follows from the reports' totals, so any replica can take over."""

    def __init__(self, layout: Layout, tuning: Tuning) -> None:
        self._junction, self._tally, self._tuning = junction_of(layout), Tally(layout), tuning
        self._layout = layout
        self._demand: Demand | None = None
        self._estimated_at_s = 0

    def decide(self, report: Report) -> int:
        if self._layout.site.untimed:
            return paper_stage(self._layout, report)
        if report.stage != NO_STAGE and report.hold_ms > max(report.lag_ms, 1000):
            return report.stage
        if self._demand is None or not 0 <= report.uptime_s - self._estimated_at_s < ESTIMATE_EVERY_S:
            self._tally.add(report)
            self._demand, self._estimated_at_s = demand_of(self._junction, self._tally.estimates()), report.uptime_s
        lag_s = min(round(report.lag_ms / 1000), MAX_LAG_S)
        flat = readings_of(report)
        return choose(self._junction, self._demand, flat, _QUEUES, _STREET, max(report.stage, 0), lag_s, self._tuning)
