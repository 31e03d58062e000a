"""Who may hold credentials, and under what name the broker knows them."""

import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

from traffic_core.errors import ClearlaneError
from traffic_core.files.strict_tables import SLUG_WORDS
from traffic_core.street.site import SLUG_PATTERN

Role = Literal["site", "controller", "operator", "broker"]
# Sites have an authority and a port of their own, on which the broker forces each to use its name as its client
# id. Replicas share one certificate, and so cannot be held to that.
Realm = Literal["site", "staff"]

HOST_PATTERN = r"(?=.{1,253}\Z)[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\Z"


@dataclass(frozen=True)
class Holder:
    role: Role
    name: str = ""  # of a site or an operator
    hosts: tuple[str, ...] = ()  # by which clients reach the broker

    @property
    def realm(self) -> Realm:
        return "site" if self.role == "site" else "staff"

    @property
    def common_name(self) -> str:
        """Its user name in deploy/mosquitto/acl. No site id holds a colon."""
        return self.name if self.role == "site" else f"clearlane:{self.role}"

    @property
    def folder(self) -> PurePath:
        return PurePath(f"{self.role}s", self.name) if self.name else PurePath(self.role)

    def __str__(self) -> str:
        return f"{self.role} {self.name}" if self.name else f"the {self.role}"


def holders_of(role: Role, names: Sequence[str] = ()) -> list[Holder]:
    """`names` are the ids of sites, the names of operators, or the broker's host names and addresses."""
    names = sorted(set(names))
    if role == "controller":
        if names:
            raise ClearlaneError("the controller takes no name: all replicas share one set of credentials")
        return [Holder(role)]
    if not names:
        wanted = {"site": "the sites' ids", "operator": "the operator's name", "broker": "the broker's host names"}
        raise ClearlaneError(f"give {wanted[role]} after `{role}`")
    if role == "broker":
        return [Holder(role, hosts=tuple(map(_checked_host, names)))]
    for name in names:
        if not re.match(SLUG_PATTERN, name):
            raise ClearlaneError(f"{name!r} cannot name any {role}: use {SLUG_WORDS}, a letter or digit first")
    return [Holder(role, name) for name in names]


def _checked_host(host: str) -> str:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        if not re.match(HOST_PATTERN, host):
            raise ClearlaneError(f"{host!r} is no host name or IP address; leave out any scheme and port") from None
    return host
