"""Shares one reading between all viewers, so that the map's cost does not grow with their number."""

import math
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")

# A reading is kept this many times as long as it took: a large fleet's map slows down, and its decisions do not.
REST_FACTOR = 10


class Cached(Generic[T]):
    """Calls `read` again only when its last result is old. A failure is not kept."""

    def __init__(self, read: Callable[[], T], life_s: float) -> None:
        self._read, self._life_s = read, life_s
        self._lock = threading.Lock()
        self._fresh_until = -math.inf
        self._value: T

    def __call__(self) -> T:
        with self._lock:
            if time.monotonic() >= self._fresh_until:
                began_s = time.thread_time()
                self._value = self._read()
                self._fresh_until = time.monotonic() + max(self._life_s, REST_FACTOR * (time.thread_time() - began_s))
            return self._value
