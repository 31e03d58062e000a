"""Lamps, loops and buttons on emulated pins."""

import threading

import pytest

from edge_agent.outputs import gpio
from edge_agent.records.events import Event
from edge_agent.runtime.signal_loop import SignalLoop
from tests.support.roadside_bench import BUTTON, HEARTBEAT, MAIN_LOOP, SIDE_LOOP, example, lit, pin
from tests.support.waiting import wait_for
from traffic_core.errors import ClearlaneError


@pytest.fixture
def board(bench, tmp_path):
    board = bench(example(tmp_path, "breadboard"))
    board.run(10)
    assert lit() == list("Grr")
    return board


def lamps_over(board, seconds):
    shown = []
    board.run(seconds, lambda: shown.append(lit()))
    return shown


def press(board, number, on_s, off_s):
    for drive, seconds in ((pin(number).drive_low, on_s), (pin(number).drive_high, off_s)):
        drive()
        board.run(seconds)


def logged(board, event):
    return [parameter for _, code, parameter in board.runner.recorder.events.unwritten if code == event]


def test_a_button_brings_a_walk_and_a_flashing_clearance(board):
    press(board, BUTTON, 0.3, 0.1)
    walks = "".join(lamps[2] or "-" for lamps in lamps_over(board, 60))
    assert "G" * 69 in walks
    assert "-----rrrrr-----" in walks.rpartition("G")[2]


def test_the_heartbeat_changes_on_every_tick(board):
    before = len(pin(HEARTBEAT).states)
    board.run(2)
    assert len(pin(HEARTBEAT).states) == before + 20


def test_flash_blinks_the_reds_and_darkens_the_crossing(board):
    board.set_mode("flash")
    board.run(15)
    assert {tuple(lamps) for lamps in lamps_over(board, 2)} == {("r", "r", ""), ("", "", "")}


def test_a_bouncing_loop_counts_each_vehicle_once(board):
    for _ in range(5):
        for settle, seconds in ((pin(MAIN_LOOP).drive_low, 0.6), (pin(MAIN_LOOP).drive_high, 1.4)):
            for _ in range(3):
                pin(MAIN_LOOP).drive_low()
                pin(MAIN_LOOP).drive_high()
            settle()
            board.run(seconds)
    assert board.agent.report(board.now).totals.passed == [5, 0]
    assert logged(board, Event.DETECTOR_ON) == [1] * 5


def test_a_chattering_loop_is_on_recall_until_it_has_been_quiet(board):
    for _ in range(30):
        press(board, SIDE_LOOP, 0.2, 0.2)
    report = board.agent.report(board.now)
    assert report.lanes.faulty == [False, True]
    assert report.totals.passed[1] < 16
    assert 1 in board.agent.lines.calls()
    board.run(62)
    assert board.agent.report(board.now).lanes.faulty == [False, False]
    assert logged(board, Event.DETECTOR_CHATTERING) == logged(board, Event.DETECTOR_RESTORED) == [2]


def test_a_stuck_loop_is_flagged_and_both_streets_are_still_served(board):
    pin(SIDE_LOOP).drive_low()
    board.run(302)
    assert board.agent.report(board.now).lanes.faulty == [False, True]
    assert logged(board, Event.DETECTOR_STUCK) == [2]
    for _ in range(10):
        press(board, MAIN_LOOP, 10, 2)
    assert {"Grr", "rGr"} <= {"".join(lamps) for lamps in lamps_over(board, 300)}


def test_a_green_that_will_not_go_out_stops_everything_and_the_watchdog_hears_no_more(board, monkeypatch):
    monkeypatch.setattr(gpio.time, "sleep", lambda seconds: None)
    monkeypatch.setattr(pin(22), "_set_state", lambda value: None)
    press(board, SIDE_LOOP, 20, 0)
    assert "pin 22" in board.runner.failure
    assert [state.state for state in pin(25).states] == [False]
    pings = []
    with pytest.raises(ClearlaneError, match="pin 22"):
        SignalLoop([board.runner], lambda: pings.append(1)).run()
    assert not pings


def test_a_failure_with_no_text_is_named_by_its_type(board, monkeypatch):
    def fail(now):
        raise MemoryError

    monkeypatch.setattr(board.agent, "step", fail)
    board.run(0.2)
    assert board.runner.failure == f"{board.site.id}: MemoryError"


def test_a_slow_pin_does_not_shorten_a_yellow(board, monkeypatch):
    yellow, changed_at = pin(27), []

    def slowly(value, set_state=yellow._set_state):
        board.now += 1.0 if value else 0.0
        changed_at.append(board.now)
        set_state(value)

    monkeypatch.setattr(yellow, "_set_state", slowly)
    press(board, SIDE_LOOP, 10, 0)
    assert changed_at[1] - changed_at[0] >= 3.0 - 1e-6


def test_when_the_loop_hangs_the_lamps_go_through_yellow_to_red_and_start_afresh(board, monkeypatch):
    in_yellow = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(gpio.time, "sleep", lambda seconds: in_yellow.set() if (seconds, lit()[0]) == (3, "y") else None)
        patch.setattr(gpio, "ABANDONED_AFTER_S", 0.1)
        assert in_yellow.wait(60)
    wait_for(lambda: lit() == list("rrr"))
    assert lamps_over(board, 4) == [list("rrr")] * 40
    board.run(2)
    assert lit() == list("Grr")


def test_a_pin_that_the_board_lacks_is_named(bench, tmp_path):
    with pytest.raises(ClearlaneError, match="pin 50"):
        bench(example(tmp_path, "breadboard", {"side = 20": "side = 50"}))
    assert lit() == list("rrr")
