import pytest
from typer.testing import CliRunner

from clearlane.main import build_app
from tests.support.documented_site import SITE_TOML
from tests.support.doubtful_sites import FAST_ROAD, NO_CONFLICTS, NO_DISJOINT_STAGE, WALK_STAGE
from tests.support.roadside_bench import SITES


def check(*paths):
    return CliRunner().invoke(build_app(), ["check", *map(str, paths)])


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        (NO_CONFLICTS, 1, 'danger: movement "side-through" crosses "main-through"'),
        (NO_CONFLICTS, 1, 'danger: the pedestrian group "walk" conflicts with no traffic'),
        (FAST_ROAD, 1, "danger: traffic at 101 km/h (speed_mps = 28) gets 3 s of yellow and no all-red"),
        (WALK_STAGE, 0, 'warning: the 21 m of crossing "over-main" must be walked at 1.5 m/s'),
        (NO_DISJOINT_STAGE, 0, 'stage "left" cannot follow "main" without a yellow trap for "wb-left"'),
    ],
)
def test_a_site_that_could_hurt_someone_is_not_simply_ok(path, status, said):
    checked = check(path)
    assert (checked.exit_code, said in checked.stderr) == (status, True)
    assert checked.stdout == ("" if status else f"{path}: ok, with warnings\n")


def test_a_danger_fails_the_check_of_a_folder_only_where_the_file_drives_pins(tmp_path):
    (tmp_path / "site.toml").write_text(FAST_ROAD.read_text())
    assert check(tmp_path).exit_code == 1
    (tmp_path / "site.toml").write_text(FAST_ROAD.read_text().partition("[roadside]")[0])
    checked = check(tmp_path)
    assert (checked.exit_code, "danger: traffic at 101 km/h" in checked.stderr) == (0, True)


def test_the_examples_get_no_warning(tmp_path):
    (tmp_path / "manual.toml").write_text(SITE_TOML)
    checked = check(SITES, tmp_path)
    assert (checked.exit_code, checked.stderr) == (0, "")
