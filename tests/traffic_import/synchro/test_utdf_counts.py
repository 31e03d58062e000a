import csv
import math
import xml.etree.ElementTree as ET
from collections import Counter
from itertools import pairwise

import pytest
from typer.testing import CliRunner

from clearlane.main import build_app
from tests.support.utdf_files import Model
from traffic_core.errors import ClearlaneError
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario

QUARTERS = "TIME,INTID,NBL,NBT,NBR\n" + "".join(
    f"{hour}:{minute:02},1,{left},50,*\n" for hour, left in ((7, 5), (17, 20)) for minute in range(0, 60, 15)
)


def opened(model, folder, counts, **options):
    (folder / "new.csv").write_text(counts)
    return open_scenario(model.write(folder), folder / "work", counts=folder / "new.csv", **options)


def volumes(scenario, node, *names):
    return [scenario.counted_vph.get(scenario.compass_turns[str(node)][name]) for name in names]


def run(*words):
    done = CliRunner().invoke(build_app(), list(map(str, words)))
    assert done.exit_code == 0, done.output
    return done.output


def test_counts_replace_the_volumes_that_they_cover_in_the_trips_and_leave_the_sites_alone(tmp_path):
    model = Model(2).set("Lanes", 1, "Growth", NBL=150, NBR=150)
    scenario = opened(model, tmp_path, "INTID,NBL,NBT,NBU,EBR,EBRTOR\n1,200,0,3,70,20\n")
    assert volumes(scenario, 1, "NBL", "NBT", "NBR", "EBR", "EBT") == [200, 0, 60, 90, 600]
    assert volumes(scenario, 2, "NBL") == [60]
    routes = (route.get("edges").split() for route in ET.parse(scenario.route_files[0]).iter("route"))
    made = Counter(turn for edges in routes for turn in pairwise(edges))
    assert all(vph <= made[turn] <= vph * 1.03 + 2 for turn, vph in scenario.counted_vph.items())
    notes = "\n".join(scenario.notes)
    assert "on 3 of its movements" in notes and "no such turn for cars: NBU" in notes and "volumes: 9 at" in notes
    plain = open_scenario(model.write(tmp_path), tmp_path / "plain")
    assert import_scenario(scenario)[:2] == import_scenario(plain)[:2]


@pytest.mark.parametrize(("hour", "left_vph"), [(None, 80), ("7:00", 20)])
def test_a_corridor_takes_the_peak_hour_or_the_one_asked_for(tmp_path, hour, left_vph):
    scenario = opened(Model(2), tmp_path, QUARTERS + "7:00,2,1,1,1\n", only=["1"], hour=hour)
    assert volumes(scenario, 1, "NBL", "NBT", "NBR") == [left_vph, 200, 40]


def test_the_counts_of_another_number_are_not_taken_for_those_of_the_only_signal_kept(tmp_path):
    with pytest.raises(ClearlaneError, match='has no intersection "1"'):
        opened(Model(2), tmp_path, QUARTERS, only=["2"])


def test_on_diagonal_streets_a_movement_is_the_one_that_the_file_calls_so(tmp_path):
    model = Model(1)
    for node in model.nodes.values():
        node[1:] = round((node[1] - node[2]) / math.sqrt(2)), round((node[1] + node[2]) / math.sqrt(2))
    scenario = opened(model, tmp_path, "INTID,NBT,EBT\n1,111,222\n")
    assert (scenario.counted_vph["10001_1", "1_20001"], scenario.counted_vph["30001_1", "1_40001"]) == (111, 222)


def test_counts_give_traffic_to_a_file_with_no_volumes(tmp_path):
    model = Model(1)
    model.cells["Lanes", 1, "Volume"].clear()
    scenario = opened(model, tmp_path, "INTID,NBT,EBT\n1,100,200\n")
    assert "300 trips" in scenario.generated and not any("all zero" in note for note in scenario.notes)


def test_a_count_that_its_lanes_cannot_carry_is_left_out_with_a_note(tmp_path):
    scenario = opened(Model(1), tmp_path, "INTID,NBL,NBT\n1,2401,77\n")
    assert volumes(scenario, 1, "NBL", "NBT") == [60, 77]
    assert 'counts: left out, as their lanes cannot carry so many: "10001_1" to "1_30001"' in scenario.notes


def test_import_enters_counts_in_its_sheet_and_a_corridor_reads_that_back(tmp_path):
    model, sheet = Model(2), tmp_path / "town" / "counts.csv"
    assert "fill in the movements" in run("import", model.write(tmp_path), "--out", sheet.parent)
    (tmp_path / "agency.csv").write_text("INTID,NBL,NBT\n1,81,0\n2,82,*\n")
    said = run("import", model.write(tmp_path), "--out", sheet.parent, "--counts", tmp_path / "agency.csv")
    rows = csv.DictReader(sheet.read_text(encoding="utf-8-sig").splitlines())
    filled = {(row["site"], row["compass"]): row["vehicles_per_hour"] for row in rows if row["vehicles_per_hour"]}
    assert filled == {("1", "NBL"): "81", ("1", "NBT"): "0", ("2", "NBL"): "82"} and "3 of 3 counted" in said
    scenario = open_scenario(model.write(tmp_path), tmp_path / "work", counts=sheet, only=["2"])
    assert volumes(scenario, 2, "NBL", "NBT") == [82, 120]
