"""What the live map knows of the fleet. All of it comes from Redis, so that any replica can serve any viewer."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cloud_controller.fleet.members import Member, member_of
from cloud_controller.fleet.status import SILENT_AFTER_S
from cloud_controller.store.tables import SITES_TABLE, Store
from cloud_controller.store.weights import read_weights
from cloud_controller.web.live_blocking import blockages
from cloud_controller.web.live_cache import Cached
from cloud_controller.web.live_junction import drawing
from cloud_controller.web.live_streets import Ground, lay_out, street_plan
from traffic_core.messaging import wire
from traffic_core.messaging.messages import Report
from traffic_core.messaging.topics import REPORT
from traffic_core.messaging.weights import TurnWeight, Weights
from traffic_core.street.layout import Layout
from traffic_core.street.network import Network

# How long a reading serves, at the least.
REPORTS_LIFE_S = 0.1
OVERVIEW_LIFE_S = 0.5
WEIGHTS_LIFE_S = 2.0
SITES_LIFE_S = 3.0


@dataclass(frozen=True)
class Edition:
    """The fleet's sites as they stood at one time. Replicas that have read the same sites give it the same number."""

    number: int
    members: dict[str, Member]  # in the order of their ids
    ground: Ground
    plan: dict[str, Any]


class LiveFleet:
    """Any method may raise one of `StoreError`."""

    def __init__(self, store: Store, network: Network | None, clock: Callable[[], float]) -> None:
        self._store, self._network, self._clock = store, network, clock
        self._announcements: dict[str, bytes] = {}
        self._edition: Edition | None = None
        self._reports = Cached(store.reports, REPORTS_LIFE_S)
        self._weights = Cached(lambda: read_weights(store), WEIGHTS_LIFE_S)
        self.edition = Cached(self._read_edition, SITES_LIFE_S)
        self.overview = Cached(self._read_overview, OVERVIEW_LIFE_S)

    def drawings(self, sites: Iterable[str]) -> dict[str, Any]:
        edition = self.edition()
        members = {site: edition.members[site] for site in sites if site in edition.members}
        return {site: drawing(m.layout, edition.ground) | {"revision": m.revision} for site, m in members.items()}

    def reports(self, sites: Iterable[str]) -> dict[str, Any]:
        """What the page draws of each site's latest report. Silent sites are left out."""
        members, stored, now = self.edition().members, self._reports(), self._clock()
        shown = ("seq", "revision", "mode", "set_mode", "stage", "cloud_stage", "aspects", "vehicles")
        return {
            site: {key: getattr(report, key) for key in shown} | {"blockages": blockages(report, members[site].layout)}
            for site in sites
            if site in members and site in stored and now - stored[site].at < SILENT_AFTER_S
            if (report := _fitting(stored[site].payload, members[site]))
        }

    def waits(self, site: str) -> list[dict[str, float | None]]:
        """For each of a site's movements, or nothing where none are known."""
        member = self.edition().members.get(site)
        turns = _turns(self._weights().get(site), member.layout) if member else ()
        return [{"predicted_s": t.wait_s, "measured_s": t.measured_wait_s, "paper_s": t.paper_wait_s} for t in turns]

    def _read_edition(self) -> Edition:
        announcements = self._store.table(SITES_TABLE)
        known, members = self._edition.members if self._edition else {}, {}
        for site, payload in sorted(announcements.items()):
            with suppress(wire.Dropped):
                unchanged = site in known and payload == self._announcements[site]
                members[site] = known[site] if unchanged else member_of(site, payload, known.get(site))
        number = _fingerprint([(site, member.layout.revision, member.revision) for site, member in members.items()])
        if self._edition is None or number != self._edition.number:
            sites = [member.layout.site for member in members.values()]
            ground = lay_out(self._network, sites)
            self._edition = Edition(number, members, ground, street_plan(self._network, sites, ground))
        self._announcements = announcements
        return self._edition

    def _read_overview(self) -> dict[str, Any]:
        edition, weights, stored, now = self.edition(), self._weights(), self._reports(), self._clock()
        modes, waits_s, boots, blocked_lanes = list[str](), [], [], 0
        totals = Counter(dict.fromkeys(("passed", "tracked", "told", "waited_s"), 0))
        for site, member in edition.members.items():
            report = _fitting(stored[site].payload, member) if site in stored else None
            if report:
                boots.append(report.boot)
                totals.update({name: sum(getattr(report.totals, name)) for name in totals})
            if report and now - stored[site].at < SILENT_AFTER_S:
                modes.append(report.mode)
                waits_s.append(_approach_waits_s(_turns(weights.get(site), member.layout), member.layout))
                blocked_lanes += len(blockages(report, member.layout))
            else:
                modes.append("silent")
                waits_s.append([])
        return {
            "edition": edition.number,
            "now": now,
            "modes": modes,
            "waits_s": waits_s,
            "blocked_lanes": blocked_lanes,
            "totals": {**totals, "basis": _fingerprint(boots)},  # totals compare only while `basis` stays the same
        }


def _fingerprint(value: object) -> int:
    return zlib.crc32(wire.encode(value))


def _fitting(payload: bytes, member: Member) -> Report | None:
    try:
        report = wire.decode(REPORT, Report, payload)
        wire.check_fits(report, member.layout)
    except wire.Dropped:
        return None
    return report if report.revision == member.revision else None


def _turns(weights: Weights | None, layout: Layout) -> tuple[TurnWeight, ...]:
    """The weights, unless they were made before the site's movements changed."""
    turns = weights.turns if weights else ()
    return turns if [turn.movement for turn in turns] == list(layout.movement_index) else ()


def _approach_waits_s(turns: tuple[TurnWeight, ...], layout: Layout) -> list[int | None]:
    """Each approach's predicted wait: the mean of its turns', by their flows."""
    waits_s = []
    for approach in layout.site.approaches:
        own = [turn for turn in turns if turn.from_road == approach.id]
        flow_vps = sum(turn.rate_vps for turn in own)
        waits_s.append(round(sum(turn.wait_s * turn.rate_vps for turn in own) / flow_vps) if flow_vps else None)
    return waits_s
