import functools
from xml.etree import ElementTree

import pytest

from tests.support import network_shapes
from tests.support.network_shapes import SHAPES, UNDRIVEN
from traffic_core.files.network_file import check_together, load_network, load_sites, save_network
from traffic_core.street.layout import Layout
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.naming import site_ids
from traffic_import.sumo.tools import run_tool


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    @functools.cache
    def scenario(name):
        folder = tmp_path_factory.mktemp(name)
        return open_scenario(SHAPES[name](folder / "own"), folder / "work")

    return scenario


@pytest.fixture
def site_of(opened):
    return lambda name: import_scenario(opened(name)).sites[0]


@pytest.fixture
def with_programme(tmp_path):
    def imported(phases):
        config = network_shapes.crossroads(tmp_path, additional=network_shapes.programme(phases))
        return import_scenario(open_scenario(config, tmp_path / "work"))

    return imported


def by_id(parts):
    return {part.id: part for part in parts}


@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_runs_and_is_imported_or_left_with_a_reason(opened, name, tmp_path):
    network, sites, _ = import_scenario(opened(name))
    save_network(tmp_path, network, sites)
    check_together(load_network(tmp_path), load_sites(tmp_path), tmp_path)
    assert (len(sites), list(network.undriven)) == ((0, ["c"]) if name in UNDRIVEN else (1, []))
    assert "Inserted" in run_tool("sumo", "-c", opened(name).config, "--duration-log.statistics", folder=tmp_path)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("nema", "NEMA"),
        ("level_crossing", "level crossing"),
        ("rail_signal", "railway signal"),
        ("single_stage", "single stage"),
        ("timetable", "timetable"),
    ],
)
def test_the_reason_for_leaving_a_signal_is_plain(opened, name, reason):
    assert reason in import_scenario(opened(name)).network.undriven["c"]


@pytest.mark.parametrize(
    ("name", "times_s"),
    [
        ("plain", (3, 0, 0)),
        ("no_yellow", (3, 0, 0)),
        ("all_red", (4, 2, 0)),
        ("red_amber", (3, 3, 1)),
        ("several_programmes", (5, 0, 0)),
        ("own_outputs", (4, 0, 0)),
    ],
)
def test_yellow_clearance_and_red_amber_come_from_the_running_programme(site_of, name, times_s):
    assert {(g.yellow_s, g.clearance_s, g.red_amber_s) for g in site_of(name).groups} == {times_s}


@pytest.mark.parametrize(
    ("name", "turn", "oncoming"),
    [("plain", "north-left", "south-through-right"), ("left_hand", "north-right", "south-left-through")],
)
def test_the_turn_across_traffic_yields_to_what_is_oncoming(site_of, name, turn, oncoming):
    site = site_of(name)
    group = by_id(site.groups)[turn]
    assert oncoming in group.yields_to and oncoming in group.oncoming
    assert any(other.startswith("east") for other in group.conflicts)
    assert "south-through" in by_id(site.movements)[turn].yields_to


def test_only_paths_at_the_same_junction_conflict(site_of):
    site = site_of("several_junctions")
    junction = {movement.group: movement.exit[0] for movement in site.movements}
    pairs = {(junction[group.id], junction[other]) for group in site.groups for other in group.conflicts}
    assert pairs == {("a", "a"), ("b", "b")}


def test_connections_on_one_index_are_movements_of_one_group(site_of):
    site = site_of("shared_indices")
    assert len(site.movements) == 12 > sum(len(group.sumo_links) for group in site.groups)


@pytest.mark.parametrize(("name", "links"), [("unused_indices", range(12)), ("dark_signals", range(1, 12))])
def test_unused_and_dark_indices_get_no_group(site_of, name, links):
    assert sorted(link for group in site_of(name).groups for link in group.sumo_links) == list(links)


def test_turn_on_red_is_kept(site_of):
    assert site_of("turn_on_red").stages[0].after_stop == ("east-right", "west-right")


def test_an_actuated_programme_keeps_its_longest_green(site_of):
    assert {stage.max_green_s for stage in site_of("actuated").stages} == {100}


def test_crossings_are_pedestrian_groups_that_can_be_walked_in_their_clearance(site_of):
    site = site_of("crossings")
    assert len(site.crossings) == 4
    for crossing in site.crossings:
        group = by_id(site.groups)[crossing.group]
        assert (group.kind, group.min_green_s, group.clearance_s) == ("pedestrian", 7, 8)
        assert group.conflicts and crossing.length_m / 1.2 <= 8
    assert {crossing.id for crossing in site.crossings} & set(by_id(site.movements)["north-right"].yields_to)


