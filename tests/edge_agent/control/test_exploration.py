"""Every state of the smallest sites, and checks of the exploration itself. proofs/explore.py has the larger sites."""

import random

import pytest
from msgspec.structs import replace

from edge_agent.control.guard import Guard
from edge_agent.control.steering import Steering
from tests.support.exploration.guard_model import Answers, GuardModel
from tests.support.exploration.search import Breach, explore
from tests.support.exploration.small_cabinets import STEERED
from tests.support.exploration.small_sites import GUARDED, endless
from traffic_core.street.layout import Layout

TWO_STREETS = GUARDED["two streets"]


def lamps():
    return explore(GuardModel(TWO_STREETS, waits=False))


def waits():
    return explore(GuardModel(replace(TWO_STREETS, stages=endless(TWO_STREETS.stages)), calm=True))


def cabinet():
    return explore(STEERED["one button"]())


def test_no_inputs_make_two_streets_unsafe():
    assert lamps().shown == {"rr", "Gr", "yr", "rG", "ry", "ff"}


def test_no_choice_of_stages_keeps_either_of_two_streets_waiting_too_long():
    assert all(TWO_STREETS.max_wait_s / 2 < wait_s <= TWO_STREETS.max_wait_s for wait_s in waits().waits_s.values())


def test_no_choice_of_stages_and_no_press_of_a_button_traps_a_turn_at_a_cabinet():
    assert {"GrGr", "rWrG", "rCrG", "ryry"} <= cabinet().shown


@pytest.mark.parametrize(
    ("exploration", "owner", "method", "broken", "breach"),
    [
        (lamps, Guard, "_is_clear", lambda *_, **__: True, "short_intergreen"),
        (lamps, Guard, "_free_at", lambda *_: 0.0, "short_green"),
        (waits, Guard, "_can_spare", lambda *_: True, "waits beyond .*inf"),
        (waits, Layout, "entries_s", lambda _: [0.0, 0.0], r"waits beyond .*: \d"),
        (cabinet, Steering, "_released", lambda self, *goal: self._phasing.ending(*goal), "yellow trap"),
        (cabinet, Steering, "_released", lambda *_: frozenset(), "did not change"),
    ],
)
def test_an_exploration_finds_a_broken_rule(monkeypatch, exploration, owner, method, broken, breach):
    monkeypatch.setattr(owner, method, broken)
    with pytest.raises(Breach, match=breach):
        exploration()


def test_an_exploration_finds_traffic_that_starts_too_soon_after_a_crossing(monkeypatch):
    monkeypatch.setattr("traffic_core.street.layout.WALK_BUFFER_S", 2.0)
    with pytest.raises(Breach, match="short_pedestrian_buffer"):
        explore(GuardModel(GUARDED["crossing"], waits=False, calm=True))


@pytest.mark.parametrize("name", GUARDED)
@pytest.mark.parametrize("stages", [tuple, endless])
def test_a_guard_that_is_saved_and_clamped_each_second_acts_as_one_that_is_left_alone(name, stages):
    made, rng = replace(GUARDED[name], stages=stages(GUARDED[name].stages)), random.Random(name)
    model, guard, now = GuardModel(made), Guard(Layout(made), 0.0), 0
    state, groups = model.start, range(len(made.groups))
    for _ in range(150):
        wanted = "flash" if rng.random() < 0.1 else rng.randrange(len(made.stages))
        calls, stuck = (tuple(g for g in groups if rng.random() < 0.6) for _ in range(2))
        stuck = [g for g in stuck if made.groups[g].kind == "vehicle"]
        for _ in range(rng.choice([1, 1, 3, 25])):
            now += 1
            move = model.move(state, wanted, calls, Answers.fromkeys(stuck, True))
            state, flash = move.state, wanted == "flash"
            assert move.shown == guard.step(now, 0 if flash else wanted, calls, flash=flash, stuck=stuck)


@pytest.mark.parametrize("name", STEERED)
def test_a_cabinet_that_is_saved_and_clamped_each_second_acts_as_one_that_is_left_alone(name):
    model, junction, rng = STEERED[name](), STEERED[name]().junction, random.Random(name)
    state, wanted, mode = model.start, 0, "cloud"
    for now in range(1, 600):
        if rng.random() < 0.1:
            wanted, mode = rng.randrange(len(junction.site.stages)), rng.choice(model.modes)
        calls = [tuple(caller for caller in model.callers if rng.random() < 0.05) for _ in range(2)]
        move = model.move(state, wanted, mode, *calls)
        junction.second(now, wanted, mode, *calls)
        state = move.state
        assert (move.shown, model.junction.written) == (junction.shown(), junction.written)
