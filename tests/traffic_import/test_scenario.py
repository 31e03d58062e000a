import gzip
import re
import shutil

import osmium
import pytest

from tests.support import network_shapes
from tests.support.damage import damaged
from traffic_core.errors import ClearlaneError
from traffic_import.opening import open_network, open_scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.tools import run_tool

OSM = """<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6">
<node id="1" lat="51" lon="7"><tag k="highway" v="traffic_signals"/></node>
<node id="2" lat="51.002" lon="7"/><node id="3" lat="50.998" lon="7"/>
<node id="4" lat="51" lon="7.003"/><node id="5" lat="51" lon="6.997"/>
<way id="10"><nd ref="2"/><nd ref="1"/><nd ref="3"/><tag k="highway" v="secondary"/><tag k="name" v="Südring"/></way>
<way id="11"><nd ref="4"/><nd ref="1"/><nd ref="5"/><tag k="highway" v="secondary"/></way>
</osm>
"""


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return network_shapes.plain(tmp_path_factory.mktemp("plain"))


def figures(config, *options, folder=None):
    printed = run_tool("sumo", "-c", config, "--duration-log.statistics", "--no-step-log", *options, folder=folder)
    return re.findall(r"(?:Inserted|TimeLoss|Teleports): [\d.]+", printed)


def test_a_scenario_writes_nothing_of_its_own_and_drives_as_before(tmp_path):
    config = network_shapes.own_outputs(tmp_path / "own")
    cleaned = open_scenario(config, tmp_path / "work", seed=5).config
    before = set(tmp_path.rglob("*"))
    ours = figures(cleaned, folder=tmp_path)
    assert set(tmp_path.rglob("*")) == before
    assert 'time-to-teleport value="77"' in cleaned.read_text()
    config.write_text(config.read_text().replace('<osg-view value="true"/>', ""))
    assert ours == figures(config, "--random", "false", "--seed", "5", folder=tmp_path) != []


@pytest.mark.parametrize(
    ("settings", "period"),
    [
        ('<begin value="7:00:00"/><end value="1:07:00:00"/>', (25200, 111600, 1)),
        ('<time><b v="100"/><step-length>0.5</step-length></time>', (100, 3700, 0.5)),
    ],
)
def test_the_period_is_read_however_it_is_written(plain, tmp_path, settings, period):
    config = tmp_path / "timed.sumocfg"
    config.write_text(f'<configuration><net value="{plain.with_suffix(".net.xml")}"/>{settings}</configuration>')
    scenario = open_scenario(config, tmp_path)
    assert (scenario.begin_s, scenario.end_s, scenario.step_s) == period


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_awkward_paths_make_no_difference(plain, tmp_path, encoding):
    folder = shutil.copytree(plain.parent, tmp_path / "Köln, 100% süd")
    for path in folder.glob("shape.*"):
        path.write_bytes((path.read_text() + "<!-- Köln -->").replace("\n", "\r\n").encode(encoding))
    scenario = open_scenario(folder / plain.name, tmp_path / "mein Ordner ä")
    clean = open_scenario(plain, tmp_path / "clean")
    assert import_scenario(scenario) == import_scenario(clean)
    assert figures(scenario.config) == figures(clean.config)


@pytest.mark.parametrize("name", ["town.osm", "TOWN.OSM.GZ", "town.osm.pbf"])
def test_an_openstreetmap_extract_becomes_a_signalled_town_with_labelled_traffic(tmp_path, name):
    (tmp_path / "town.osm").write_text(OSM, encoding="utf-8")
    (tmp_path / "TOWN.OSM.GZ").write_bytes(gzip.compress(OSM.encode("utf-16")))
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "town.osm"):
            writer.add(item)
    scenario = open_scenario(tmp_path / name, tmp_path / "work")
    network, (site,), _ = import_scenario(scenario)
    assert network.geographic and site.name == "Südring"
    assert scenario.generated.startswith("Generated traffic")
    assert figures(scenario.config, "--end", "120")


def test_generated_traffic_follows_the_seed_and_does_not_saturate(plain, tmp_path):
    net = plain.with_suffix(".net.xml")
    scenarios = [open_scenario(net, tmp_path / str(i), seed=seed) for i, seed in enumerate((1, 1, 2))]
    first, again, other = (scenario.route_files[0].read_text() for scenario in scenarios)
    assert first == again != other
    assert first.count("<vehicle") > 800
    inserted, time_loss = (float(figure.split()[1]) for figure in figures(scenarios[0].config))
    assert inserted > 0.99 * first.count("<vehicle") and time_loss < 90


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.net.xml", b'<!DOCTYPE net [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><net>&b;</net>', "entities"),
        ("a.osm", '<!DOCTYPE osm [<!ENTITY a "aa">]><osm>&a;</osm>'.encode("utf-16"), "entities"),
        ("a.net.xml.gz", gzip.compress(b" " * 10_000_000), "unpacks to more than"),
        ("a.net.xml.gz", gzip.compress(b"<net/>")[:-9], "damaged gzip"),
        ("a.net.xml", b"<net>" + b"<a>" * 100_000, "nested more than 32"),
        ("a.net.xml", b"", "not valid XML"),
        ("a.xml", b"<routes/>", "not a SUMO network"),
        ("a.xml", b'<net><include href="a.xml"/></net>', "includes itself"),
        ("a.osm", b"<osm/>", "no road network"),
        ("a.osm.pbf", b"not a map at all", "not a readable"),
        ("a.shp", b"", "expected a .sumocfg"),
        ("a.sumocfg", b'<configuration><rout-files value="a"/></configuration>', 'did you mean "route-files"'),
        ("a.sumocfg", b'<configuration><net-file value="gone.xml"/></configuration>', "does not exist"),
        ("a.sumocfg", b"<configuration/>", "must name one network"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ClearlaneError, match=f"{name}: .*{message}"):
        open_scenario(tmp_path / name, tmp_path / "work")


@pytest.mark.parametrize("suffix", [".net.xml", ".sumocfg"])
def test_a_damaged_scenario_is_imported_or_refused_but_never_misunderstood(plain, tmp_path, suffix):
    config = shutil.copytree(plain.parent, tmp_path / "own") / plain.name
    path, refusals = config.with_suffix(suffix), []
    for content in damaged(path.read_bytes(), 250):
        path.write_bytes(content)
        try:
            undriven = import_scenario(open_network(config, tmp_path / "work")).network.undriven
        except ClearlaneError as error:
            refusals.append(str(error))
        else:
            assert not any("did not understand" in reason for reason in undriven.values())
    assert refusals and all(str(tmp_path) in refusal for refusal in refusals)
