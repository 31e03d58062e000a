"""Generates people who cross at a network's signalled crossings."""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

import numpy as np

from traffic_core.street.site import HOUR_S
from traffic_import.sumo.net import Net, NetLane
from traffic_import.sumo.xml_files import element

# At each crossing, both ways together: an ordinary street, where some cycles have nobody waiting.
WALKERS_PER_HOUR = 40.0
WALK_M = 10.0  # before the crossing, and after it


def walkers(
    net: Net, rng: np.random.Generator, begin_s: float, hours: float, counted: Mapping[str, float] | None = None
) -> list[Element]:
    """In order of departure. Where they were `counted`, that has the people an hour on each crossing."""
    walks = []
    for crossing, ends in _crossing_ends(net):
        per_hour = WALKERS_PER_HOUR if counted is None else counted.get(crossing, 0.0)
        for depart_s in rng.uniform(begin_s, begin_s + hours * HOUR_S, rng.poisson(per_hour * hours)).tolist():
            walks.append((depart_s, ends if rng.integers(2) else ends[::-1]))
    return [
        element(
            "person",
            element("walk", from_=start, to=goal, arrivalPos=f"{goal_m:.1f}"),
            id=f"walker-{number}",
            depart=f"{depart_s:.2f}",
            departPos=f"{start_m:.1f}",
        )
        for number, (depart_s, ((start, start_m), (goal, goal_m))) in enumerate(sorted(walks))
    ]


def _crossing_ends(net: Net) -> Iterator[tuple[str, list[tuple[str, float]]]]:
    """For each signalled crossing that has a footway at both ends: those, and a position on each."""
    for link in (link for links in net.signals.values() for link in links):
        if link.target.edge.function == "crossing":
            corners = (link.source, *(onward.target for onward in link.target.outgoing))
            ends = [end for corner in corners if (end := next(_footways(corner), None))]
            if len(dict(ends)) == 2:
                yield link.target.edge.id, ends


def _footways(corner: NetLane) -> Iterator[tuple[str, float]]:
    for lane in (link.source for link in corner.incoming if link.source.edge.function == "normal"):
        yield lane.edge.id, max(0.0, lane.length_m - WALK_M)
    for lane in (link.target for link in corner.outgoing if link.target.edge.function == "normal"):
        yield lane.edge.id, min(lane.length_m, WALK_M)
