"""The paper's phase rule, for the untimed sites of the slot street."""

import random

from traffic_core.messaging.messages import SILENT, Report
from traffic_core.street.aspects import GREENS
from traffic_core.street.layout import Layout


def paper_stage(layout: Layout, report: Report) -> int:
    """Serve the head vehicle if it has told its turn; else draw a stage at equal odds, afresh for each report."""
    told = report.vehicles.movement[0] if report.vehicles.movement else SILENT
    if told == SILENT:
        return random.Random(f"{report.site} {report.seq}").randrange(len(layout.stage_aspects))
    group = layout.movement_group[told]
    return next((stage for stage, shown in enumerate(layout.stage_aspects) if shown[group] in GREENS), 0)
