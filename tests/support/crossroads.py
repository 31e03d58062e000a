"""A small site that a person can picture.

Four approaches of one lane each. Left turns share their lane with through traffic: they yield in the main
stages, and north and south also have a protected stage. A crossing lies over the east arm.
"""

from traffic_core.street.site import SITE_FORMAT, Approach, Crossing, Group, Lane, Movement, Site, Stage

ARMS = ("north", "east", "south", "west")
OPPOSITE = {"north": "south", "south": "north", "east": "west", "west": "east"}
LEFT_OF = {"north": "east", "east": "south", "south": "west", "west": "north"}


def crossroads(site_id="main-st", sensor="zone", **changes):
    groups, movements = [], []
    for arm in ARMS:
        across = [other for other in ARMS if other not in (arm, OPPOSITE[arm])]
        conflicts = tuple(f"{other}-{turn}" for other in across for turn in ("through", "left"))
        oncoming = (f"{OPPOSITE[arm]}-through",)
        times = {"min_green_s": 5.0, "yellow_s": 3.0, "clearance_s": 1.0}
        yields_to = (*oncoming, "walk") if arm == "north" else oncoming
        groups.append(Group(id=f"{arm}-through", conflicts=conflicts, **times))
        groups.append(Group(id=f"{arm}-left", conflicts=conflicts, yields_to=yields_to, oncoming=oncoming, **times))
        for turn, to in (("through", OPPOSITE[arm]), ("left", LEFT_OF[arm])):
            name = f"{arm}-{turn}"
            movements.append(Movement(id=name, lanes=(arm,), exit=f"to-{to}", turn=turn, group=name))
    walk_conflicts = ("east-through", "east-left", "west-through")
    groups.append(
        Group(id="walk", kind="pedestrian", min_green_s=5.0, yellow_s=0.0, clearance_s=7.0, conflicts=walk_conflicts)
    )
    parts = {
        "format": SITE_FORMAT,
        "id": site_id,
        "approaches": tuple(Approach(id=f"from-{arm}") for arm in ARMS),
        "lanes": tuple(Lane(id=arm, approach=f"from-{arm}", sensor=sensor) for arm in ARMS),
        "movements": tuple(movements),
        "crossings": (Crossing(id="east-arm", group="walk", length_m=8.0),),
        "groups": tuple(groups),
        "stages": (
            Stage(
                id="north-south",
                protected=("north-through", "south-through", "walk"),
                yielding=("north-left", "south-left"),
            ),
            Stage(id="lefts", protected=("north-left", "south-left")),
            Stage(id="east-west", protected=("east-through", "west-through"), yielding=("east-left", "west-left")),
        ),
    }
    return Site(**parts | changes)