def test_a_vehicle_group_that_carries_a_crossing_clears_it(site_of):
    site = site_of("crossing_on_a_vehicle_index")
    group = by_id(site.groups)[site.crossings[0].group]
    assert group.kind == "vehicle"
    assert group.yellow_s + group.clearance_s >= site.crossings[0].length_m / 1.2 > 3


def test_sensing_follows_the_roads_upstream_of_a_short_approach(site_of):
    lanes = by_id(site_of("metre_long_approach").lanes)
    assert (lanes["mc_0"].length_m, lanes["km_0"].feeds) == (1, ("mc_0",))
    for upstream in (lanes["wk_0"], lanes["jk_0"]):
        assert (upstream.approach, upstream.feeds) == ("mc", ("km_0",))
        assert lanes["km_0"].length_m + 1 < upstream.setback_m < 110
    assert "cm_0" not in lanes


def test_positions_are_geographic_only_with_a_projection(opened):
    network, (site,), _ = import_scenario(opened("geographic"))
    assert network.geographic and site.position == pytest.approx((7, 51), abs=1e-5)
    assert not import_scenario(opened("plain")).network.geographic


def test_each_step_of_the_plan_begins_when_sumo_shows_the_yellow_into_it(opened, site_of, tmp_path):
    scenario, site = opened("several_programmes"), site_of("several_programmes")
    (tmp_path / "log.xml").write_text('<additional><timedEvent type="SaveTLSSwitchStates" dest="s.xml"/></additional>')
    run_tool("sumo", "-c", scenario.config, "-a", f"{scenario.additional_files[0]},{tmp_path / 'log.xml'}")
    switches = [node.attrib for node in ElementTree.parse(tmp_path / "s.xml").getroot()]
    yellows = {((float(s["time"]) - site.plan_offset_s) % 50, s["state"][0]) for s in switches if "y" in s["state"]}
    assert [(step.stage, step.duration_s) for step in site.plan] == [("north-south", 25), ("east-west", 25)]
    assert yellows == {(0, "r"), (25, "y")}


def test_a_rival_that_starts_late_gets_an_intergreen(with_programme):
    phases = "GGgrrrGGgrrr 20, yyyrrryyyrrr 3, rrrGGgrrrrrr 2, rrrGGgrrrGGg 20, rrryyyrrryyy 3"
    site = with_programme(phases).sites[0]
    north = by_id(site.groups)["north-through-right"]
    assert len(site.stages) == 2
    assert (north.clearance_s, north.intergreen_s) == (0, {"west-through-right": 5, "west-left": 5})


def test_a_brief_state_is_a_stage_where_nothing_else_serves_its_group(with_programme):
    phases = "GGrrrrGGrrrr 20, yyrrrryyrrrr 3, rrGrrrrrGrrr 2, rryrrrrryrrr 3, rrrGGgrrrGGg 20, rrryyyrrryyy 3"
    stages = with_programme(phases).sites[0].stages
    assert [stage.id for stage in stages] == ["north-south", "north-south-left", "east-west"]


def test_crossing_paths_that_the_programme_protects_together_get_a_note(with_programme):
    _, (site,), notes = with_programme(network_shapes.TWO_STAGES.replace("g", "G"))
    assert not any(group.yields_to for group in site.groups)
    assert "gives priority to paths that meet" in notes[0]


def test_the_longest_wait_is_raised_only_as_far_as_the_stages_need(with_programme):
    _, (site,), notes = with_programme(network_shapes.TWO_STAGES.replace(" 3", " 40"))
    assert site.max_wait_s == Layout(site).shortest_max_wait_s() > 120
    assert "max_wait_s is raised" in notes[0]


def test_site_ids_are_safe_and_differ_in_any_letter_case():
    ids = site_ids(["A1", "a1", "x#1", "x/1", "Süd+1", "###", "nul", "long" * 30, "long" * 31])
    assert len({name.lower() for name in ids.values()}) == len(ids)
    assert max(map(len, ids.values())) == 48
    assert (ids["Süd+1"], ids["###"], ids["nul"][:4]) == ("Sud-1", "signal", "nul-")
