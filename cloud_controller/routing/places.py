"""Finds the roads that a person means by a junction, a site, a road, a street's name or coordinates."""

import difflib
import math
from collections import defaultdict
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from traffic_core.errors import ClearlaneError
from traffic_core.street.network import METRES_PER_DEGREE, Network

FURTHEST_M = 1000.0  # a point further than this from any road is taken for a mistake
SAME_STREET_M = 15.0  # the other direction of the nearest road counts too, if it is no more than this further
ONCOMING_COSINE = -0.9  # within 25 degrees of the opposite heading
NAMES_COMPARED = 2000  # for suggestions, which are slow to find


class UnknownPlace(ClearlaneError):
    pass


class Place(NamedTuple):
    leaving: list[int]  # the roads on which a trip from here may begin
    reaching: list[int]  # and those on which a trip to here may end


class Places:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._kinds: dict[str, dict[str, Place]] = {
            kind: defaultdict(lambda: Place([], [])) for kind in ("junction", "site", "road", "street")
        }
        junctions, sites, roads, streets = self._kinds.values()
        for r, road in enumerate(network.roads):
            junctions[road.start].leaving.append(r)
            junctions[road.end].reaching.append(r)
            for place in (roads[road.id], *([streets[road.name.casefold()]] if road.name else [])):
                place.leaving.append(r)
                place.reaching.append(r)
        for turn in network.turns:
            if turn.site:
                sites[turn.site].leaving.extend(roads[turn.to_road].leaving)
                sites[turn.site].reaching.extend(roads[turn.from_road].reaching)

        # A point is never taken to a bus-only road.
        named = {road for turn in network.turns if turn.cars for road in (turn.from_road, turn.to_road)}
        usable = [r for r, road in enumerate(network.roads) if road.id in named or not named]
        pieces = [(r, *a, *b) for r in usable for a, b in pairwise(network.roads[r].shape)]
        table = np.array(pieces).reshape(-1, 5)
        self._scale = np.ones(2)
        if network.geographic and pieces:
            self._scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(table[:, 2].mean())), 1.0])
        self._piece_road = table[:, 0].astype(int)
        self._piece_start, self._piece_run = table[:, 1:3] * self._scale, (table[:, 3:] - table[:, 1:3]) * self._scale

    def find(self, text: str) -> Place:
        """A prefix such as `road:` says which is meant where ids clash."""
        prefix, _, rest = text.partition(":")
        tries = [(kind, text) for kind in self._kinds] + ([(prefix, rest)] if prefix in self._kinds else [])
        for kind, name in tries:
            if place := self._kinds[kind].get(name.casefold() if kind == "street" else name):
                return place
        try:
            x, y = map(float, text.split(","))
        except ValueError:
            names = (name for places in self._kinds.values() for name in islice(places, NAMES_COMPARED))
            close = difflib.get_close_matches(text[:100], list(dict.fromkeys(names)), n=3)
            hint = f"did you mean {' or '.join(map(repr, close))}?" if close else f"give one of those, or {self._axes}"
            raise UnknownPlace(f"no junction, site, road or street is called {text!r}; {hint}") from None
        return self._near(text, x, y)

    @property
    def _axes(self) -> str:
        return "coordinates as LONGITUDE,LATITUDE" if self._network.geographic else "coordinates as X,Y in metres"

    def _near(self, text: str, x: float, y: float) -> Place:
        if abs(x) < 1e9 and abs(y) < 1e9 and len(self._piece_road):
            offset, run = np.array([x, y]) * self._scale - self._piece_start, self._piece_run
            along = ((offset * run).sum(axis=1) / np.maximum((run * run).sum(axis=1), 1e-9)).clip(0, 1)
            away_m = np.hypot(*(offset - run * along[:, None]).T)
            if away_m.min() <= FURTHEST_M:
                nearest, length_m = away_m.argmin(), np.hypot(*run.T)
                oncoming = run @ run[nearest] < ONCOMING_COSINE * length_m * length_m[nearest]
                beside = np.flatnonzero(oncoming & (away_m <= away_m[nearest] + SAME_STREET_M))
                both_ways = self._piece_road[[nearest, *beside[away_m[beside].argsort()[:1]]]].tolist()
                return Place(both_ways, both_ways)
        raise UnknownPlace(f"no road is within {FURTHEST_M:g} m of {text}; give {self._axes}")
