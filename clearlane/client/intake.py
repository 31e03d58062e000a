"""Payloads to values that a program can rely on. Each reader raises Dropped for a message that is to be ignored."""

import time

from traffic_core.messaging import wire
from traffic_core.messaging.allowance import Allowance
from traffic_core.messaging.messages import MAX_SITES, Announcement, Report
from traffic_core.messaging.topics import REPORT, SITE, WEIGHTS
from traffic_core.messaging.weights import Weights
from traffic_core.street.layout import Layout
from traffic_core.street.site import Site


def read_weights(site_id: str, payload: bytes) -> Weights | None:
    """None if the retained message was cleared."""
    if not payload:
        return None
    weights = wire.decode(WEIGHTS, Weights, payload)
    if weights.site != site_id:
        raise wire.Dropped("mismatched")
    return weights


class KnownSites:
    """The announced sites, without which a report's numbers mean nothing."""

    def __init__(self) -> None:
        self._layouts: dict[str, tuple[int, Layout]] = {}  # with the revision that was announced
        self._allowance = Allowance()

    def read_site(self, site_id: str, payload: bytes) -> Site | None:
        """None if the retained message was cleared."""
        if not payload:
            self._layouts.pop(site_id, None)
            return None
        announcement, known = wire.decode(SITE, Announcement, payload), self._layouts.get(site_id)
        if known is None and len(self._layouts) >= MAX_SITES:
            raise wire.Dropped("unknown_site", "the fleet is full")
        if known and known[1].site == announcement.site:
            layout = known[1]
        else:
            layout = wire.layout_of(
                announcement, site_id, lambda n: self._allowance.spend(site_id, n, time.monotonic())
            )
        self._layouts[site_id] = (announcement.revision, layout)
        return layout.site

    def read_report(self, site_id: str, payload: bytes) -> tuple[Site | None, Report]:
        """The site is None if it has not been announced at the report's revision."""
        report = wire.decode(REPORT, Report, payload)
        if report.site != site_id:
            raise wire.Dropped("mismatched")
        if (layout := self.layout_for(report)) is None:
            return None, report
        wire.check_fits(report, layout)
        return layout.site, report

    def layout_for(self, report: Report) -> Layout | None:
        revision, layout = self._layouts.get(report.site, (None, None))
        return layout if revision == report.revision else None
