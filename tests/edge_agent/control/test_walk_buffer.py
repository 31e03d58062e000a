"""The steady don't-walk between a flashing one and crossing traffic."""

import itertools
import random

import pytest
from msgspec.structs import replace

from edge_agent.control.guard import Guard
from tests.support.doubtful_sites import WALK_STAGE
from tests.support.random_sites import random_site
from traffic_core.files.site_file import load_site_file
from traffic_core.street.layout import Layout
from traffic_emulator.audit import Audit

SITE = load_site_file(WALK_STAGE)[0]
MAIN, WALK = 0, 2  # as groups, and as stages


def after_a_walk(site):
    """Each aspect from the walk to the main street's green, with its seconds."""
    guard = Guard(Layout(site), 0.0)
    shown = [guard.step(t, WALK if t < 25 else MAIN, [WALK] if t < 20 else []) for t in range(80)]
    runs = [(aspects, len(list(run))) for aspects, run in itertools.groupby(shown)]
    return runs[1:-1]


def test_crossing_traffic_waits_three_seconds_after_the_flashing_dont_walk():
    assert after_a_walk(SITE) == [("rrG", 7), ("rrc", 14), ("rrr", 3)]


@pytest.mark.parametrize(("intergreen_s", "steady_s"), [(15.0, 3), (19.0, 5)])
def test_an_intergreen_can_lengthen_the_buffer_and_never_shorten_it(intergreen_s, steady_s):
    walk = replace(SITE.groups[WALK], intergreen_s={"main": intergreen_s})
    assert after_a_walk(replace(SITE, groups=(*SITE.groups[:WALK], walk)))[-1] == ("rrr", steady_s)


def test_the_audit_catches_a_green_straight_after_the_flashing_dont_walk():
    audit = Audit(SITE)
    for now, aspects in ((0, "rrr"), (20, "rrG"), (27, "rrc"), (41, "rrr"), (43, "Grr")):
        audit.see(now, aspects)
    assert audit.breaches == {"short_pedestrian_buffer": 1}


def test_the_buffer_never_raises_the_least_longest_wait_so_every_stored_file_still_loads(monkeypatch):
    sites = [SITE, *(random_site(random.Random(seed)) for seed in range(100))]
    least_s = [Layout(site).shortest_max_wait_s() for site in sites]
    monkeypatch.setattr("traffic_core.street.layout.WALK_BUFFER_S", 0.0)
    assert least_s == [Layout(site).shortest_max_wait_s() for site in sites]
