"""The paper's own system, through real agents, a real broker and a real Redis."""

import json
import subprocess
import sys

import pytest

from traffic_emulator.servers.embedded import servers


def emulate(*flags):
    command = [sys.executable, "-m", "clearlane", "emulate", *map(str, flags)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_diamond_waits_as_equation_8_says_and_its_weights_lead_through_the_node_with_intentions(tmp_path):
    done = emulate("--street", "slots", "--share", 0.8, "--duration", 6000, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    node = summary["nodes"]["2"]
    assert node["formula"] == pytest.approx(1.7273, abs=1e-4)
    assert node["measured"] == pytest.approx(node["formula"], rel=0.25)
    assert summary["operation"]["mode_seconds"] == {"cloud": 12_000}
    assert summary["route_via"] == "2"
    assert "through node 2" in done.stdout


def test_on_named_servers_the_summary_goes_into_a_folder_that_did_not_exist(tmp_path):
    out = tmp_path / "runs" / "new"
    with servers(tmp_path / "servers") as using:
        named = ("--broker", using.broker, "--redis", using.redis_url)
        done = emulate("--street", "slots", "--duration", 20, *named, "--out", out)
    assert done.returncode == 0, done.stderr
    assert json.loads((out / "summary.json").read_text())["slots"] == 20


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "name a scenario"),
        (("--street", "slots", "town.osm"), "takes no scenario"),
        (("--street", "slots", "--compare", "--guided", "0.5"), "takes no --guided, --compare"),
    ],
)
def test_what_does_not_suit_the_street_is_refused(tmp_path, flags, message):
    done = emulate(*flags, "--out", tmp_path)
    assert (done.returncode, message in done.stderr) == (1, True), done.stderr
