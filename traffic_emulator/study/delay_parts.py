"""Where a run's delay arose, in parts that sum to the whole."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from msgspec import Struct

from traffic_core.street.network import Network, Point, Road
from traffic_core.street.site import Site
from traffic_emulator.study.sumo_output import RoadRecord, Trip, road_of

STRAIGHT_ON_RAD = math.radians(45)  # a road that joins at a wider angle is a side street


class Delay(Struct, frozen=True, kw_only=True):
    vehicles: int
    delay_s: float  # of all of them together


class DelayParts(Struct, frozen=True, kw_only=True):
    """Each second of the vehicles' delay is in one part."""

    signals: dict[str, Delay]  # by site: inside it, and on the streets that lead to it
    roads: dict[str, Delay]  # every other road, with the junction at its end
    entries: dict[str, Delay]  # waiting to get in, by the road on which the vehicles were to start
    unplaced_s: float  # the rest of the time lost on the road
    unplaced_entry_s: float  # waiting to get in where the scenario names no one road

    @property
    def signals_s(self) -> float:
        return sum(part.delay_s for part in self.signals.values())

    @property
    def roads_s(self) -> float:
        return sum(part.delay_s for part in self.roads.values()) + self.unplaced_s

    @property
    def entries_s(self) -> float:
        return sum(part.delay_s for part in self.entries.values()) + self.unplaced_entry_s


def delay_parts(
    trips: Sequence[Trip],
    first_road: Callable[[Trip], str],
    records: Mapping[str, RoadRecord],
    network: Network,
    sites: Sequence[Site],
) -> DelayParts:
    # SUMO measures roads and trips in slightly different ways. The trips give the total, and the roads share it out.
    lost_s = sum(trip.lost_s for trip in trips)
    scale = lost_s / (sum(record.front_lost_s for record in records.values()) or math.inf)
    owners = _owners(network, sites, records)
    leaves = {inside: turn.from_road for turn in network.turns for inside in turn.sumo_edges}
    at_site_s, on_road_s = defaultdict[str, float](float), defaultdict[str, float](float)
    for edge, record in records.items():
        road = leaves.get(edge, edge)
        if site := owners.get(edge) or owners.get(road):
            at_site_s[site] += scale * record.front_lost_s
        elif road in records and not road.startswith(":"):
            on_road_s[road] += scale * record.front_lost_s
    signals = {site.id: _delay(vehicles_through(site, records), at_site_s[site.id]) for site in sites}
    roads = {road: _delay(records[road].came, seconds) for road, seconds in on_road_s.items()}
    starts, waited_s = Counter[str](), defaultdict[str, float](float)
    for trip in trips:
        starts[road := first_road(trip)] += 1
        waited_s[road] += trip.entry_wait_s
    return DelayParts(
        signals=signals,
        roads=roads,
        entries={road: _delay(count, waited_s[road]) for road, count in sorted(starts.items()) if road},
        unplaced_s=round(max(0.0, lost_s - sum(at_site_s.values()) - sum(on_road_s.values())), 2),
        unplaced_entry_s=round(waited_s[""], 2),
    )


def _delay(vehicles: int, delay_s: float) -> Delay:
    return Delay(vehicles=vehicles, delay_s=round(delay_s, 2))


def vehicles_through(site: Site, records: Mapping[str, RoadRecord]) -> int:
    """Where one signal spans several junctions, a vehicle counts only at the first."""
    approaches = {approach.id for approach in site.approaches}
    entries = approaches - {movement.exit for movement in site.movements} or approaches
    return sum(records[road].left for road in entries if road in records)


def _owners(network: Network, sites: Sequence[Site], records: Mapping[str, RoadRecord]) -> dict[str, str]:
    """The one site that answers for a road, or for a way through a junction. The nearest has the first claim."""
    roads, ways_in = {road.id: road for road in network.roads}, defaultdict[str, list[Road]](list)
    for turn in network.turns:
        if roads[turn.from_road].start != roads[turn.to_road].end:
            ways_in[turn.to_road].append(roads[turn.from_road])
    claims, junctions = [], {}
    for site in sites:
        sensed = {road_of(lane.id) for lane in site.lanes}
        for approach in (roads[approach.id] for approach in site.approaches if approach.id in roads):
            junctions[f":{approach.end}"] = site.id
            claims += [(back_m, road, site.id) for back_m, road in _street(approach, ways_in, sensed)]
    owners = {road: site for _, road, site in sorted(claims, reverse=True)}
    return owners | {edge: owner for edge in records if (owner := junctions.get(edge.rpartition("_")[0]))}


def _street(approach: Road, ways_in: Mapping[str, list[Road]], sensed: set[str]) -> Iterator[tuple[float, str]]:
    """The roads of an approach's own street that the sensors cover, each with its distance from the stop line."""
    road, back_m, unseen = approach, 0.0, sensed - {approach.id}
    while True:
        yield back_m, road.id
        back_m += road.length_m
        bends = {before: _bend_rad(before, road) for before in ways_in.get(road.id, ())}
        road = min(bends, key=bends.__getitem__, default=road)
        if road.id not in unseen or (len(bends) > 1 and bends[road] > STRAIGHT_ON_RAD):
            return
        unseen.remove(road.id)


def _bend_rad(before: Road, after: Road) -> float:
    """Degrees of longitude stretch the angle somewhat, but leave a straight street straight."""
    return abs(cmath.phase(_heading(*after.shape[:2]) * _heading(*before.shape[-2:]).conjugate()))


def _heading(start: Point, end: Point) -> complex:
    return complex(*end) - complex(*start)
