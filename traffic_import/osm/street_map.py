"""What is kept of an OpenStreetMap extract, whichever form it came in."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from traffic_import.sumo.net import Point
from traffic_import.sumo.xml_files import element, write_xml

Tags = dict[str, str]

# netconvert splits a road wherever it meets one of these, and numbers the parts. Without them, roads' ids would change.
LINE_KEYS = frozenset({"highway", "railway", "waterway", "aeroway", "aerialway", "route"})


class Way(NamedTuple):
    nodes: list[int]
    tags: Tags


class Member(NamedTuple):
    kind: str
    ref: int
    role: str


class Restriction(NamedTuple):
    members: list[Member]
    tags: Tags


@dataclass
class StreetMap:
    """Objects may come in any order, and more than once: Overpass repeats a node without its tags."""

    points: dict[int, Point] = field(default_factory=dict)  # longitude and latitude
    node_tags: dict[int, Tags] = field(default_factory=dict)
    ways: dict[int, Way] = field(default_factory=dict)
    restrictions: dict[int, Restriction] = field(default_factory=dict)
    towns: Counter[str] = field(default_factory=Counter)  # of its addresses
    ways_came_first: bool = False
    remark: str = ""  # by the server, such as that the query timed out

    def add_node(self, number: int, point: Point | None, tags: Tags) -> None:
        if point is not None:
            if not (abs(point[0]) <= 180 and abs(point[1]) <= 90):
                raise ValueError("it lies nowhere on Earth")
            self.points[number] = point
        if tags:
            self.node_tags[number] = tags
            self._count_address(tags)

    def add_way(self, number: int, nodes: list[int], tags: Tags) -> None:
        self._count_address(tags)
        if nodes and not LINE_KEYS.isdisjoint(tags):
            self.ways[number] = Way(nodes, tags)

    def add_relation(self, number: int, members: list[Member], tags: Tags) -> None:
        self._count_address(tags)
        if tags.get("type", "").startswith("restriction"):
            self.restrictions[number] = Restriction(members, tags)

    def _count_address(self, tags: Tags) -> None:
        if town := " ".join(tags.get("addr:city", "").split()):
            self.towns[town] += 1

    def streets(self) -> Iterator[Way]:
        return (way for way in self.ways.values() if "highway" in way.tags)

    def write(self, path: Path, split_at: Collection[int] = ()) -> Path:
        """As netconvert needs it. It ends a road at each node in `split_at`, as it does at any signal."""
        return write_xml(path, "osm", self._elements(split_at), {"version": "0.6"})

    def _elements(self, split_at: Collection[int]) -> Iterator[Element]:
        used = {node for way in self.ways.values() for node in way.nodes}
        for number in sorted(used & self.points.keys()):
            (lon, lat), tags = self.points[number], self.node_tags.get(number, {})
            tags = tags | {"highway": "traffic_signals"} if number in split_at else tags
            yield element("node", *_tag_elements(tags), id=number, lat=lat, lon=lon)
        for number, way in sorted(self.ways.items()):
            yield element("way", *(element("nd", ref=node) for node in way.nodes), *_tag_elements(way.tags), id=number)
        for number, (members, tags) in sorted(self.restrictions.items()):
            parts = (element("member", type=kind, ref=ref, role=role) for kind, ref, role in members)
            yield element("relation", *parts, *_tag_elements(tags), id=number)


def _tag_elements(tags: Tags) -> Iterator[Element]:
    # JSON and PBF can hold control characters, which XML cannot.
    texts = (["".join(c if c >= " " else " " for c in text) for text in pair] for pair in tags.items())
    return (element("tag", k=key, v=value) for key, value in texts)
