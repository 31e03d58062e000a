"""The breadboard's fixed plan, of two 30 s steps, on boards whose clocks differ and jump."""

import itertools

import pytest

from tests.support.roadside_bench import example

NOON = 1_800_000_000  # a whole number of cycles
OFFSET = {'id = "breadboard"': 'id = "breadboard"\nplan_offset_s = 12.0', 'mode = "shadow"': 'mode = "fixed"'}


class Board:
    def __init__(self, bench, wall_s):
        self.bench, self.wall_s, self.changes = bench, wall_s, []
        bench.runner.recorder.events.wall_clock = lambda: self.wall_s + bench.now

    def run(self, seconds):
        """Notes each change of stage: its stage, and when it was by the board's clock and by the wall."""
        for _ in range(2 * seconds):
            before = self.bench.agent.guard.stage
            self.bench.run(0.5, tenths=5)
            if (stage := self.bench.agent.guard.stage) != before:
                self.changes.append((stage, self.bench.now, self.wall_s + self.bench.now))

    def first_step_begins_s(self):
        return next(wall_s for stage, _, wall_s in reversed(self.changes) if stage == 0) % 60

    def steps_s(self):
        return [b[1] - a[1] for a, b in itertools.pairwise(self.changes[2:])]  # a start joins the plan part-way


@pytest.fixture
def board(bench, tmp_path):
    return lambda wall_s: Board(bench(example(tmp_path, "breadboard", OFFSET)), wall_s)


@pytest.mark.parametrize("booted_s", [0, 17, 43])
def test_the_offset_counts_from_the_wall_clock_whenever_the_board_was_started(board, booted_s):
    one = board(NOON + booted_s)
    one.run(130)
    assert one.first_step_begins_s() == 12


@pytest.mark.parametrize(("wall_s", "jump_s"), [(NOON, 7), (NOON, -7), (NOON, 3629), (NOON, -86_431), (0, NOON + 23)])
def test_a_jump_of_the_wall_clock_shortens_no_step_and_the_plan_comes_back_into_step(board, wall_s, jump_s):
    one = board(wall_s)
    one.run(100)
    one.wall_s += jump_s
    one.run(380)
    assert 30 <= min(one.steps_s()) <= max(one.steps_s()) <= 38
    assert one.first_step_begins_s() == pytest.approx(12, abs=0.6)


def test_a_wall_clock_that_keeps_jumping_never_stops_the_plan(board):
    one = board(NOON)
    one.run(70)
    for jump_s in [-20, 45, -3, 1000] * 10:
        one.wall_s += jump_s
        one.run(5)
    assert len(one.steps_s()) >= 5
    assert 30 <= min(one.steps_s()) <= max(one.steps_s()) <= 38


def test_a_wall_clock_that_was_never_set_is_not_followed(board):
    one = board(0)
    one.run(70)
    one.wall_s += 20
    one.run(130)
    assert set(one.steps_s()) == {30}


def test_a_jump_while_the_plan_is_not_running_costs_nothing(board):
    one = board(NOON)
    one.bench.set_mode("local")
    one.run(20)
    one.wall_s += 5
    one.run(1)
    one.bench.set_mode("fixed")
    one.run(90)
    assert one.first_step_begins_s() == 12
