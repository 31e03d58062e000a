"""Reads where an OpenStreetMap extract says that it is."""

from traffic_import.osm.street_map import StreetMap
from traffic_import.scenario import Locality, Place

# Values of the `place` tag, the greatest first. A county's or a country's node says little about the streets by it.
SETTLEMENTS = ("city", "town", "borough", "suburb", "village", "quarter", "neighbourhood", "hamlet")
MAX_POPULATION_DIGITS = 9


def read_locality(streets: StreetMap) -> Locality:
    ranked: list[tuple[int, int, Place]] = []
    for node, tags in streets.node_tags.items():
        kind, name, people = (" ".join(tags.get(key, "").split()) for key in ("place", "name", "population"))
        if node in streets.points and kind in SETTLEMENTS and name:
            population = int(people) if people.isdecimal() and len(people) <= MAX_POPULATION_DIGITS else 0
            ranked.append((SETTLEMENTS.index(kind), -population, Place(name, *streets.points[node])))
    town = next((town for town, count in streets.towns.most_common(1) if 2 * count > streets.towns.total()), "")
    return Locality(tuple(place for *_, place in sorted(ranked)), town)
