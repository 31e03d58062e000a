"""Wiring that does not fit its site is refused, with the place and the mend."""

import pytest
from typer.testing import CliRunner

from clearlane.main import build_app
from edge_agent.runtime.service import load_sites
from tests.support.roadside_bench import SITES, example
from traffic_core.errors import ClearlaneError


def check(path):
    return CliRunner().invoke(build_app(), ["check", str(path)])


def test_the_examples_are_sound():
    assert check(SITES).exit_code == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("breadboard", "green = 25", "green = 22", "pin 22 is used more than once"),
        ("breadboard", "side = 20", "side = 17", "pin 17 is used more than once"),
        ("breadboard", "yellow = 24, ", "", 'group "side" has no yellow lamp'),
        ("breadboard", "lamps.walk", "lamps.wakl", 'no group "wakl"'),
        ("breadboard", "heartbeat_pin", "heartbeat", 'unknown key "heartbeat"'),
        ("breadboard", "red = 17", "red = -1", "at least 0"),
        ("breadboard", ', sensor = "loop"', "", 'give the lane sensor = "loop"'),
        ("breadboard", "{ over-main", "{ over", 'no crossing "over"'),
        ("cabinet", "sb = 4", "sb = 2", "conflict, yet share a phase"),
        ("cabinet", ", nb = 8", "", 'group "nb", which has no phase'),
        ("cabinet", 'snmp = "v1"', 'community = "x"', 'unknown key "community"'),
        ("cabinet", "40.001450", "40.000100", "repeats a point"),
        ("cabinet", "40.001450", "nan", "roadside"),
        ("cabinet", "to-east = [11]", "to-east = [5]", "MAP lane 5 is used more than once"),
    ],
)
def test_check_names_the_fault(tmp_path, name, old, new, fault):
    result = check(example(tmp_path, name, {old: new}))
    assert result.exit_code == 1
    assert fault in result.output


def test_two_agents_in_one_process_cannot_share_an_id_or_a_pin(tmp_path):
    with pytest.raises(ClearlaneError, match='site "breadboard"'):
        load_sites([SITES, SITES / "breadboard.toml"], None)
    with pytest.raises(ClearlaneError, match="pin 17"):
        load_sites([SITES, example(tmp_path, "breadboard", {'id = "breadboard"': 'id = "other"'})], None)
