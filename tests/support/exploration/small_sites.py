"""Sites small enough to explore. Most times are far below the legal least, since each second multiplies the states.

A time such as 1.1 s makes a timer run over, as it does on a real clock. Each site has the shortest `max_wait_s`
that `check` would allow it.
"""

import math

from msgspec.structs import replace

from traffic_core.street.layout import Layout
from traffic_core.street.site import SITE_FORMAT, Approach, Group, Lane, Movement, Site, Stage


def group(name, min_green_s=1.0, yellow_s=1.0, clearance_s=0.0, **rest):
    return Group(id=name, min_green_s=min_green_s, yellow_s=yellow_s, clearance_s=clearance_s, **rest)


def walk(name="walk", walk_s=1.0, clearance_s=1.0, **rest):
    return group(name, walk_s, 0.0, clearance_s, kind="pedestrian", **rest)


def left(name="left", across="main", **rest):
    return group(name, yields_to=(across,), oncoming=(across,), **rest)


def stage(protected, yielding="", max_green_s=2.0, **rest):
    lists = {"protected": tuple(protected.split()), "yielding": tuple(yielding.split())}
    return Stage(id=f"{protected}/{yielding}", max_green_s=max_green_s, **lists, **rest)


def site(groups, stages, **changes):
    names = [group.id for group in groups if group.kind == "vehicle"]
    made = Site(
        format=SITE_FORMAT,
        id="small",
        approaches=tuple(Approach(id=name) for name in names),
        lanes=tuple(Lane(id=name, approach=name) for name in names),
        movements=tuple(Movement(id=name, lanes=(name,), exit=name, turn="through", group=name) for name in names),
        groups=tuple(groups),
        stages=tuple(stages),
    )
    return replace(made, **{"max_wait_s": float(math.ceil(Layout(made).shortest_max_wait_s()))} | changes)


def endless(stages):
    """With no maximum green, only the longest wait can overrule the wanted stage."""
    return tuple(replace(stage, max_green_s=math.inf) for stage in stages)


GUARDED = {
    "two streets": site([group("main", 2.0), group("side", conflicts=("main",))], [stage("main"), stage("side")]),
    "legal times, red-amber": site(
        [
            group("main", 4.0, 3.1, 1.0, intergreen_s={"side": 5.1}),
            group("side", 4.1, 3.0, 2.0, red_amber_s=1.1, conflicts=("main",)),
        ],
        [stage("main", max_green_s=6.0, after_stop=("side",)), stage("side", max_green_s=6.0)],
    ),
    "left turn": site([group("main", 2.0, 1.1), left()], [stage("main", "left"), stage("left"), stage("main")]),
    "crossing": site([group("main", 1.1), walk(conflicts=("main",), clearance_s=1.1)], [stage("main"), stage("walk")]),
    "turn over a crossing": site(
        [
            group("main", 1.0, 3.0, 1.1, yields_to=("walk",)),
            group("side", conflicts=("main", "walk")),
            walk(clearance_s=2.1),
        ],
        [stage("walk", "main"), stage("side")],
    ),
    "two crossings": site(
        [group("main"), walk("long", clearance_s=2.1, conflicts=("main",)), walk("short", conflicts=("main",))],
        [stage("main"), stage("long short")],
    ),
    "staggers": site(
        [group("main"), left(), group("side", conflicts=("main", "left"))],
        [
            stage("main", "left", ends_late_s={"left": 2.1}, clears=("left",), starts_late_s={"left": 2.1}),
            stage("side"),
        ],
    ),
    "three stages": site(
        [group("main"), left(), group("side", conflicts=("main", "left"))],
        [stage("main", "left", ends_late_s={"main": 1.0}), stage("left"), stage("side")],
    ),
}
