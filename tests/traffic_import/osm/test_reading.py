import bz2
import gzip
import json
import xml.etree.ElementTree as ET

import pytest

from tests.support.damage import damaged
from tests.support.osm_maps import MAPS, opened
from traffic_core.errors import ClearlaneError
from traffic_import.opening import is_map
from traffic_import.osm.reading import read_map
from traffic_import.sumo.importer import import_scenario

PLAIN = (MAPS / "plain.osm").read_bytes()
META = {"version": 3, "timestamp": "2024-01-01T00:00:00Z", "user": "someone", "uid": 7}


def tags_of(node):
    return {tag.get("k"): tag.get("v") for tag in node.iter("tag")}


NODES = [
    {"type": "node", "id": int(n.get("id")), "lat": float(n.get("lat")), "lon": float(n.get("lon")), "tags": tags_of(n)}
    for n in ET.fromstring(PLAIN).iter("node")
]
WAYS = [
    {"type": "way", "id": int(w.get("id")), "nodes": [int(nd.get("ref")) for nd in w.iter("nd")], "tags": tags_of(w)}
    for w in ET.fromstring(PLAIN).iter("way")
]
SPOTS = {node["id"]: {"lat": node["lat"], "lon": node["lon"]} for node in NODES}
SIGNALS = [node for node in NODES if node["tags"]]
WITH_GEOMETRY = [way | {"geometry": [SPOTS[node] for node in way["nodes"]]} for way in WAYS]
OVERPASS = {
    "body": WAYS + NODES,
    "body then skel": SIGNALS + WAYS + [node | {"tags": {}} for node in reversed(NODES)],
    "meta": [item | META for item in NODES + WAYS],
    "geom": WITH_GEOMETRY + SIGNALS,
    "tags geom": [way | {"nodes": []} for way in WITH_GEOMETRY] + SIGNALS,
}


def as_json(items):
    return json.dumps({"version": 0.6, "osm3s": {"copyright": "ODbL"}, "elements": items}).encode()


def as_xml(items):
    root = ET.Element("osm")
    ET.SubElement(root, "note").text = "ODbL"
    for item in items:
        node = ET.SubElement(root, item["type"], {k: str(v) for k, v in item.items() if not isinstance(v, list | dict)})
        steps = [{"ref": ref} for ref in item.get("nodes", ())]
        for i, spot in enumerate(item.get("geometry", [{}] * len(steps))):
            ET.SubElement(node, "nd", {k: str(v) for k, v in (spot | (steps[i] if steps else {})).items()})
        node.extend(ET.Element("tag", k=key, v=value) for key, value in item["tags"].items())
    return ET.tostring(root)


def drawing(path):
    found = read_map(path)
    return {
        n: ([(found.points[p], found.node_tags.get(p)) for p in way.nodes], way.tags) for n, way in found.ways.items()
    }


@pytest.mark.parametrize("form", OVERPASS)
@pytest.mark.parametrize("write", [as_xml, as_json])
def test_every_output_of_overpass_is_the_same_map(tmp_path, form, write):
    (path := tmp_path / "interpreter").write_bytes(write(OVERPASS[form]))
    assert is_map(path) and drawing(path) == drawing(MAPS / "plain.osm")
    assert len(read_map(path).points) == len(NODES)


@pytest.fixture(scope="module")
def control(tmp_path_factory):
    return import_scenario(opened(MAPS / "plain.osm", tmp_path_factory.mktemp("plain"))[0])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("map", PLAIN),
        ("export.xml", PLAIN),
        ("plain.osm.bz2", bz2.compress(PLAIN)),
        ("export.json.gz", gzip.compress(as_json(OVERPASS["geom"]))),
        ("skel.osm", (MAPS / "skel.osm").read_bytes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_exports_give_the_same_sites_and_roads(control, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    network, sites, notes = import_scenario(opened(tmp_path / name, tmp_path)[0])
    assert len(sites) == 1 and (sites, network.roads) == (control.sites, control.network.roads)
    assert any("guessed" in note for note in notes) == (name == "skel.osm")


def test_what_an_editor_deleted_is_gone(tmp_path):
    (tmp_path / "a.osm").write_bytes(PLAIN.replace(b'<way id="101"', b'<way action="delete" id="101"'))
    assert list(read_map(tmp_path / "a.osm").ways) == [100]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"type": "FeatureCollection", "features": []}', "not GeoJSON"),
        (b'{"elements": [], "remark": "runtime error: Query timed out"}', "timed out"),
        (as_xml(WAYS), "ask for .*out body"),
        (as_json([item | {"tags": {}} for item in NODES + WAYS]), "ask for .*out body"),
        (PLAIN.replace(b'lat="50.002248"', b'lat="nan"'), "node 9: it lies nowhere"),
        (bz2.compress(PLAIN)[:-20], "damaged bzip2"),
        (bz2.compress(b" " * 3_000_000), "unpacks to more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_export_that_cannot_serve_is_refused_with_the_mend(tmp_path, content, message):
    (tmp_path / "a.osm").write_bytes(content)
    with pytest.raises(ClearlaneError, match=f"a.osm: .*{message}"):
        opened(tmp_path / "a.osm", tmp_path)


@pytest.mark.parametrize("write", [as_xml, as_json])
def test_a_damaged_export_is_read_or_refused_by_name(tmp_path, write):
    path, refusals = tmp_path / "a.osm", []
    for content in damaged(write(OVERPASS["geom"]), 200):
        path.write_bytes(content)
        try:
            read_map(path).write(tmp_path / "b.osm")
        except ClearlaneError as error:
            refusals.append(str(error))
    assert refusals and all(str(path) in refusal for refusal in refusals)
