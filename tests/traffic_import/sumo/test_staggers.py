"""What the guard makes of an imported programme. Links are right, through and left, from north, east, south, west."""

import pytest

from edge_agent.control.guard import Guard
from edge_agent.control.local_control import fixed_stage
from tests.support import network_shapes
from traffic_core.files.site_file import load_site, save_site
from traffic_core.street.layout import Layout
from traffic_emulator.audit import Audit
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario

EAST_WEST = "rrrGGgrrrGGg 20, rrryyyrrryyy 3, rrrrrrrrrrrr 2"
CLEARING = f"GGgrrrGGgrrr 20, yygrrryygrrr 3, rrGrrrrrGrrr 2, rryrrrrryrrr 3, rrrrrrrrrrrr 2, {EAST_WEST}"


@pytest.fixture
def imported(tmp_path):
    def site_and_notes(phases, edit=lambda text: text):
        config = network_shapes.crossroads(tmp_path, additional=edit(network_shapes.programme(phases)))
        _, (site,), notes = import_scenario(open_scenario(config, tmp_path / "work"))
        save_site(site, tmp_path / "site.toml")
        return load_site(tmp_path / "site.toml"), " ".join(notes)

    return site_and_notes


def seconds_of(phases):
    return [state for state, seconds in map(str.split, phases.split(",")) for _ in range(int(seconds))]


def lamps(site, wanted, seconds):
    """Each second's letters by link, audited."""
    guard, audit, rows = Guard(Layout(site), 0.0), Audit(site), []
    for second in range(seconds):
        audit.see(second, aspects := guard.step(second, wanted(second)))
        by_link = {
            link: aspect for group, aspect in zip(site.groups, aspects, strict=True) for link in group.sumo_links
        }
        rows.append("".join(by_link.get(link, "r") for link in range(12)))
    assert not audit.breaches
    return rows


def third_cycle(site, phases):
    cycle_s, layout = len(seconds_of(phases)), Layout(site)
    return lamps(site, lambda second: fixed_stage(layout, second), 3 * cycle_s)[-cycle_s:]


@pytest.mark.parametrize(
    "phases",
    [
        CLEARING,
        f"GGgrrrGGgrrr 20, yGgrrryGgrrr 3, ryyrrrryyrrr 3, rrrrrrrrrrrr 2, {EAST_WEST}",
        f"GGgrrrGGgrrr 20, yygrrryygrrr 3, rrGrrrrrGrrr 4, rryrrrrryrrr 3, {EAST_WEST}",
    ],
    ids=["two protected seconds", "right turns end first", "a protected left of four seconds"],
)
def test_the_imported_plan_shows_what_the_programme_shows(imported, phases):
    assert third_cycle(imported(phases)[0], phases) == seconds_of(phases)


def test_a_change_that_skips_a_brief_protected_step_still_clears_the_turns(imported):
    site, _ = imported(CLEARING)
    north_south, lefts, east_west = range(3)
    assert set(site.stages[lefts].protected) == {"north-left", "south-left"}
    assert lamps(site, lambda second: north_south if second < 20 else east_west, 31)[20:] == seconds_of(CLEARING)[20:31]


def test_a_green_at_another_junction_starts_as_late_as_the_programme_has_it(tmp_path):
    """Link 2 leaves the stretch between the junctions, and meets nothing that ends."""
    phases = "rrrGGrGrrrGG 20, rrryyryrrryy 3, rrrrrrrrGGrr 4, rrGrrrrrGGrr 20, rryrrrrryyrr 3"
    config = network_shapes.several_junctions(tmp_path)
    config.with_name("shape.add.xml").write_text(f"<additional>{network_shapes.programme(phases)}</additional>")
    _, (site,), _ = import_scenario(open_scenario(config, tmp_path / "work"))
    assert list(site.stages[1].starts_late_s.values()) == [7.0]
    assert third_cycle(site, phases) == seconds_of(phases)


def test_a_turn_that_the_programme_traps_stays_green_with_its_oncoming_traffic_and_a_note_says_so(imported):
    phases = f"GGgrrrGGgrrr 20, yyyrrrGGgrrr 3, rrrrrrGGGrrr 10, rrrrrryyyrrr 3, rrrrrrrrrrrr 2, {EAST_WEST}"
    site, notes = imported(phases)
    shown = third_cycle(site, phases)
    assert [row[7] for row in shown] == [row[7] for row in seconds_of(phases)]
    assert "".join(row[2] for row in shown[:36]) == "g" * 33 + "yyy"
    assert "yellow trap" in notes and '"north-left"' in notes


def test_a_green_that_loses_its_priority_with_no_yellow_is_never_interrupted(imported):
    phases = f"GGGrrrrrrrrr 10, GGgrrrGGgrrr 20, yyyrrryyyrrr 3, rrrrrrrrrrrr 2, {EAST_WEST}"
    site, notes = imported(phases)
    assert "".join(row[2] for row in third_cycle(site, phases)[:33]) == "g" * 30 + "yyy"
    assert "yields throughout" in notes


def test_a_stage_keeps_the_least_duration_that_its_programme_states(imported):
    site, _ = imported(network_shapes.TWO_STAGES, lambda text: text.replace('"20"', '"20" minDur="14" maxDur="40"', 1))
    north = "".join(row[1] for row in lamps(site, lambda second: int(second > 4), 40))
    assert north.count("G") == 14
