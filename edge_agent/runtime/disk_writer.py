"""The one thread that touches the disk and the log, so that neither can hold up the lamps."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from edge_agent.runtime.site_runner import SiteRunner

ROUND_S = 0.5
EVENTS_EVERY_S = 60.0  # one append a minute spares an SD card, and a power cut loses no more than that
LAST_WRITE_S = 5.0  # how long a stopping agent waits for its disk
MAX_UNPRINTED = 1000

log = logging.getLogger(__name__)


class _HeldLines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.records: deque[logging.LogRecord] = deque(maxlen=MAX_UNPRINTED)

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


@contextmanager
def writing_for(runners: Sequence[SiteRunner]) -> Iterator[None]:
    root, held, stop = logging.getLogger(), _HeldLines(), threading.Event()
    handlers, root.handlers = root.handlers, [held]

    def write() -> None:
        events_at, last, problem = time.monotonic() + EVENTS_EVERY_S, False, ""
        while not last:
            last = stop.wait(ROUND_S)
            if events_too := last or time.monotonic() >= events_at:
                events_at = time.monotonic() + EVENTS_EVERY_S
            for runner in runners:
                try:
                    runner.recorder.write(events_too=events_too)
                except OSError as error:
                    if problem != (problem := str(error.strerror)):
                        log.warning("cannot write to %s (%s); the lights go on", runner.recorder.folder, problem)
            while held.records:
                record = held.records.popleft()
                for handler in handlers:
                    handler.handle(record)

    thread = threading.Thread(target=write, name="disk", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(LAST_WRITE_S)
        root.handlers = handlers
