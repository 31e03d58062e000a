"""Weights as files for other routers."""

import csv
import io
import xml.etree.ElementTree as ET

import pytest
from msgspec.structs import replace

from cloud_controller.routing.costs import Costs
from cloud_controller.routing.exports import csv_text, sumo_lines
from tests.support.drawn_maps import two_ways, weights_of
from traffic_emulator.towns.grids import build_grid
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.tools import run_tool


def test_csv_has_a_row_for_each_turn_and_tells_unknown_from_zero():
    rows = list(csv.DictReader(io.StringIO(csv_text([weights_of(two_ways(), "site-N", 0.0, at=5.0)], now=8.0))))
    assert [(row["movement"], row["wait_s"], row["measured_wait_s"], row["age_s"]) for row in rows] == [
        ("aNb", "0.0", "", "3.0"),
        ("bNa", "0.0", "", "3.0"),
    ]


@pytest.mark.parametrize(("road", "cell"), [('=A(1,"x")', '\'=A(1,"x")'), ("-A(1)", "'-A(1)"), ("-12#3", "-12#3")])
def test_no_id_can_run_in_a_spreadsheet_and_usual_ones_are_unchanged(road, cell):
    weights = weights_of(two_ways(), "site-N", 1.0)
    weights = replace(weights, turns=(replace(weights.turns[0], to_road=road),))
    assert next(csv.DictReader(io.StringIO(csv_text([weights], 0.0))))["to_road"] == cell


@pytest.mark.parametrize("road", ["a\r=A(1)", "a\n=A(1)", "a\r\n=A(1)"])
def test_no_id_can_start_a_row_of_its_own(road):
    weights = weights_of(two_ways(), "site-N", 1.0)
    text = csv_text([replace(weights, turns=(replace(weights.turns[0], to_road=road),))], 0.0)
    assert [row["to_road"] for row in csv.DictReader(io.StringIO(text, newline=""))] == [road]


def test_duarouter_goes_round_the_junction_that_our_weights_make_slow(tmp_path):
    scenario = open_scenario(build_grid(tmp_path, 2, 2, duration_s=60), tmp_path / "work")
    network, sites, _ = import_scenario(scenario)
    (tmp_path / "trip.xml").write_text('<routes><trip id="x" depart="0" from="c0r1-c1r1" to="c2r2-c3r2"/></routes>')

    def roads_when_slow(slow):
        costs = Costs(network)
        for site in sites:
            costs.take(weights_of(network, site.id, 60.0 if site.id == slow else 5.0))
        (tmp_path / "weights.xml").write_text("".join(sumo_lines(network, costs)))
        files = ("-r", "trip.xml", "--weight-files", "weights.xml", "-o", "out.xml")
        run_tool("duarouter", "-n", scenario.net_file, *files, folder=tmp_path)
        return ET.parse(tmp_path / "out.xml").find(".//route").get("edges")

    assert roads_when_slow("c2r1") == "c0r1-c1r1 c1r1-c1r2 c1r2-c2r2 c2r2-c3r2"
    assert roads_when_slow("c1r2") == "c0r1-c1r1 c1r1-c2r1 c2r1-c2r2 c2r2-c3r2"
