"""Sound sites of any shape, with awkward timings, for property tests."""

import itertools
import math

from msgspec.structs import replace

from traffic_core.street.layout import Layout
from traffic_core.street.site import SITE_FORMAT, Approach, Crossing, Group, Lane, Movement, Site, Stage
from traffic_core.street.site_rules import validate


def random_site(rng):
    vehicles = [f"v{i}" for i in range(rng.randint(2, 8))]
    walkers = [f"p{i}" for i in range(rng.choice([0, 0, 1, 2]))]
    names = vehicles + walkers
    conflicts, yields_to = {name: [] for name in names}, {name: [] for name in names}
    for a, b in itertools.combinations(names, 2):
        if a in vehicles and (roll := rng.random()) < 0.7:
            (conflicts if roll < 0.4 else yields_to)[a].append(b)
    groups = [_group(rng, name, conflicts[name], yields_to[name], walkers) for name in names]
    stages = []
    for name in names:
        if rng.random() < 0.4 or not any(name in (*stage.protected, *stage.yielding) for stage in stages):
            stages.append(_stage(rng, f"s{len(stages)}", name, names, conflicts, yields_to, walkers))
    lanes = [f"lane{i}" for i in range(rng.randint(1, len(vehicles)))]
    site = Site(
        format=SITE_FORMAT,
        id="random",
        approaches=tuple(Approach(id=lane) for lane in lanes),
        lanes=tuple(
            Lane(id=lane, approach=lane, sensor=rng.choice(["zone", "zone", "loop", "none"])) for lane in lanes
        ),
        movements=tuple(
            Movement(id=name, lanes=(lanes[i % len(lanes)],), exit=name, turn="through", group=name)
            for i, name in enumerate(vehicles)
        ),
        crossings=tuple(
            Crossing(id=name, group=name, length_m=4.0, push_button=rng.random() < 0.7) for name in walkers
        ),
        groups=tuple(groups),
        stages=tuple(stages),
    )
    site = replace(site, max_wait_s=float(math.ceil(Layout(site).shortest_max_wait_s()) + rng.choice([0, 0, 40])))
    validate(site, "a random site")
    return site


def _group(rng, name, conflicts, yields_to, walkers):
    walks = name in walkers
    return Group(
        id=name,
        kind="pedestrian" if walks else "vehicle",
        min_green_s=rng.choice([4.0, 5.0, 6.5, 10.0]),
        yellow_s=0.0 if walks else rng.choice([3.0, 3.6, 5.0]),
        clearance_s=rng.choice([3.0, 7.5, 12.0] if walks else [0.0, 0.0, 1.4, 4.0]),
        red_amber_s=0.0 if walks else rng.choice([0.0, 0.0, 1.0, 1.5]),
        conflicts=tuple(conflicts),
        yields_to=tuple(yields_to),
        oncoming=tuple(foe for foe in yields_to if foe not in walkers and rng.random() < 0.6),
        intergreen_s={foe: rng.uniform(0, 14) for foe in conflicts + yields_to if rng.random() < 0.2},
    )


def _stage(rng, stage_id, first, names, conflicts, yields_to, walkers):
    green = [first]
    for name in rng.sample(names, len(names)):
        clashes = any(other in conflicts[name] or name in conflicts[other] for other in green)
        if name != first and not clashes and rng.random() < 0.8:
            green.append(name)
    yielding = [g for g in green if set(yields_to[g]) & set(green) or (g not in walkers and rng.random() < 0.1)]
    staggered = [name for name in green if name not in walkers] if rng.random() < 0.5 else []
    ends_late_s = {name: rng.choice([0.5, 3.0, 5.0, 12.0]) for name in staggered if rng.random() < 0.5}
    return Stage(
        id=stage_id,
        ends_late_s=ends_late_s,
        clears=tuple(name for name in yielding if name in ends_late_s and rng.random() < 0.7),
        starts_late_s={name: rng.choice([0.5, 2.0, 7.0]) for name in staggered if rng.random() < 0.3},
        protected=tuple(name for name in green if name not in yielding),
        yielding=tuple(yielding),
        after_stop=tuple(name for name in names if name not in green + walkers and rng.random() < 0.1),
        max_green_s=rng.choice([10.0, 40.0, 600.0]),
    )
