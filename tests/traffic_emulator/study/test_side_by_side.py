import multiprocessing
import os
import time

import pytest

from traffic_core.errors import ClearlaneError
from traffic_emulator.study.side_by_side import Task, side_by_side


def timed(step):
    began = time.monotonic()
    time.sleep(0.1)
    return began, time.monotonic()


def most_at_once(spans):
    return max(sum(began <= moment < ended for began, ended in spans) for moment, _ in spans)


def test_each_task_has_a_process_of_its_own():
    pids = dict(side_by_side({n: Task("pid", lambda step: os.getpid()) for n in range(5)}, at_once=2))
    assert len({*pids.values(), os.getpid()}) == 6


def test_as_many_run_at_once_as_are_allowed_and_no_more():
    meeting = multiprocessing.Barrier(3)
    met = dict(side_by_side({n: Task("meet", lambda step: meeting.wait(60)) for n in range(3)}, at_once=3))
    assert set(met.values()) == {0, 1, 2}
    assert most_at_once(dict(side_by_side({n: Task("t", timed) for n in range(6)}, at_once=2)).values()) <= 2


def test_exclusive_tasks_take_turns():
    tasks = {n: Task("t", timed, exclusive=True) for n in range(3)}
    assert most_at_once(dict(side_by_side(tasks, at_once=3)).values()) == 1


def test_a_users_error_is_an_outcome_and_a_fault_of_ours_is_raised_with_its_origin():
    def refuse(step):
        raise ClearlaneError("no such road")

    ((_, outcome),) = side_by_side({0: Task("t", refuse)})
    assert isinstance(outcome, ClearlaneError) and str(outcome) == "no such road"
    with pytest.raises(ZeroDivisionError) as raised:
        list(side_by_side({0: Task("t", lambda step: 1 / 0), 1: Task("t", lambda step: time.sleep(600))}, at_once=2))
    assert "test_side_by_side.py" in raised.value.__notes__[0] and not multiprocessing.active_children()


def test_a_core_with_no_task_left_is_offered_once_while_the_last_task_runs():
    offered, offers = multiprocessing.Event(), []

    def when_idle():
        offers.append(list(ended))
        offered.set()

    tasks = {0: Task("slow", lambda step: offered.wait(60)), 1: Task("quick", lambda step: True)}
    ended = []
    for key, outcome in side_by_side(tasks, at_once=2, when_idle=when_idle):
        assert outcome is True
        ended.append(key)
    assert offers == [[1]]
