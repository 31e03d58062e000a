"""`clearlane --help` and `--version`."""

import re
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from clearlane.command_list import PURPOSES
from clearlane.main import build_app


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    done = CliRunner().invoke(build_app(), ["--version"])
    assert (done.exit_code, done.output) == (0, f"clearlane {project['version']}\n")


@pytest.mark.parametrize("width", [50, 80])
def test_help_lists_each_command_once_by_purpose_with_a_whole_sentence(width):
    app = build_app()
    text = CliRunner().invoke(app, ["--help"], terminal_width=width).output
    assert re.findall(r"^(\w.*):$", text, re.MULTILINE) == ["Options", *PURPOSES]
    listed = text.partition("Try it:")[2]
    rows = re.findall(r"^  (\w+) +(.*(?:\n {4,}.*)*)", listed, re.MULTILINE)
    commands = get_command(app).commands
    assert sorted(name for name, _ in rows) == sorted(commands) and "..." not in listed
    for name, summary in rows:
        assert summary.endswith(".") and "".join(commands[name].help.split()).startswith("".join(summary.split()))


@pytest.mark.parametrize("words", [("mode", "local", "--all", "--wait"), ("street", "--out", "town", "--share")])
def test_nan_is_refused_where_a_number_has_a_range(words):
    done = CliRunner().invoke(build_app(), [*words, "nan"])
    assert done.exit_code == 2 and words[-1] in done.output and "nan is not a number" in done.output


@pytest.mark.parametrize("share", ["-0.1", "1.5", "inf"])
def test_a_number_out_of_range_is_refused_with_its_range(share):
    done = CliRunner().invoke(build_app(), ["street", "--out", "town", "--share", share])
    assert done.exit_code == 2 and f"{share} is not in the range from 0 to 1" in done.output
