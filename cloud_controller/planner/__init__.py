"""The blocking-aware planner: a report in, a stage out. docs/architecture.md explains it."""

import numpy as np

from cloud_controller.estimates import Tally
from cloud_controller.planner.paper_rule import paper_stage
from cloud_controller.planner.queues import empty_queues
from cloud_controller.planner.readings import LINE_COLUMNS, pack
from cloud_controller.planner.search import choose
from cloud_controller.planner.tables import Demand, demand_of, junction_of
from cloud_controller.planner.traffic import empty_traffic
from cloud_controller.planner.tuning import Tuning
from traffic_core.messaging.messages import NO_STAGE, Report
from traffic_core.street.layout import Layout
from traffic_core.street.site import SITE_FORMAT, Approach, Group, Lane, Movement, Site, Stage

ESTIMATE_EVERY_S = 30
MAX_LAG_S = 4  # a slower decision has expired
REPORT_EVERY_MS = 1000

# Every site plans in the same scratch space. The kernel holds the interpreter's lock, so only one does at a time.
_QUEUES, _TRAFFIC = empty_queues(), empty_traffic()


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
    junction, empty_street = junction_of(layout), np.zeros(LINE_COLUMNS + 3, np.int32)
    choose(junction, demand_of(junction, Tally(layout).estimates()), empty_street, _QUEUES, _TRAFFIC, 0, 0, Tuning())


class Planner:
    """Plans for one site. All that it keeps follows from the reports' totals, so any replica can take over."""

    def __init__(self, layout: Layout, tuning: Tuning) -> None:
        self._layout, self._junction, self._tally, self._tuning = layout, junction_of(layout), Tally(layout), tuning
        self._demand: Demand | None = None
        self._period = 0

    def decide(self, report: Report) -> int:
        """The report must have passed `wire.check_fits`: the kernel checks no bounds."""
        if self._layout.site.untimed:
            return paper_stage(self._layout, report)
        if report.stage != NO_STAGE and report.hold_ms > max(report.lag_ms, REPORT_EVERY_MS):
            return report.stage  # the answer to the next report will be in time
        # The revision staggers the periods, or a whole fleet would be estimated in one second after each restart.
        period = (report.uptime_s + report.revision) // ESTIMATE_EVERY_S
        if self._demand is None or period != self._period:
            self._tally.add(report)
            self._demand = demand_of(self._junction, self._tally.estimates(), blocking=self._tuning.blocking)
            self._period = period
        stage, lag_s = max(report.stage, 0), min(round(report.lag_ms / 1000), MAX_LAG_S)
        return choose(self._junction, self._demand, pack(report), _QUEUES, _TRAFFIC, stage, lag_s, self._tuning)
