"""An hour of vehicles that makes each counted movement as often as it was counted.

Each approach has a shuffled deck with a card for every vehicle counted there, and a vehicle draws one at each
intersection. Where more arrive than were counted, the rest of the cards end the trip in mid-block. Where fewer do,
the difference sets out in mid-block.
"""

import random
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from traffic_core.street.site import HOUR_S
from traffic_import.sumo.net import Net
from traffic_import.sumo.xml_files import element
from traffic_import.synchro.roads import Road, Roads
from traffic_import.synchro.streets import Link, Streets, Turn

# Shares of a link's first edge. Those who leave make room for those who join.
LEAVE_AT, JOIN_AT = 0.4, 0.5
HEAVY_LENGTH_M = 11.2  # with its gap, Synchro's 45 ft

Key = tuple[int, int]


class Trip(NamedTuple):
    depart_s: float
    links: list[Link]
    heavy: bool


def make_trips(streets: Streets, seed: int) -> list[Trip]:
    rng = random.Random(seed)
    counts = {key: sum(round(turn.vph or 0) for turn in link.turns) for key, link in streets.links.items()}
    arriving = _arriving(streets, counts)
    decks: dict[Key, list[Turn | None]] = {}
    starts = []
    for key, link in streets.links.items():
        decks[key] = [turn for turn in link.turns for _ in range(round(turn.vph or 0))]
        decks[key] += [_uncounted_way(link)] * (arriving[key] - counts[key])
        rng.shuffle(decks[key])
        joining = max(0, counts[key] - arriving[key])
        starts += [(rng.uniform(0, HOUR_S), key) for _ in range(joining)]
    trips = []
    for depart_s, key in sorted(starts):
        links, heavy_share = [streets.links[key]], 0.0
        while (deck := decks[links[-1].key]) and (turn := deck.pop()):
            heavy_share = turn.heavy_share if len(links) == 1 else heavy_share
            links.append(streets.links[links[-1].end, turn.to])
        trips.append(Trip(depart_s, links, rng.random() < heavy_share))
    under_way = [rest for trip in trips if (rest := _from_the_hour_before(trip))]
    return sorted(trips + under_way, key=lambda trip: trip.depart_s)


def _uncounted_way(link: Link) -> Turn | None:
    return through if (through := link.through) and through.vph is None else None


def _arriving(streets: Streets, counts: dict[Key, int]) -> Counter[Key]:
    """The vehicles that enter each link from the node before it, where an uncounted movement takes the surplus."""
    arriving = Counter[Key]()
    for link in streets.links.values():
        for turn in link.turns:
            arriving[link.end, turn.to] += round(turn.vph or 0)
    onward = {key: (link.end, way.to) for key, link in streets.links.items() if (way := _uncounted_way(link))}
    waiting = Counter(onward.values())
    ready = [key for key in onward if not waiting[key]]
    while ready:
        key = ready.pop()
        arriving[after := onward[key]] += max(0, arriving[key] - counts[key])
        waiting[after] -= 1
        if after in onward and not waiting[after]:
            ready.append(after)
    return arriving


def _from_the_hour_before(trip: Trip) -> Trip | None:
    """What is left of a trip when the hour ends is driven at its start too, or the streets would begin empty."""
    at_s = trip.depart_s
    for at, link in enumerate(trip.links[:-1]):
        if (at_s := at_s + link.length_m / link.speed_mps) >= HOUR_S and at + 2 < len(trip.links):
            return Trip(at_s % HOUR_S, trip.links[at + 1 :], trip.heavy)
    return None


def vehicle_types() -> list[Element]:
    return [element("vType", id="car"), element("vType", id="heavy", vClass="truck", length=HEAVY_LENGTH_M)]


def vehicles(trips: list[Trip], roads: Roads, net: Net) -> Iterator[Element]:
    def along(road: Road, share: float) -> str:
        return f"{net.edges[road.pieces[0].id].lanes[0].length_m * share:.1f}"

    for number, (depart_s, links, heavy) in enumerate(trips):
        first, last = roads[links[0].key], roads[links[-1].key]
        edges = [piece.id for link in links[:-1] for piece in roads[link.key].pieces] + [last.pieces[0].id]
        yield element(
            "vehicle",
            element("route", edges=" ".join(edges)),
            id=number,
            type="heavy" if heavy else "car",
            depart=f"{depart_s:.2f}",
            departLane="best",
            departSpeed="max",
            departPos="base" if links[0].start < 0 else along(first, JOIN_AT),
            arrivalPos="max" if links[-1].end < 0 else along(last, LEAVE_AT),
        )
