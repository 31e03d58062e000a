"""Reads where an OpenStreetMap extract says that it is."""

from collections import Counter
from pathlib import Path

import osmium

from traffic_import.scenario import NO_LOCALITY, Locality, Place
from traffic_import.sumo.xml_files import GZIP_MARK

# Values of the `place` tag, the greatest first. A county's or a country's node says little about the streets by it.
SETTLEMENTS = ("city", "town", "borough", "suburb", "village", "quarter", "neighbourhood", "hamlet")
MAX_POPULATION_DIGITS = 9


def read_locality(path: Path) -> Locality:
    """`path` is XML, perhaps gzipped. A name is a nicety, so a file that only netconvert can read has none."""
    with path.open("rb") as file:
        form = "osm.gz" if file.read(len(GZIP_MARK)) == GZIP_MARK else "osm"
    ranked: list[tuple[int, int, Place]] = []
    towns = Counter[str]()
    try:
        items = osmium.FileProcessor(osmium.io.File(str(path.resolve()), form))
        for item in items.with_filter(osmium.filter.KeyFilter("place", "addr:city")):
            town, kind, name, people = (_tag(item.tags, key) for key in ("addr:city", "place", "name", "population"))
            if town:
                towns[town] += 1
            if isinstance(item, osmium.osm.Node) and item.location.valid() and kind in SETTLEMENTS and name:
                population = int(people) if people.isdecimal() and len(people) <= MAX_POPULATION_DIGITS else 0
                ranked.append((SETTLEMENTS.index(kind), -population, Place(name, item.lon, item.lat)))
    except (RuntimeError, ValueError, osmium.InvalidLocationError):
        return NO_LOCALITY
    town = next((town for town, count in towns.items() if 2 * count > towns.total()), "")
    return Locality(tuple(place for *_, place in sorted(ranked)), town)


def _tag(tags: osmium.osm.TagList, key: str) -> str:
    return " ".join((tags.get(key) or "").split())
