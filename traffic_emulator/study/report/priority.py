"""Who gained from priority and who paid: our control with it, against the same control without."""

from statistics import fmean
from typing import NamedTuple

from traffic_core.street.site import HOUR_S
from traffic_emulator.study.report.figures import (
    DELAY,
    TRAVELLERS,
    TRIP_COUNTS,
    Estimate,
    Measure,
    estimate,
)
from traffic_emulator.study.report.places import kind_of
from traffic_emulator.study.summary import NO_PRIORITY, OURS, Summary


class Share(NamedTuple):
    """Of one kind of traveller."""

    who: str
    trips: float
    without_s: float
    with_s: float
    change_s: Estimate

    @property
    def saved_h(self) -> float:
        return -self.change_s.mean * self.trips / HOUR_S

    @property
    def kind(self) -> str:
        return kind_of(self.change_s)


def shares(summary: Summary) -> list[Share]:
    """The kinds that the scenario has, and last all vehicles together."""
    if NO_PRIORITY not in summary.runs[0].scores:
        return []
    kinds = [(kind.who, kind.measure, kind.number) for kind in TRAVELLERS] + [("All vehicles", DELAY, TRIP_COUNTS[0])]
    return [share for kind in kinds if (share := _share(summary, *kind)).trips]


def _share(summary: Summary, who: str, measure: Measure, number: Measure) -> Share:
    old_s, new_s = (summary.figures(plan, measure.field) for plan in (NO_PRIORITY, OURS))
    change_s = estimate([new - old for old, new in zip(old_s, new_s, strict=True)])
    return Share(who, fmean(summary.figures(OURS, number.field)), fmean(old_s), fmean(new_s), change_s)
