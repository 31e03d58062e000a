import csv
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

FIGURES = ["7a", "7b", "8a", "8b", "10a", "10b", "11a", "11b"]


@pytest.fixture(scope="module")
def out(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The output of a short run, alone in a new home directory."""
    home = tmp_path_factory.mktemp("home")
    command = [sys.executable, "-m", "clearlane", "paper", "--out", "figures", "--slots", "2000"]
    subprocess.run(command, cwd=home, env={"HOME": str(home), "TMPDIR": str(home)}, check=True)
    return home / "figures"


def rows(out: Path, figure: str) -> list[dict[str, str]]:
    return list(csv.DictReader((out / f"figure-{figure}.csv").read_text(encoding="utf-8").splitlines()))


def test_it_writes_eight_pictures_and_eight_tables_and_nothing_else(out: Path) -> None:
    expected = {out / f"figure-{figure}.{kind}" for figure in FIGURES for kind in ("png", "csv")}
    assert set(out.parent.rglob("*")) == {out, *expected}
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in out.glob("*.png"))


@pytest.mark.parametrize("figure", FIGURES)
def test_every_point_has_a_formula_and_a_simulation_with_its_margin(out: Path, figure: str) -> None:
    columns = ("formula", "simulation", "simulation_margin_95")
    assert min(float(row[column]) for row in rows(out, figure) for column in columns) > 0


@pytest.mark.parametrize(
    ("figure", "waits"), [("7a", [22.5, 5.7857, 3.0, 1.5, 0.2143]), ("8a", [0.375, 0.3237, 0.291, 0.2595, 0.2143])]
)
def test_the_tables_hold_the_papers_waits(out: Path, figure: str, waits: list[float]) -> None:
    assert [float(row["formula"]) for row in rows(out, figure) if row["x"] == "0.3"] == pytest.approx(waits, abs=5e-5)


def test_the_queue_falls_steeply_in_model_i_and_nearly_in_a_line_in_model_ii(out: Path) -> None:
    steep, gentle = (
        [float(before["formula"]) - float(after["formula"]) for before, after in pairwise(rows(out, figure))]
        for figure in ("7b", "8b")
    )
    assert max(steep) > 10 * min(steep) > 0
    assert 0 < max(gentle) < 1.1 * min(gentle)


@pytest.mark.parametrize(
    ("figure", "first", "last"), [("10a", 0.4, 1), ("10b", 0.05, 0.55), ("11a", 0.7, 1), ("11b", 0.1, 0.75)]
)
def test_the_tables_show_where_node_2_is_taken(out: Path, figure: str, first: float, last: float) -> None:
    taken = [
        float(row["x"]) for row in rows(out, figure) if (row["series"], row["route"]) == ("shortest delay", "1>2>4")
    ]
    assert (min(taken), max(taken)) == (first, last)
