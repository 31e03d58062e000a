"""Waiting for what other threads and processes do."""

import time


def wait_for(condition, timeout_s=60.0):
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s:g} s in vain"
        time.sleep(0.05)
    return value
