"""What a fault yields, and the pass marks and measures that several faults share."""

import time
from typing import NamedTuple

from benchmarks.drills.rig import Rig
from benchmarks.drills.watch import ON_TIME_S
from cloud_controller.analyst.history import read_history

BACK_WITHIN_S = 20.0
PATIENCE_S = 60.0  # how long to go on measuring what is already too late
OUTAGE_S = 8.0  # twice a decision's life
ON_TIME_SHARE = 0.999


class Finding(NamedTuple):
    fault: str
    must_hold: str
    measured: str
    held: bool


def stayed_on_time(rig: Rig, since: float) -> tuple[str, bool]:
    """Whether decisions stayed on time from `since` until now."""
    until = time.monotonic()
    rig.wait(ON_TIME_S)
    sent = rig.watch.between(since, until)
    on_time = sum(report.on_time for report in sent)
    slowest_ms = 1e3 * max((report.answered_in_s or 0.0 for report in sent), default=0.0)
    complete = len(sent) >= len(rig.sites) * (until - since - 2)
    text = f"{on_time:,} of {len(sent):,} reports answered within {ON_TIME_S:g} s, the slowest in {slowest_ms:.0f} ms"
    return text, complete and on_time >= ON_TIME_SHARE * len(sent)


def vehicles_in_history(rig: Rig, site: str) -> int:
    return sum(sum(quarter.measured) for quarter in read_history(rig.cloud.store, site, time.time()))
