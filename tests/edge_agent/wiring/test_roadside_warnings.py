import pytest

from edge_agent.runtime.service import load_sites
from edge_agent.wiring.roadside_rules import load_wired_site
from edge_agent.wiring.roadside_warnings import kept_in_flash, warnings_about
from tests.support.cabinet_sites import LEAD_AND_LAG, ONE_LEFT_AT_A_TIME, RIGHT_ON_OVERLAP
from tests.support.doubtful_sites import FAST_ROAD, NO_CONFLICTS, WALK_STAGE
from tests.support.roadside_bench import example, free_udp_port, lit
from traffic_core.street.layout import Layout


@pytest.mark.parametrize(("path", "driven"), [(NO_CONFLICTS, False), (FAST_ROAD, False), (WALK_STAGE, True)])
def test_a_dangerous_site_shows_only_flashing_red_on_pins_in_any_mode(bench, tmp_path, path, driven):
    (copy := tmp_path / "site.toml").write_text(path.read_text().replace("7410", str(free_udp_port())))
    board, lamps = bench(copy), set()
    for mode in ("shadow", "fixed", "cloud"):
        board.set_mode(mode)
        board.run(20, lambda: (board.decide(0), lamps.update(*lit())), tenths=5)
    assert ("G" in lamps, board.agent.report(board.now).mode) == ((True, "cloud") if driven else (False, "flash"))


def test_the_agent_names_the_cause_when_it_starts(caplog):
    load_sites([FAST_ROAD], None)
    assert "fast_road.toml: danger: traffic at 101 km/h" in caplog.text
    assert "only flashing red" in caplog.text


def test_an_emulated_street_is_driven_all_the_same(caplog):
    [(site, roadside)] = load_sites([FAST_ROAD], "127.0.0.1:1")
    assert not kept_in_flash(Layout(site), roadside)
    assert "101 km/h" in caplog.text and "flashing" not in caplog.text


@pytest.mark.parametrize("changes", [LEAD_AND_LAG, ONE_LEFT_AT_A_TIME, RIGHT_ON_OVERLAP])
def test_a_cabinet_that_can_be_steered_gets_no_warning(tmp_path, changes):
    site, roadside = load_wired_site(example(tmp_path, "cabinet", changes))
    assert warnings_about(Layout(site), roadside) == []
