import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.clearlane.test_import_and_check import clearlane
from tests.support import network_shapes
from tests.support.osm_maps import CROSSING, MAPS, SIGNAL, crossroads, draw
from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import load_network, load_sites
from traffic_emulator.settings import Settings
from traffic_emulator.study.job import Job
from traffic_emulator.study.run import prepare
from traffic_import.opening import open_network
from traffic_import.scenario import Side
from traffic_import.sumo.importer import import_scenario

FIRST_RELEASE = Path(__file__).parents[1] / "formats" / "1" / "from-maps"


def test_an_import_and_any_run_of_one_map_have_the_same_sites(tmp_path):
    path = draw(tmp_path, crossroads(), {(0, 0): SIGNAL, (12, 0): CROSSING})
    imported = clearlane("import", path, "--out", tmp_path / "town", "--drive-on", "left")
    assert "drives on the left" in imported.output and "kept 1 of the map's 1" in imported.output
    job = Job(scenario=path, out=tmp_path / "run", network=tmp_path / "town", settings=Settings(seed=9))
    scenario, used = prepare(job)
    assert import_scenario(scenario)[:2] == (load_network(tmp_path / "town"), load_sites(tmp_path / "town"))
    assert "drives on the left" in used.notes[0]
    with pytest.raises(ClearlaneError, match="keeps left; import again with --drive-on right"):
        open_network(path, tmp_path / "work", sites_in=tmp_path / "town", drive_on=Side.RIGHT)
    other = draw(tmp_path, crossroads(oneway="yes"), {(0, 0): SIGNAL})
    with pytest.raises(ClearlaneError, match=r"the movement .* is not one of .*drawn.osm"):
        open_network(other, tmp_path / "work", sites_in=tmp_path / "town")


@pytest.mark.parametrize("name", ["merges", "england"])
def test_a_folder_of_the_first_release_gets_the_network_that_it_was_made_from(tmp_path, name):
    scenario, used = prepare(Job(scenario=MAPS / f"{name}.osm", out=tmp_path, network=FIRST_RELEASE / name))
    assert import_scenario(scenario).network.roads == used.network.roads
    assert not used.network.undriven and "earlier release" in used.notes[0] and scenario.made_up_plan


def test_a_maps_run_has_actuated_control_beside_it_and_a_command_that_repeats_it(tmp_path):
    flags = ["--out", tmp_path, "--direct", "--duration", "90", "--drive-on", "right"]
    command = [
        sys.executable,
        "-m",
        "clearlane",
        "emulate",
        MAPS / "england.osm",
        "--network",
        FIRST_RELEASE / "england",
    ]
    done = subprocess.run([*command, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert list(summary["runs"][0]["scores"]) == ["clearlane", "fixed", "actuated"] and summary["driven"] == ["3"]
    assert "--drive-on right" in summary["command"] and "--compare" not in summary["command"]


def test_a_sumo_network_takes_no_side_of_the_road(tmp_path):
    with pytest.raises(ClearlaneError, match="--drive-on is for maps"):
        open_network(network_shapes.plain(tmp_path), tmp_path / "work", drive_on=Side.LEFT)
