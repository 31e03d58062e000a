"""How much one site's announcements may cost those who read them. Work is counted, not timed, and before it is done.

The limits are at least three times what the largest junctions of Bologna, Cologne, Ingolstadt and Tempe need.
"""

from collections import Counter
from collections.abc import Iterator

import msgspec

from traffic_core.street.site import Site, as_announced

MAX_LANES = 160  # with the movements, these bound a site's estimates, its metrics and the planner's draws
MAX_MOVEMENTS = 128
MAX_SITE_BYTES = 128_000
MAX_TURN_NAME_BYTES = 48_000  # weights repeat a turn's three names, and must stay well within a packet
MAX_STEPS = 1_500_000  # a step takes some tens of nanoseconds
STEPS_FOR_A_GROUP = 16  # in working out one change of stage
STEPS_FOR_A_FEED = 4  # in following it from one lane upstream
STEPS_FOR_A_NAME = 16  # in checking that it exists

PERIOD_S = 10.0  # an honest agent announces itself once in this, at the most
STEPS_IN_A_PERIOD = 3 * MAX_STEPS  # reading a byte counts as a step


def steps_for(site: Site) -> int:
    """An upper estimate of the work of checking a site, and of building its Layout and the planner's tables."""
    lanes, movements, groups, stages = len(site.lanes), len(site.movements), len(site.groups), len(site.stages)
    foes = sum(len(g.conflicts) + len(g.yields_to) + len(g.oncoming) + len(g.intergreen_s) for g in site.groups)
    links = sum(len(movement.lanes) + len(movement.yields_to) for movement in site.movements)
    links += STEPS_FOR_A_FEED * sum(len(lane.feeds) for lane in site.lanes)
    listed = sum(len(s.protected) + len(s.yielding) + len(s.after_stop) for s in site.stages)
    listed += sum(len(s.ends_late_s) + len(s.clears) + len(s.starts_late_s) for s in site.stages)
    listed += sum(len(group.sumo_links) for group in site.groups)
    changes = stages**2 * (STEPS_FOR_A_GROUP * groups + movements + foes)
    oncoming = [len(group.oncoming) for group in site.groups if group.oncoming]
    ending_late = sum(len(stage.ends_late_s) + len(oncoming) for stage in site.stages if stage.ends_late_s)
    changes += stages * ending_late * (groups + sum(oncoming))
    tables = (lanes + movements + groups + len(site.crossings)) * (lanes + movements + links + foes)
    return changes + tables + STEPS_FOR_A_NAME * (foes + links + listed)


def excess(site: Site) -> str | None:
    """What makes a site too large for the cloud, if anything does. The site need not be sound."""
    return next((f"{size:,} {what}; the limit is {most:,}" for size, most, what in _sizes(site) if size > most), None)


def _sizes(site: Site) -> Iterator[tuple[int, int, str]]:
    yield len(site.lanes), MAX_LANES, "lanes"
    yield len(site.movements), MAX_MOVEMENTS, "movements"
    yield len(msgspec.msgpack.encode(as_announced(site))), MAX_SITE_BYTES, "bytes in all"
    road = {lane.id: lane.approach for lane in site.lanes}
    names = (name for m in site.movements for name in (m.id, m.exit, road.get(m.lanes[0], "") if m.lanes else ""))
    yield sum(len(name.encode()) for name in names), MAX_TURN_NAME_BYTES, "bytes of names in its weights"
    yield steps_for(site), MAX_STEPS, "steps of work for its stages, conflicts and lanes"


class Allowance:
    """The work that each site has caused in the present period."""

    def __init__(self) -> None:
        self._spent: Counter[str] = Counter()
        self._began_at = 0.0

    def spend(self, site: str, steps: int, now: float) -> bool:
        """False, and nothing is spent, if the site has not that much left."""
        if not 0 <= now - self._began_at < PERIOD_S:
            self._spent.clear()
            self._began_at = now
        if allowed := self._spent[site] + steps <= STEPS_IN_A_PERIOD:
            self._spent[site] += steps
        return allowed
