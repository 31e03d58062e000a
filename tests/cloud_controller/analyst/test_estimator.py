"""What the estimators make of a real agent's reports."""

import pytest
from msgspec.structs import replace

from cloud_controller.analyst.estimator import TYPICAL_AFTER_S, Estimator
from cloud_controller.analyst.memory import Memory
from cloud_controller.analyst.paper import PaperModel
from tests.support.crossroads import crossroads
from tests.support.street_corner import LEFT, THROUGH, Corner
from traffic_core.messaging import wire
from traffic_core.messaging.topics import WEIGHTS
from traffic_core.messaging.weights import Weights
from traffic_core.street.layout import Layout
from traffic_core.street.site import HEADWAY_S, Lane


class Watched(Corner):
    def __init__(self):
        super().__init__()
        self.estimator, self.memory = Estimator(self.agent.layout), Memory.blank(self.agent.layout, 0)

    def weigh(self, report=None, later_s=0.0):
        """The turns, as a subscriber would decode them."""
        weights, _ = self.estimator.weigh(self.memory, report or self.report(), self.now, self.now + later_s)
        return wire.decode(WEIGHTS, Weights, wire.encode(weights)).turns

    def minutes(self, count, street, **traffic):
        """The through turn after each third of a minute."""
        return [street(20, **traffic) or self.weigh()[THROUGH] for _ in range(3 * count)]


@pytest.mark.parametrize("wait_s", [3, 40])
def test_measured_waits_correct_the_model(wait_s):
    corner = Watched()
    turn = corner.minutes(30, corner.traffic, wait_s=wait_s)[-1]
    assert (turn.source, turn.measured_wait_s) == ("measured", pytest.approx(wait_s, rel=0.02))
    assert turn.wait_s == pytest.approx(wait_s, rel=0.1)
    assert turn.rate_vps == pytest.approx(0.1, rel=0.1)


def test_a_turn_that_nobody_has_made_borrows_from_its_neighbours():
    unused = {}
    for wait_s in (3, 40):
        corner = Watched()
        corner.minutes(10, corner.traffic, wait_s=wait_s)
        unused[wait_s] = corner.weigh()[LEFT]
    assert all((turn.source, turn.measured_wait_s) == ("modelled", None) for turn in unused.values())
    assert 0 < 3 * unused[3].wait_s < unused[40].wait_s


def test_a_jam_from_which_nobody_leaves_costs_ever_more_yet_stays_finite():
    corner = Watched()
    corner.minutes(5, corner.traffic, wait_s=5)
    waits_s = [turn.wait_s for turn in corner.minutes(10, corner.jam)]
    assert waits_s == sorted(waits_s) and waits_s[-1] > 400
    assert corner.minutes(60, corner.jam)[-1].wait_s == 3600


def test_weights_swing_less_than_the_waits_behind_them():
    corner, turns = Watched(), []
    for _ in range(12):
        turns += corner.minutes(1, corner.jam) + corner.minutes(1, corner.traffic, wait_s=2)
    waits_s, weights_s = zip(*((turn.wait_s, turn.weight_s) for turn in turns[-6:]), strict=True)
    assert max(weights_s) - min(weights_s) < 0.5 * (max(waits_s) - min(waits_s))


def test_a_silent_agent_gets_its_typical_wait_and_not_its_last():
    corner = Watched()
    corner.minutes(20, corner.traffic, wait_s=10)
    assert corner.minutes(2, corner.jam)[-1].wait_s > 50
    turn = corner.weigh(later_s=TYPICAL_AFTER_S + 1)[THROUGH]
    assert (turn.source, turn.measured_wait_s) == ("typical", None)
    assert turn.weight_s == turn.wait_s == pytest.approx(10, rel=0.1)


def test_an_older_or_repeated_report_is_not_counted_again():
    corner = Watched()
    corner.traffic(100, wait_s=5)
    older = corner.report()
    corner.minutes(1, corner.traffic, wait_s=5)
    before = wire.encode(corner.memory)
    corner.weigh(older)
    corner.weigh()
    assert wire.encode(corner.memory) == before


@pytest.mark.parametrize("uptime_s", [0, 1, 2**53])
def test_absurd_totals_still_give_weights_that_a_reader_accepts(uptime_s):
    corner = Watched()
    report = corner.report()
    huge = {name: [2**53] * len(getattr(report.totals, name)) for name in ("passed", "waited_s", "green_s", "greens")}
    turns = corner.weigh(replace(report, uptime_s=uptime_s, totals=replace(report.totals, **huge)))
    assert len(turns) == 8


def test_a_shared_lane_follows_model_i_and_has_no_wait_over_capacity():
    model = PaperModel(Layout(crossroads()))
    told_s, silent_s = model.waits_s([0.15 / HEADWAY_S] * 2 + [0.3] * 6, [0.5] * 8, share=0.5)
    assert told_s[THROUGH] == pytest.approx(HEADWAY_S * 0.3 * 3.5 / (2 * 0.55), abs=0.01)
    assert silent_s[LEFT] == pytest.approx(HEADWAY_S * 0.3 * 6 / (2 * 0.4), abs=0.01)
    assert told_s[2:] == [None] * 6


def test_a_lane_that_opens_into_a_turn_bay_follows_model_ii():
    site = crossroads()
    more = (Lane(id="bay", approach="from-north"), Lane(id="before", approach="from-north", feeds=("bay", "north")))
    movements = tuple(replace(m, lanes=("bay",)) if m.id == "north-left" else m for m in site.movements)
    model = PaperModel(Layout(replace(site, lanes=site.lanes + more, movements=movements)))
    told_s, silent_s = model.waits_s([0.15 / HEADWAY_S] * 8, [0.5] * 8, share=0.5)
    assert (told_s[LEFT], silent_s[THROUGH]) == pytest.approx((0.2910 * HEADWAY_S, 0.375 * HEADWAY_S), abs=0.01)
