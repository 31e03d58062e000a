"""Reads a map as people export it: XML, Overpass's JSON or PBF, packed or not."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import msgspec
import osmium

from traffic_core.errors import ClearlaneError
from traffic_core.files.text_files import MEGABYTE, decode_text, read_bytes
from traffic_import.osm.recognition import is_json, is_pbf
from traffic_import.osm.street_map import Member, StreetMap, Tags
from traffic_import.sumo.net import Point
from traffic_import.sumo.xml_files import MAX_XML_BYTES, XmlFile, unpacked, unreadable

# Greater London is about half of this.
MAX_PBF_BYTES = 250 * MEGABYTE
# A node takes about 100 bytes as XML, so more objects than this would pass the limit for XML.
MAX_OBJECTS = MAX_XML_BYTES // 100
PBF_KINDS = {"n": "node", "w": "way", "r": "relation"}
# For points that come without an id. OpenStreetMap's own have reached about an eightieth of this.
FIRST_SPARE_ID = 10**12
GOOD_QUERY = "(way[highway]({{bbox}});>;);out body;"


class _Spot(msgspec.Struct):
    lon: float | None = None
    lat: float | None = None

    @property
    def point(self) -> Point | None:
        return None if self.lon is None or self.lat is None else (self.lon, self.lat)


class _Member(msgspec.Struct):
    type: str
    ref: int
    role: str = ""


class _Item(_Spot, kw_only=True):
    """An object as Overpass's JSON has it. The other forms are read into the same."""

    type: str
    id: int = 0
    tags: Tags = {}
    nodes: list[int] = []
    geometry: list[_Spot | None] = []  # with `out geom`; None beyond the box that was asked for
    members: list[_Member] = []


class _Answer(msgspec.Struct):
    elements: list[_Item]
    remark: str = ""


def read_map(path: Path) -> StreetMap:
    content, found = unpacked(read_bytes(path, MAX_XML_BYTES), path), StreetMap()
    if is_pbf(content) or (path.suffix.lower() == ".pbf" and b"<osm" not in content):
        items = _pbf_items(content, path)
    else:
        items = (_json_items if is_json(content) else _xml_items)(content, path, found)
    unnamed: dict[int, tuple[list[Point], Tags]] = {}
    for item in items:
        try:
            if item.type == "node":
                found.add_node(item.id, item.point, item.tags)
            elif item.type == "relation":
                found.add_relation(item.id, [Member(m.type, m.ref, m.role) for m in item.members], item.tags)
            elif item.type == "way" and item.nodes:
                found.ways_came_first |= not found.points
                found.add_way(item.id, item.nodes, item.tags)
                for node, spot in zip(item.nodes, item.geometry, strict=False):
                    found.add_node(node, spot.point if spot else None, {})
            elif item.type == "way":
                unnamed[item.id] = [spot.point for spot in item.geometry if spot and spot.point], item.tags
        except ValueError as error:
            raise ClearlaneError(f"{path}: in {item.type} {item.id}: {error}") from None
    _name_points(found, unnamed, path)
    if not any(node in found.points for way in found.streets() for node in way.nodes):
        cause = found.remark or f"it has no streets with both tags and nodes; from Overpass, ask for {GOOD_QUERY}"
        raise ClearlaneError(f"{path}: no road network could be made from it; {cause}")
    return found


def _name_points(found: StreetMap, ways: dict[int, tuple[list[Point], Tags]], path: Path) -> None:
    """`out tags geom` gives a way's points without their ids. Ways then meet where they share a point."""
    ids = {point: node for node, point in found.points.items()} if ways else {}
    for number, (points, tags) in ways.items():
        nodes = [ids.setdefault(point, FIRST_SPARE_ID + len(ids)) for point in points]
        found.add_way(number, nodes, tags)
        try:
            for node, point in zip(nodes, points, strict=True):
                found.add_node(node, point, {})
        except ValueError as error:
            raise ClearlaneError(f"{path}: in way {number}: {error}") from None


def _json_items(content: bytes, path: Path, found: StreetMap) -> Iterator[_Item]:
    try:
        answer = msgspec.json.decode(decode_text(content, str(path)), type=_Answer)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise ClearlaneError(f"{path}: not Overpass's JSON ({error}); export raw OSM data, not GeoJSON") from None
    found.remark = " ".join(answer.remark.split())
    return iter(answer.elements)


def _xml_items(content: bytes, path: Path, found: StreetMap) -> Iterator[_Item]:
    for node in XmlFile(path, content):
        if node.tag == "remark":
            found.remark = " ".join((node.text or "").split())
        # An editor's file keeps what was deleted in it.
        elif node.tag in PBF_KINDS.values() and node.get("action") != "delete" and node.get("visible") != "false":
            try:
                spot, steps = _spot(node), node.findall("nd")
                yield _Item(
                    spot.lon,
                    spot.lat,
                    type=node.tag,
                    id=int(node.attrib["id"]),
                    tags={tag.attrib["k"]: tag.get("v", "") for tag in node.findall("tag")},
                    nodes=[int(step.attrib["ref"]) for step in steps if "ref" in step.attrib],
                    geometry=[_spot(step) for step in steps],
                    members=[
                        _Member(member.attrib["type"], int(member.attrib["ref"]), member.get("role", ""))
                        for member in node.findall("member")
                    ],
                )
            except (KeyError, ValueError) as error:
                raise unreadable(path, node, error) from None


def _spot(node: Element) -> _Spot:
    return _Spot(float(node.attrib["lon"]), float(node.attrib["lat"])) if "lat" in node.attrib else _Spot()


def _pbf_items(content: bytes, path: Path) -> Iterator[_Item]:
    if len(content) > MAX_PBF_BYTES:
        raise ClearlaneError(
            f"{path}: larger than the limit of {MAX_PBF_BYTES / MEGABYTE:g} MB; cut out a smaller area"
        )
    try:
        for count, read in enumerate(osmium.FileProcessor(osmium.io.FileBuffer(content, "pbf"))):
            if count == MAX_OBJECTS:
                raise ClearlaneError(f"{path}: holds more than {MAX_OBJECTS:,} objects; cut out a smaller area")
            item = _Item(type=PBF_KINDS.get(read.type_str(), ""), id=read.id, tags=dict(read.tags))
            if isinstance(read, osmium.osm.Node) and read.location.valid():
                item.lon, item.lat = read.lon, read.lat
            elif isinstance(read, osmium.osm.Way):
                item.nodes = [step.ref for step in read.nodes]
                item.geometry = [_Spot(step.lon, step.lat) if step.location.valid() else None for step in read.nodes]
            elif isinstance(read, osmium.osm.Relation):
                item.members = [_Member(PBF_KINDS[m.type], m.ref, m.role) for m in read.members]
            yield item
    except (RuntimeError, UnicodeError) as error:
        raise ClearlaneError(f"{path}: not a readable .osm.pbf file: {error}") from None
