from xml.etree import ElementTree

from traffic_core.files.site_file import load_site, save_site
from traffic_core.street.layout import Layout
from traffic_emulator.towns.alderford import build_town
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.tools import run_tool


def test_the_town_has_a_dozen_named_signals_with_shared_lanes_bays_and_crossings(tmp_path):
    network, sites, notes = import_scenario(open_scenario(build_town(tmp_path, duration_s=60), tmp_path / "work"))
    assert (len(sites), network.undriven) == (12, {})
    assert [note.partition(",")[0] for note in notes] == ["west-gate: the clearance is lengthened"]
    assert all(road.name for road in network.roads)
    assert all(len(site.crossings) >= 4 for site in sites)
    lanes = {frozenset(site.movements[m].turn for m in ms) for site in sites for ms in Layout(site).lane_movements}
    assert {frozenset({"left"}), frozenset({"left", "through", "right"})} <= lanes


def test_the_town_is_busy_but_keeps_moving_on_its_fixed_plan(tmp_path):
    run_tool("sumo", "-c", build_town(tmp_path, duration_s=900), "--statistic-output", tmp_path / "totals.xml")
    totals = {node.tag: node.attrib for node in ElementTree.parse(tmp_path / "totals.xml").getroot()}
    assert int(totals["vehicles"]["inserted"]) > 500 and int(totals["vehicles"]["waiting"]) < 5
    assert int(totals["persons"]["loaded"]) > 30
    assert (totals["teleports"]["total"], totals["safety"]["collisions"]) == ("0", "0")


def test_the_towns_site_files_are_read_back_as_they_were_imported(tmp_path):
    _, sites, _ = import_scenario(open_scenario(build_town(tmp_path, duration_s=60), tmp_path / "work"))
    for site in sites:
        save_site(site, tmp_path / "site.toml")
        assert load_site(tmp_path / "site.toml") == site
    assert any(neighbour.inflows for site in sites for neighbour in site.neighbours)
