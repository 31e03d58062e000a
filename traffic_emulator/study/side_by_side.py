"""Runs tasks in processes of their own, as many at once as there are cores, under one progress bar.

SUMO can drive differently after an earlier run in the same process, so no process is used twice.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Generator, Hashable, Mapping
from contextlib import ExitStack
from multiprocessing.connection import wait
from typing import Any, Generic, NamedTuple, TypeVar

import typer

from traffic_core.errors import ClearlaneError
from traffic_emulator.child_process import Child

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

REDRAW_S = 0.2


class Task(NamedTuple, Generic[Result]):
    name: str
    work: Callable[[Callable[[], None]], Result]  # calls its argument after each step
    steps: int = 1
    exclusive: bool = False  # two such never run at once


def core_count() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def progress_bar(label: str, steps: int, *, quiet: bool = False) -> Any:
    """It shows only on a terminal."""
    return typer.progressbar(length=steps, label=label, file=sys.stderr, hidden=quiet or not sys.stderr.isatty())


def side_by_side(
    tasks: Mapping[Key, Task[Result]],
    *,
    at_once: int | None = None,
    quiet: bool = False,
    when_idle: Callable[[], object] | None = None,
) -> Generator[tuple[Key, Result | ClearlaneError], None, None]:
    """Start them in order, and yield each as it ends. Closing the iterator stops those that still run.

    `when_idle` is called once, if a core has no task left while others still run.
    """
    keys, at_once = list(tasks), at_once or core_count()
    waiting, running = list(range(len(keys))), dict[int, Child]()
    steps_done = multiprocessing.RawArray("q", len(keys))

    def start(number: int) -> None:
        def step() -> None:
            steps_done[number] += 1

        task = tasks[keys[number]]
        running[number] = Child(task.name, lambda _: task.work(step))
        waiting.remove(number)

    def may_start(number: int) -> bool:
        return not (tasks[keys[number]].exclusive and any(tasks[keys[other]].exclusive for other in running))

    def stop_all() -> None:
        for child in running.values():
            child.stop()

    with ExitStack() as stack:
        label, steps = f"{len(keys)} runs" if len(keys) > 1 else "1 run", sum(task.steps for task in tasks.values())
        bar = stack.enter_context(progress_bar(label, steps, quiet=quiet))
        stack.callback(stop_all)
        shown = 0
        while waiting or running:
            while len(running) < at_once and (ready := next(filter(may_start, waiting), None)) is not None:
                start(ready)
            if when_idle and not waiting and len(running) < at_once:
                when_idle()
                when_idle = None
            ended = wait([child.pipe for child in running.values()], REDRAW_S)
            for number in [number for number, child in running.items() if child.pipe in ended]:
                try:
                    outcome = running[number].receive()
                except ClearlaneError as error:
                    outcome = error
                running.pop(number).stop()
                steps_done[number] = tasks[keys[number]].steps
                yield keys[number], outcome
            bar.update((done := sum(steps_done)) - shown)
            shown = done
