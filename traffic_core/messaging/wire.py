"""Messages to bytes and back, with the reason for each refusal."""

from collections.abc import Callable
from typing import Literal, TypeVar, get_args

import msgspec

from traffic_core.errors import ClearlaneError
from traffic_core.messaging.allowance import excess, steps_for
from traffic_core.messaging.messages import MAX_COMING, MAX_VEHICLES, VERSION, Announcement, Coming, Message, Report
from traffic_core.messaging.topics import Channel
from traffic_core.street.layout import Layout
from traffic_core.street.site import Site
from traffic_core.street.site_rules import validate

Reason = Literal[
    "oversized",
    "malformed",  # not MessagePack, or cut short
    "invalid",  # a field is missing, mistyped or out of range
    "unknown_version",
    "unknown_site",
    "mismatched",  # names another site, boot or topic
    "replayed",
    "expired",
    "superseded",  # a newer one arrived before it was read, or too many came at once
]
REASONS: tuple[Reason, ...] = get_args(Reason)

M = TypeVar("M", bound=Message)
Spend = Callable[[int], bool]  # is asked before that many steps of work are done

encode = msgspec.msgpack.encode


class Dropped(Exception):
    """A message that is to be counted and ignored."""

    def __init__(self, reason: Reason, detail: object = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason: Reason = reason


class TooLarge(Dropped):
    """An announcement of a site that would cost its readers too much."""

    def __init__(self, why: str) -> None:
        super().__init__("oversized", why)
        self.why = why


def decode(channel: Channel, kind: type[M], payload: bytes) -> M:
    if len(payload) > channel.max_bytes:
        raise Dropped("oversized")
    try:
        message = msgspec.msgpack.decode(payload, type=kind)
    except msgspec.ValidationError as error:
        raise Dropped("invalid" if _version(payload) in (VERSION, None) else "unknown_version", error) from None
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise Dropped("malformed", error) from None
    if message.v != VERSION:
        raise Dropped("unknown_version")
    return message


def _version(payload: bytes) -> int | None:
    try:
        return msgspec.msgpack.decode(payload, type=Message).v
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None


def layout_of(announcement: Announcement, site_id: str, spend: Spend = lambda steps: True) -> Layout:
    """Drop an announcement whose site is too large, is not sound, or is not the one that its topic names."""
    if announcement.site.id != site_id:
        raise Dropped("mismatched")
    if why := excess(announcement.site):
        raise TooLarge(why)
    if not spend(steps_for(announcement.site)):
        raise Dropped("superseded", "the site changes too often")
    try:
        # The edge, not the cloud, guards the lamps.
        validate(announcement.site, site_id, allow_untimed=True, suggest=False)
    except ClearlaneError as error:
        raise Dropped("invalid", error) from None
    return Layout(announcement.site)


def check_fits(report: Report, layout: Layout) -> None:
    """Drop a report whose columns or indices do not fit its site. The compiled planner relies on this."""
    site, cars, lanes, totals = layout.site, report.vehicles, report.lanes, report.totals
    n_lanes, n_movements, n_stop = len(site.lanes), len(site.movements), len(layout.stop_lanes)
    fits = (
        len(cars.lane) == len(cars.distance_m) == len(cars.speed_kmh) == len(cars.movement) == len(cars.waited_s)
        and len(cars.kind) in (0, len(cars.lane))
        and len(cars.granted) in (0, len(cars.lane))
        and len(cars.lane) <= MAX_VEHICLES
        and n_stop == len(lanes.stood_s) == len(lanes.stood_on_green_s) == len(lanes.gap_s) == len(lanes.queue_s)
        and n_stop == len(lanes.queue_passed) == len(lanes.faulty) == len(totals.passed) == len(totals.blocked_s)
        and len(totals.queued) == len(totals.queued_s) in (0, n_stop)
        and n_movements == len(report.inside)
        and n_stop == len(lanes.red_s) == len(lanes.missed_pct)
        and n_movements == len(report.room) == len(totals.tracked) == len(totals.told) == len(totals.waited_s)
        and len(site.groups) == len(report.aspects) == len(report.called_s) == len(totals.green_s) == len(totals.greens)
        and len(report.walkers_ph) in (0, len(site.groups))
        and max(report.stage, report.cloud_stage) < len(site.stages)
        and (not cars.lane or (max(cars.lane) < n_lanes and max(cars.movement) < n_movements))
        and all(lane < n_lanes and movement < n_movements for lane, movement, _ in totals.outcomes)
    )
    if not fits or (report.coming and not _coming_fits(report.coming, site, n_stop)):
        raise Dropped("invalid", "its columns do not fit the site")


def _coming_fits(coming: Coming, site: Site, lines: int) -> bool:
    return (
        len(coming.approach) == len(coming.lane) == len(coming.due_s) == len(coming.pct) <= MAX_COMING
        and len(coming.explained_pct) == len(coming.notice_s) == lines
        and (not coming.lane or (max(coming.lane) < len(site.lanes) and max(coming.approach) < len(site.approaches)))
    )
