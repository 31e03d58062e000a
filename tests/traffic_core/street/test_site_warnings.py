import random
import tomllib

import msgspec
import pytest
from msgspec.structs import replace

from tests.support.crossroads import ARMS, LEFT_OF, crossroads
from tests.support.documented_site import SITE_TOML
from tests.support.random_sites import random_site
from traffic_core.street.layout import Layout
from traffic_core.street.site import Group, Movement, PlanStep, Site, Stage
from traffic_core.street.site_rules import validate
from traffic_core.street.site_warnings import doubts

ONE_WAY_STREETS = msgspec.convert(tomllib.loads(SITE_TOML), Site)  # they share no exit
RIGHT_OF = {to: arm for arm, to in LEFT_OF.items()}


def said(site):
    validate(site, "a site that must load")
    return [("danger: " if one.dangerous else "") + one.text for one in doubts(Layout(site))]


def edited(site, part, name, **changes):
    return replace(site, **{part: tuple(replace(p, **changes) if p.id == name else p for p in getattr(site, part))})


def strangers(site, *pair):
    """With all that two groups say of each other forgotten."""
    for name in pair:
        group = next(group for group in site.groups if group.id == name)
        kept = {
            key: tuple(g for g in getattr(group, key) if g not in pair)
            for key in ("conflicts", "yields_to", "oncoming")
        }
        site = edited(site, "groups", name, **kept, intergreen_s={})
    return site


def with_right_turns(site):
    rights = tuple(
        Movement(id=f"{arm}-right", lanes=(arm,), exit=f"to-{RIGHT_OF[arm]}", turn="right", group=f"{arm}-through")
        for arm in ARMS
    )
    return replace(site, movements=site.movements + rights)


def mirrored(site):
    other = {"left": "right", "right": "left"}
    return replace(site, movements=tuple(replace(m, turn=other.get(m.turn, m.turn)) for m in site.movements))


def timed(speed_mps, yellow_s, clearance_s):
    site = edited(ONE_WAY_STREETS, "lanes", "high-1", speed_mps=speed_mps)
    return edited(site, "groups", "high", yellow_s=yellow_s, clearance_s=clearance_s)


def walked(length_m, clearance_s):
    site = edited(ONE_WAY_STREETS, "crossings", "across-high", length_m=length_m)
    return edited(site, "groups", "walk", clearance_s=clearance_s)


FULL = with_right_turns(crossroads())
NO_YIELD = strangers(FULL, "east-left", "west-through")
NO_CROSS = strangers(FULL, "north-through", "east-through")
LAGGING = Stage(id="south-alone", protected=("south-through", "south-left"))
SLIP = Group(id="slip", min_green_s=5.0, yellow_s=3.0, clearance_s=1.0)


def with_stage(site, stage):
    return replace(site, stages=(*site.stages, stage), max_wait_s=300.0)


@pytest.mark.parametrize("side", [lambda site: site, mirrored])
@pytest.mark.parametrize(
    ("site", "text"),
    [
        (NO_CROSS, 'danger: movement "east-through" crosses "north-through", yet one may start in the other\'s yellow'),
        (
            with_stage(NO_CROSS, Stage(id="crash", protected=("north-through", "east-through"))),
            'danger: movement "east-through" crosses "north-through", yet a stage protects both',
        ),
        (NO_YIELD, 'add "west-through" to the yields_to of "east-left"'),
        (
            with_stage(NO_YIELD, Stage(id="crash", protected=("east-left", "west-through"))),
            'movement "east-left" turns across "west-through", yet a stage protects both',
        ),
        (strangers(FULL, "north-left", "east-left"), 'to the conflicts of "'),
        (
            with_stage(edited(FULL, "groups", "north-left", oncoming=()), LAGGING),
            'add "south-through" to the oncoming of "north-left"',
        ),
        (
            with_stage(
                replace(edited(FULL, "movements", "north-right", group="slip"), groups=(*FULL.groups, SLIP)),
                Stage(id="slip", protected=("slip",)),
            ),
            'movement "north-right" merges with "east-through"',
        ),
        (edited(FULL, "stages", "lefts", after_stop=("east-through",)), 'after_stop lets "east-through" cross'),
    ],
)
def test_paths_that_meet_unguarded_are_found_on_either_side_of_the_road(site, text, side):
    [only] = said(side(site))
    assert text in only
    assert only.startswith("danger") == text.startswith("danger")


def test_crossing_movements_on_one_group_are_a_danger():
    site = edited(FULL, "movements", "east-through", group="north-through")
    assert any(text.startswith("danger") and "both are on the group" in text for text in said(site))


@pytest.mark.parametrize(
    ("site", "text"),
    [
        (strangers(ONE_WAY_STREETS, "high", "mill"), 'danger: groups "mill" and "high" take turns'),
        (strangers(ONE_WAY_STREETS, "high", "walk"), 'danger: the pedestrian group "walk" conflicts with no traffic'),
        (edited(FULL, "movements", "south-right", yields_to=("east-arm",)), 'add "walk" to the yields_to of "south-th'),
        (timed(19.4, 3.0, 2.0), '"high" yellow_s = 3.8 or more'),
        (timed(19.4, 4.0, 0.0), 'no all-red; give "high" a clearance_s'),
        (timed(50.0, 3.0, 2.0), "danger: traffic at 180 km/h"),
        (replace(timed(13.9, 30.0, 2.0), max_wait_s=200.0), "not tenths"),
        (walked(21.0, 14.0), 'give "walk" clearance_s = 18'),
        (replace(ONE_WAY_STREETS, crossings=()), 'no crossing is on "walk"'),
        (replace(FULL, plan=(PlanStep(stage="north-south", duration_s=30.0),)), 'no green to "east-through"'),
    ],
)
def test_each_slip_gets_one_warning_that_names_the_mend(site, text):
    [only] = said(site)
    assert text in only
    assert only.startswith("danger") == text.startswith("danger")


@pytest.mark.parametrize(
    "site",
    [
        FULL,
        mirrored(FULL),
        crossroads(),
        edited(FULL, "groups", "north-left", oncoming=()),  # no change of stage could trap it
        edited(NO_CROSS, "movements", "west-left", turn="through"),  # turns that fit no square junction prove nothing
        timed(13.9, 3.0, 0.0),
        timed(19.4, 5.0, 0.0),
        timed(24.6, 5.0, 1.0),
        walked(21.0, 18.0),
        walked(10.0, 7.0),
    ],
)
def test_usual_practice_gets_no_warning(site):
    assert said(site) == []


def test_whatever_the_turns_and_exits_a_danger_does_not_depend_on_the_side_of_the_road():
    found = 0
    for seed in range(200):
        site = random_site(rng := random.Random(seed))
        turns = ["through", "through", "left", "right", "u-turn"]
        ways = tuple(replace(m, turn=rng.choice(turns), exit=rng.choice("abcd")) for m in site.movements)
        site = replace(site, movements=ways)
        dangers, in_mirror = ({text for text in said(one) if "danger" in text} for one in (site, mirrored(site)))
        assert dangers == in_mirror, f"seed {seed}"
        found += len(dangers)
    assert found
