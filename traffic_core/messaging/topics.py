"""The one table of MQTT topics: `clearlane/FLEET/KIND/SITE`.

A notice has `TO/FROM` in place of the site, so that a broker can let a site hear only what is meant for it, and speak
only in its own name.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from traffic_core.errors import ClearlaneError
from traffic_core.street.site import SLUG_PATTERN

ROOT = "clearlane"
FLEET_VARIABLE = "CLEARLANE_FLEET"
DEFAULT_FLEET = "city"

_is_slug = re.compile(SLUG_PATTERN).match


class Channel(NamedTuple):
    kind: str
    sender: str
    qos: int
    retained: bool
    max_bytes: int


Publish = Callable[[Channel, str, bytes], bool]  # sends a payload for a site, or says that it could not

SITE = Channel("site", "edge", qos=1, retained=True, max_bytes=512_000)
PRESENCE = Channel("presence", "edge", qos=1, retained=True, max_bytes=1_000)
REPORT = Channel("report", "edge", qos=0, retained=False, max_bytes=64_000)
DECISION = Channel("decision", "controller", qos=0, retained=False, max_bytes=1_000)
MODE = Channel("mode", "operator", qos=1, retained=False, max_bytes=1_000)
WEIGHTS = Channel("weights", "controller", qos=0, retained=True, max_bytes=512_000)

CHANNELS = {channel.kind: channel for channel in (SITE, PRESENCE, REPORT, DECISION, MODE, WEIGHTS)}

NOTICE = Channel("notice", "edge", qos=0, retained=False, max_bytes=10_000)  # between two sites, not of one


@dataclass(frozen=True)
class Topics:
    """Builds and parses the topics of one fleet. Fleets on one broker do not hear each other."""

    fleet: str = DEFAULT_FLEET

    def __post_init__(self) -> None:
        if not _is_slug(self.fleet):
            raise ClearlaneError(f"the fleet name {self.fleet!r} must be 1 to 48 letters, digits, '.', '_' or '-'")

    def of(self, channel: Channel, site: str) -> str:
        return f"{ROOT}/{self.fleet}/{channel.kind}/{site}"

    def every(self, channel: Channel) -> str:
        return self.of(channel, "+")

    def parse(self, topic: str) -> tuple[Channel, str] | None:
        """The channel and site of one of this fleet's topics, or None for any other."""
        parts = topic.split("/")
        if len(parts) == 4 and parts[:2] == [ROOT, self.fleet] and parts[2] in CHANNELS and _is_slug(parts[3]):
            return CHANNELS[parts[2]], parts[3]
        if len(parts) == 5 and parts[:3] == [ROOT, self.fleet, NOTICE.kind] and all(map(_is_slug, parts[3:])):
            return NOTICE, between(*parts[3:])
        return None


def between(to: str, sender: str) -> str:
    return f"{to}/{sender}"


def ends_of(pair: str) -> tuple[str, str]:
    to, _, sender = pair.partition("/")
    return to, sender
