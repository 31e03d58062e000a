"""Emulated push buttons: whoever waits at a kerb presses."""

from collections.abc import Iterable, Sequence

import libsumo

from edge_agent.control.observation import Observation
from traffic_core.street.site import Site
from traffic_emulator.streets.sumo.exits import links_of
from traffic_import.sumo.signal_groups import OTHER_WAY

WAITING_MPS = 0.1


class PushButtons:
    def __init__(self, sites: Sequence[Site]) -> None:
        self._buttons = {c.id: (s, i) for s, site in enumerate(sites) for i, c in enumerate(site.crossings)}
        self._far_kerbs = _far_kerbs(self._buttons)

    def press(self, seen: list[Observation]) -> None:
        for person in libsumo.person.getIDList() if self._buttons else ():
            if libsumo.person.getSpeed(person) < WAITING_MPS:
                crossing = libsumo.person.getNextEdge(person)
                if crossing in self._far_kerbs and libsumo.person.getRoadID(person) == self._far_kerbs[crossing]:
                    crossing += OTHER_WAY
                if (button := self._buttons.get(crossing)) is not None:
                    seen[button[0]].pressed.add(button[1])


def _far_kerbs(buttons: Iterable[str]) -> dict[str, str]:
    """For each crossing whose other direction has a button of its own, the footway on which that stands."""
    roads = set(libsumo.edge.getIDList())
    two_way = {name.removesuffix(OTHER_WAY) for name in buttons if name not in roads} & roads
    return {name: libsumo.lane.getEdgeID(link.lane) for name in two_way for link in links_of(f"{name}_0")}
