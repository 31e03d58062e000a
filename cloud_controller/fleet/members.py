"""The sites that have announced themselves, and what the decision path remembers of each."""

import math
from collections import deque
from dataclasses import dataclass, field

from cloud_controller.planner.planner import Planner
from traffic_core.messaging import wire
from traffic_core.messaging.messages import Announcement, Report
from traffic_core.messaging.topics import SITE
from traffic_core.street.layout import Layout

BOOTS_REMEMBERED = 4
# A report with a wildly wrong sequence number must not shut its agent out for good.
FORGET_SEQUENCE_S = 30.0
ANNOUNCERS_REMEMBERED = 8
# Of a boot id, in announcements. A broker that restores an old retained one makes two; twins make one each time
# that they throw each other off.
RETURNS_OF_TWINS = 3


@dataclass
class Member:
    layout: Layout
    revision: int
    planner: Planner | None = None  # made on first use: a replica may never plan for this site
    report: Report | None = None  # the newest that this replica has accepted
    heard_at: float = -math.inf
    certificate_expires_at: int | None = None
    resting: int = 0  # reports that are not to be planned for, since one took too much work
    claimed_twice_at: float = -math.inf  # when two agents last took turns under this id
    _boots: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=BOOTS_REMEMBERED))
    _announcers: tuple[int, ...] = ()

    def announced_by(self, boot: int, known: "Member | None", now: float) -> None:
        """Every replica hears every announcement, so this finds twins however the reports are shared out."""
        boots = self._announcers = known._announcers if known else ()
        if boots[-1:] != (boot,):
            latest = self._announcers = (*boots, boot)[-ANNOUNCERS_REMEMBERED:]
            if boot in boots and len(latest) - len(set(latest)) >= RETURNS_OF_TWINS:
                self.claimed_twice_at = now

    def accept(self, report: Report, now: float) -> None:
        """Take a report as the newest, or raise Dropped."""
        wire.check_fits(report, self.layout)
        if now - self.heard_at > FORGET_SEQUENCE_S:
            self._boots.clear()
        for known in self._boots:
            if known[0] == report.boot:
                if report.seq <= known[1]:
                    raise wire.Dropped("replayed")
                if known is not self._boots[-1]:
                    self.claimed_twice_at = now
                self._boots.remove(known)
                break
        self._boots.append((report.boot, report.seq))
        self.report, self.heard_at = report, now


def member_of(
    site_id: str, payload: bytes, known: Member | None = None, now: float = 0.0, spend: wire.Spend = lambda steps: True
) -> Member:
    """The member that an announcement describes (`known`, if nothing has changed), or raise Dropped."""
    if not spend(len(payload)):
        raise wire.Dropped("superseded", "the site announces itself too often")
    announcement = wire.decode(SITE, Announcement, payload)
    member = known
    if member is None or member.revision != announcement.revision or member.layout.site != announcement.site:
        member = Member(wire.layout_of(announcement, site_id, spend), announcement.revision)
    member.announced_by(announcement.boot, known, now)
    member.certificate_expires_at = announcement.certificate_expires_at
    return member
