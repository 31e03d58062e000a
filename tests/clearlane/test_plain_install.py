"""With no extra installed, the roadside commands work, and the others name the extra that they need."""

import subprocess
import sys
from pathlib import Path

import pytest

from clearlane.main import EXTRA_BY_MODULE

SITE = Path(__file__).parents[2] / "deploy/sites/breadboard.toml"
# pydantic stays, since typer brings it.
WITHOUT_EXTRAS = f"""
import sys
sys.modules.update(dict.fromkeys({sorted(set(EXTRA_BY_MODULE) - {"pydantic"})}))
from clearlane.main import main
main()
"""


def plain(*words, folder):
    command = [sys.executable, "-c", WITHOUT_EXTRAS, *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_a_site_can_be_checked(tmp_path):
    assert plain("check", SITE, folder=tmp_path).stdout == f"{SITE}: ok\n"


@pytest.mark.parametrize(
    ("words", "extra"),
    [
        (["emulate", "town.osm", "--out", "out"], "emulator"),
        (["import", "town.osm", "--out", "out"], "emulator"),
        (["paper", "--out", "out"], "emulator"),
        (["demo"], "emulator"),
        (["controller"], "controller"),
        (["edge", SITE, "--state", "state"], "gpio"),
        (["credentials", "issue", "controller"], "credentials"),
    ],
)
def test_a_command_prints_the_line_that_installs_its_extra(tmp_path, words, extra):
    done = plain(*words, folder=tmp_path)
    assert (done.returncode, f"pip install 'clearlane[{extra}]'" in done.stderr) == (1, True), done.stderr
