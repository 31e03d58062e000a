"""`clearlane status`"""

import time
from collections import Counter
from contextlib import closing
from datetime import timedelta
from typing import Annotated

import typer

from clearlane.options import DEFAULT_FLEET, DEFAULT_REDIS, Fleet, RedisUrl
from traffic_core.errors import ClearlaneError


def command(
    redis: RedisUrl = DEFAULT_REDIS,
    fleet: Fleet = DEFAULT_FLEET,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Show each intersection's mode and health.

    They are as the controller last stored them.

    Example: clearlane status --redis redis://127.0.0.1:6379
    """
    import msgspec

    from cloud_controller.fleet.status import fleet_status
    from cloud_controller.store.tables import Store, StoreError

    with closing(Store(redis, fleet)) as store:
        try:
            sites = fleet_status(store, time.time())
        except StoreError as error:
            raise ClearlaneError(f"cannot reach Redis at {store.address}: {error}") from None
    if as_json:
        print(msgspec.json.encode({"format": 1, "sites": sites}).decode())
        return
    if not sites:
        print(f"no intersection of fleet {fleet} is known; are `clearlane controller` and `clearlane edge` running?")
        return
    rows = [("SITE", "MODE", "SET TO", "HEARD", "UP", "HEALTH")]
    for site in sites:
        heard = "-" if site.report_age_s is None else f"{site.report_age_s:.0f} s ago"
        up = "-" if site.uptime_s is None else str(timedelta(seconds=min(site.uptime_s, 10**10)))
        rows.append((site.site, site.mode or "-", site.set_mode or "-", heard, up, "; ".join(site.problems) or "ok"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    modes = Counter(site.mode or "unknown" for site in sites)
    counts = ", ".join(f"{count} {mode}" for mode, count in modes.most_common())
    print(f"\n{len(sites)} in all: {counts}; {sum(bool(site.problems) for site in sites)} to look at")
