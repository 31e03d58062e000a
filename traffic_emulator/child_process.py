"""Work in a forked process that ends with its parent. A fork starts at once, with all that is loaded already."""

import ctypes
import gc
import multiprocessing
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from traffic_core.errors import ClearlaneError

STOP_TIMEOUT_S = 15.0  # long enough for a child to stop its own servers
COLLECT_AFTER_OBJECTS = 100_000  # loading a library makes many objects, and frees few
PR_SET_PDEATHSIG = 1
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def tied_to_parent() -> Callable[[], object] | None:
    """A `preexec_fn` under which Linux ends the child when we end, even if we are killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


class Child:
    """`work` gets the other end of `pipe`. What it returns or raises is the last thing that `receive` gives."""

    def __init__(self, name: str, work: Callable[[Connection], object]) -> None:
        context = multiprocessing.get_context("fork")
        self._name = name
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(work, theirs), name=name)
        held = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until the child has handlers of its own
        try:
            self._process.start()
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, held)

    def send(self, message: object) -> None:
        with suppress(ConnectionError):  # `receive` then says why
            self.pipe.send(message)

    def receive(self) -> Any:
        try:
            message = self.pipe.recv()
        except (EOFError, ConnectionError):
            self._process.join(STOP_TIMEOUT_S)
            raise ClearlaneError(f"the process of {self._name} ended with status {self._process.exitcode}") from None
        if isinstance(message, BaseException):
            raise message
        return message

    def stop(self) -> None:
        """It unwinds as from Ctrl-C."""
        self._process.terminate()
        self._process.join(STOP_TIMEOUT_S)
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _run(work: Callable[[Connection], object], pipe: Connection) -> None:
    if tie := tied_to_parent():
        tie()
    gc.freeze()  # all that is inherited is here to stay
    gc.set_threshold(COLLECT_AFTER_OBJECTS)
    for number in STOP_SIGNALS:  # a terminal signals every process, but the parent alone decides
        signal.signal(number, signal.default_int_handler if number == signal.SIGTERM else signal.SIG_IGN)
    with suppress(KeyboardInterrupt):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        try:
            outcome = work(pipe)
        except Exception as error:
            outcome = _portable(error)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # nothing is left to unwind
        pipe.send(outcome)


def _portable(error: Exception) -> Exception:
    story = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(story)
    if not isinstance(error, ClearlaneError):
        copy.add_note(f"In a child process:\n{story}")
    return copy
