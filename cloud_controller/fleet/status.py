"""Each intersection's mode and health, from what Redis holds."""

from contextlib import suppress

import msgspec

from cloud_controller.fleet import modes
from cloud_controller.fleet.too_large import too_large
from cloud_controller.fleet.twin_ids import claimed_twice
from cloud_controller.store.tables import SITES_TABLE, Store
from traffic_core.messaging import wire
from traffic_core.messaging.messages import Mode, Report
from traffic_core.messaging.topics import REPORT

SILENT_AFTER_S = 10.0  # a few lost reports, and a broker's restart, pass unremarked


class SiteStatus(msgspec.Struct, frozen=True, kw_only=True):
    site: str
    mode: Mode | None = None  # in force, at the last report
    set_mode: Mode | None = None
    mode_serial: int = 0
    report_age_s: float | None = None
    uptime_s: int | None = None
    problems: list[str]


def fleet_status(store: Store, now: float) -> list[SiteStatus]:
    """May raise one of `StoreError`."""
    stored, wanted, twins = store.reports(), modes.wanted(store), claimed_twice(store, now)
    declined, statuses = too_large(store, now), []
    for site in sorted(store.table(SITES_TABLE).keys() | stored.keys()):
        report, problems = None, ["two agents claim this id"] if site in twins else []
        if site in declined:
            problems.append(f"too large for the controller ({declined[site]})")
        if site in stored:
            with suppress(wire.Dropped):
                report = wire.decode(REPORT, Report, stored[site].payload)
        if site in wanted and (report is None or report.mode_serial < wanted[site].serial):
            problems.append(f"{wanted[site].mode} not yet acknowledged")
        if report is None:
            statuses.append(SiteStatus(site=site, problems=["no report", *problems]))
            continue
        age_s = max(0.0, now - stored[site].at)
        statuses.append(
            SiteStatus(
                site=site,
                mode=report.mode,
                set_mode=report.set_mode,
                mode_serial=report.mode_serial,
                report_age_s=round(age_s, 1),
                uptime_s=report.uptime_s,
                problems=(["silent"] if age_s > SILENT_AFTER_S else _problems(report)) + problems,
            )
        )
    return statuses


def _problems(report: Report) -> list[str]:
    problems = [f"fell back to {report.mode}"] if report.mode != report.set_mode else []
    if faulty := sum(report.lanes.faulty):
        problems.append(f"{faulty} of {len(report.lanes.faulty)} lanes on recall")
    return problems
