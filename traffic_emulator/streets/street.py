"""What stands in for the street."""

from collections.abc import Sequence
from typing import Protocol

from edge_agent.control.observation import Observation
from traffic_core.street.site import Site


class Street(Protocol):
    """Time moves a second at a time. Lists follow the order of `sites`."""

    sites: Sequence[Site]
    now: float
    end_s: float

    def observe(self) -> list[Observation]:
        """What each site's sensors see now. Nothing else of the street reaches an agent or the controller."""

    def advance(self, aspects: Sequence[str]) -> None:
        """Show each site's aspects, and let a second pass."""
