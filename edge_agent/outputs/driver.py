"""What the signal loop expects of a driver of lamps.

Every method runs on the signal loop, and must not block. `now` is the guard's own monotonic clock.
"""

from typing import Protocol


class Driver(Protocol):
    def show(self, now: float, aspects: str) -> bool:
        """Make the lamps show these aspects. Called on every tick, whether or not they have changed.

        False means that the lamps are not ours now. All red is then offered until the answer is True, upon which
        the guard starts afresh. An exception means that the driver has failed for good, and `close` follows.
        """

    def close(self) -> None:
        """Leave the lamps safe, whatever they show. It may be called twice."""


class NoLamps:
    def show(self, now: float, aspects: str) -> bool:
        return True

    def close(self) -> None:
        pass
