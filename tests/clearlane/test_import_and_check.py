import subprocess
import sys

from typer.testing import CliRunner

from clearlane.main import build_app
from tests.support import network_shapes
from tests.support.documented_site import SITE_TOML


def clearlane(*arguments):
    return CliRunner().invoke(build_app(), [str(argument) for argument in arguments])


def test_what_import_writes_passes_the_check_until_a_site_goes_missing(tmp_path):
    imported = clearlane("import", network_shapes.plain(tmp_path), "--out", tmp_path / "out")
    assert "1 of 1 signals as sites, 8 roads" in imported.output
    checked = clearlane("check", tmp_path / "out")
    assert (checked.exit_code, checked.output.count(": ok")) == (0, 2)
    (tmp_path / "out" / "sites" / "c.toml").unlink()
    checked = clearlane("check", tmp_path / "out")
    assert checked.exit_code == 1 and 'the site "c" has no file' in checked.output


def test_import_says_why_a_signal_stays_on_its_own_programme(tmp_path):
    imported = clearlane("import", network_shapes.level_crossing(tmp_path), "--out", tmp_path / "out")
    assert imported.exit_code == 0
    assert 'signal "c" stays on its own programme: it is a level crossing' in imported.output


def test_check_reports_every_file_and_fails_on_any_fault(tmp_path):
    (tmp_path / "bad.toml").write_text(SITE_TOML.replace("yellow_s", "yelow_s"))
    (tmp_path / "good.toml").write_text(SITE_TOML)
    (tmp_path / "empty").mkdir()
    checked = clearlane("check", *(tmp_path / name for name in ("bad.toml", "gone.json", "empty", "good.toml")))
    assert checked.exit_code == 1
    for line in ('did you mean "yellow_s"', "gone.json: No such file", "holds no site files", "good.toml: ok"):
        assert line in checked.output


def test_check_needs_neither_numpy_nor_sumo(tmp_path):
    (tmp_path / "good.toml").write_text(SITE_TOML)
    script = "import sys; sys.modules.update(numpy=None, sumo=None); from clearlane.main import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "check", tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
