"""`clearlane mode`"""

import getpass
import sys
import time
from contextlib import closing
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from clearlane.options import DEFAULT_BROKER, DEFAULT_FLEET, DEFAULT_REDIS, BrokerUrl, Fleet, RedisUrl, number_option
from traffic_core.errors import ClearlaneError

if TYPE_CHECKING:
    from cloud_controller.store.tables import Store
    from traffic_core.messaging.messages import Mode

MAX_NAME_LENGTH = 100


class Choice(StrEnum):
    cloud = "cloud"
    shadow = "shadow"
    local = "local"
    fixed = "fixed"


def command(
    mode: Annotated[Choice | None, typer.Argument(help="Leave it out to list the commands given so far.")] = None,
    sites: Annotated[list[str] | None, typer.Argument(metavar="[SITE]...", help="Site ids.")] = None,
    everywhere: Annotated[bool, typer.Option("--all", help="Every intersection that is known now.")] = False,
    wait: Annotated[float, number_option("SECONDS", 1, 600, "For acknowledgements.")] = 10,
    broker: BrokerUrl = DEFAULT_BROKER,
    redis: RedisUrl = DEFAULT_REDIS,
    fleet: Fleet = DEFAULT_FLEET,
) -> None:
    """Set the mode of some intersections, or of all. Exit status 1 means that not all have acknowledged it.

    The command is recorded, and the controller delivers it to an agent that comes back later.

    Example: clearlane mode shadow main-st
    """
    from cloud_controller.store.tables import Store, StoreError

    if (mode is None and everywhere) or (mode is not None and everywhere == bool(sites)):
        raise ClearlaneError("give a mode, then either site ids or --all, as in: clearlane mode local main-st")
    with closing(Store(redis, fleet)) as store:
        try:
            if mode is None:
                _list(store)
            elif not _set(store, mode.value, sites, broker, fleet, wait):
                raise typer.Exit(1)
        except StoreError as error:
            raise ClearlaneError(f"cannot reach Redis at {store.address}, so nothing was sent: {error}") from None


def _list(store: "Store") -> None:
    from cloud_controller.fleet.modes import history

    for entry in (entries := history(store)):
        more = f" and {entry.count - len(entry.sites)} more" if entry.count > len(entry.sites) else ""
        when = f"{datetime.fromtimestamp(entry.at, UTC):%Y-%m-%d %H:%M:%S} UTC"
        print(f"{when}  {entry.by}  {entry.mode}  {', '.join(entry.sites)}{more}")
    if not entries:
        print("no mode has been set yet; set one as in: clearlane mode shadow main-st")


def _set(store: "Store", mode: "Mode", sites: list[str] | None, broker: str, fleet: str, wait_s: float) -> bool:
    from cloud_controller.fleet.mode_delivery import deliver
    from cloud_controller.fleet.modes import record
    from cloud_controller.fleet.status import fleet_status
    from traffic_core.messaging.broker import parse_broker
    from traffic_core.messaging.topics import Topics
    from traffic_core.street.site_rules import suggestion

    known = {status.site: status.mode_serial for status in fleet_status(store, time.time())}
    if not known:
        raise ClearlaneError(f"no intersection of fleet {fleet} is known; is `clearlane controller` running?")
    if unknown := next((site for site in sites or () if site not in known), None):
        raise ClearlaneError(f'no site "{unknown}" is known{suggestion(unknown, known) or "; see `clearlane status`"}')
    serials = {site: known[site] for site in sites or known}
    answers = deliver(
        parse_broker(broker),
        Topics(fleet),
        list(serials),
        lambda: record(store, mode, serials, _user(), time.time()),
        wait_s,
    )
    done = 0
    for site in serials:
        if site not in answers:
            print(f"{site}: no answer; the controller will deliver it when the agent is back", file=sys.stderr)
        elif answers[site].set_mode != mode:
            print(f"{site}: a later command has set it to {answers[site].set_mode}", file=sys.stderr)
        else:
            done += 1
            if answers[site].mode != mode:
                print(f"{site}: set to {mode}, but running {answers[site].mode} for now")
    print(f"{mode}: acknowledged by {done} of {len(serials)}")
    return done == len(serials)


def _user() -> str:
    try:
        return "".join(filter(str.isprintable, getpass.getuser()))[:MAX_NAME_LENGTH]
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
