"""What the signal loop expects of an input.

Every method runs on the signal loop, and must not block. `now` is the guard's own monotonic clock.
"""

from typing import Protocol

from edge_agent.control.observation import Observation


class Input(Protocol):
    def poll(self, now: float) -> None:
        """Take in what has arrived. Called on every tick."""

    def sense(self, now: float, observation: Observation) -> None:
        """Add what is there now, and what has happened since the last call. Called once a second.

        A vehicle that is left out has gone, so an input holds its objects between frames.
        """

    def close(self) -> None:
        """It may be called twice."""
