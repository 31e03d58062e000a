import functools
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from tests.support import network_shapes
from tests.support.network_shapes import SHAPES, UNDRIVEN
from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import check_together, load_network, load_sites, save_network
from traffic_core.street.layout import Layout
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario
from traffic_import.sumo.naming import site_ids
from traffic_import.sumo.tools import SUMO_HOME, run_tool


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
        ("level_crossing", "level crossing"),
        ("rail_signal", "railway signal"),
        ("single_stage", "single stage"),
        ("switched_off", "switched off"),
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
        ("phase_next", (5, 4, 0)),
        ("long_phases", (3, 0, 0)),
        ("nema", (3, 2, 0)),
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
        assert (group.kind, group.min_green_s, group.clearance_s) == ("pedestrian", 7, 6)
        assert group.conflicts and crossing.length_m / 1.2 <= 6
        layout = Layout(site)
        walk = layout.group_index[group.id]
        assert all(layout.foes[layout.group_index[foe]][walk] >= 8 for foe in group.conflicts)  # as in the programme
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


def test_the_longest_wait_is_raised_to_what_the_stages_need_and_one_spare_green(with_programme):
    _, (site,), notes = with_programme(network_shapes.TWO_STAGES.replace(" 3", " 40"))
    assert site.max_wait_s == Layout(site).shortest_max_wait_s() + 35 > 155
    assert "max_wait_s is raised" in notes[0]


def test_site_ids_are_safe_and_differ_in_any_letter_case():
    ids = site_ids(["A1", "a1", "x#1", "x/1", "Süd+1", "###", "nul", "long" * 30, "long" * 31])
    assert len({name.lower() for name in ids.values()}) == len(ids)
    assert max(map(len, ids.values())) == 48
    assert (ids["Süd+1"], ids["###"], ids["nul"][:4]) == ("Sud-1", "signal", "nul-")


def test_a_choice_of_next_phases_gives_a_plan_that_serves_every_branch(site_of):
    site = site_of("choice_of_next")
    assert {step.stage for step in site.plan} == {"north-south", "north-south-left", "east-west"}
    assert by_id(site.groups)["east-left"].min_green_s == 8


def test_a_static_programme_takes_its_first_successor_and_says_what_never_runs(with_programme):
    phases = (
        'GGgrrrGGgrrr 20 next="3 1", rrGrrrrrGrrr 9, rryrrrrryrrr 3, yyyrrryyyrrr 4, rrrGGgrrrGGg 20, rrryyyrrryyy 4'
    )
    _, (site,), notes = with_programme(phases)
    assert len(site.stages) == 2 and notes == ['c: phases that "next" does not come back to are left out: 1, 2']


def test_a_successor_that_does_not_exist_is_refused(with_programme):
    with pytest.raises(ClearlaneError, match="phase 3 names phase 7 as its next"):
        with_programme(network_shapes.TWO_STAGES + ' next="7"')


def test_a_protected_left_of_four_seconds_is_a_stage(site_of):
    assert by_id(site_of("short_left_phase").stages)["east-west-left"].protected == ("east-left", "west-left")


def test_nema_phases_keep_their_times_and_pair_up_on_each_side_of_the_barrier(site_of):
    site = site_of("eight_phases")
    times_s = {g.id: (g.min_green_s, g.yellow_s, g.clearance_s) for g in site.groups}
    assert times_s["north-through-right"] == (12, 4.5, 1.5) and times_s["east-left"] == (5, 3, 1)
    assert len(site.stages) == 8
    for stage in site.stages:
        assert len({name.startswith(("north", "south")) for name in (*stage.protected, *stage.yielding)}) == 1
    assert [step.duration_s for step in site.plan] == [15, 18, 16, 14, 27]


def test_a_coordinated_nema_plan_is_in_step_with_sumos_own(tmp_path):
    config = network_shapes.eight_phases(tmp_path)
    own = tmp_path / "shape.add.xml"
    recalled = (
        '<param key="maxRecall" value="1,2,3,4,5,6,7,8"/></tlLogic><timedEvent type="SaveTLSStates" dest="s.xml"/>'
    )
    own.write_text(own.read_text().replace("</tlLogic>", recalled))
    run_tool("sumo", "-c", config)
    states = [node.attrib["state"] for node in ElementTree.parse(tmp_path / "s.xml").getroot()]
    side_street_ends_s = max(s for s in range(1, len(states)) if states[s - 1][3] + states[s][3] == "Gy")
    (site,) = import_scenario(open_scenario(config, tmp_path / "work")).sites
    assert side_street_ends_s % 90 == pytest.approx(site.plan_offset_s, abs=1)


@pytest.mark.parametrize(("begin_s", "end_s", "yellow_s"), [(0, 100, 3), (0, 101, 5), (100, 300, 5)])
def test_a_timetable_gives_the_longest_times_of_the_programmes_that_run(opened, begin_s, end_s, yellow_s):
    (site,) = import_scenario(replace(opened("timetable"), begin_s=begin_s, end_s=end_s)).sites
    assert by_id(site.groups)["north-left"].yellow_s == yellow_s


def test_a_turn_that_one_programme_of_a_timetable_protects_never_yields(tmp_path):
    protected = "GGrrrrGGrrrr 20, yyrrrryyrrrr 3, rrGrrrrrGrrr 9, rryrrrrryrrr 3, rrrGGgrrrGGg 20, rrryyyrrryyy 3"
    day = '<WAUT id="day" startProg="0" period="200"><wautSwitch time="150" to="own"/><wautSwitch time="180" to="off"/>'
    day += '</WAUT><wautJunction wautID="day" junctionID="c"/>'
    config = network_shapes.crossroads(tmp_path, additional=network_shapes.programme(protected) + day)
    _, (site,), notes = import_scenario(open_scenario(config, tmp_path / "work"))
    assert "south-through-right" in by_id(site.groups)["north-left"].conflicts
    assert all(any(text in note for note in notes) for text in ('stages of "0" are left out', "switches it off"))


def test_a_second_stop_line_is_a_sensed_lane_with_a_movement_of_its_own(site_of):
    site = site_of("second_stop_line")
    inner = by_id(site.movements)["north-left-inner"]
    assert by_id(site.lanes)[inner.lanes[0]].approach == "nc" and site.max_wait_s < 120
    assert "east-through-right" in by_id(site.groups)[inner.group].conflicts
    assert by_id(site_of("two_stage_bicycle_turn").movements)["south-left-inner"].group == "east-through"


def test_each_direction_of_a_crossing_has_its_own_group_and_clearance(site_of):
    site = site_of("crossing_timed_by_direction")
    groups = [by_id(site.groups)[crossing.group] for crossing in site.crossings]
    assert [(g.sumo_links, g.clearance_s, len(g.conflicts)) for g in groups] == [((2,), 6, 2), ((3,), 6, 2)]


def test_a_signal_that_stops_its_only_road_keeps_doing_so(site_of):
    site = site_of("mid_block_without_footways")
    assert not site.crossings[0].push_button and [group.min_green_s for group in site.groups] == [30, 30, 9]


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("no_yellow", 'c: a yellow of 3 s is added: "north-through-right"'),
        ("timetable", "c: its timetable is replaced"),
        ("actuated", "c: its own actuated control is replaced"),
        ("long_phases", "c: phases of 1,000 s are taken for placeholders"),
        ("dark_in_part", "c: links that are dark for part of the cycle (6)"),
        ("crossing_on_a_vehicle_index", "c: the clearance is lengthened"),
        ("mesoscopic", "the scenario is mesoscopic"),
        ("odd_steps", "a step-length of 0.3 s"),
    ],
)
def test_what_the_import_changes_it_says(opened, name, note):
    assert any(found.startswith(note) for found in import_scenario(opened(name)).notes)


def test_short_times_that_are_raised_and_brief_greens_that_are_dropped_get_notes(with_programme):
    phases = "GGgrrrGGgrrr 3, yyyrrryyyrrr 2, rrrGGgrrrGGg 20, rrryyyrrryyy 3, Grrrrrrrrrrr 2, yrrrrrrrrrrr 3, "
    notes = "\n".join(with_programme(phases + "rrrrrrrrrrrr 1").notes)
    assert "raised to the minimum of 5 s" in notes and "lengthened to 3 s" in notes
    assert 'a green that lies between two stages is dropped: "north-right"' in notes


@pytest.mark.parametrize("name", ["plain", "all_red", "red_amber", "phase_next", "short_steps"])
def test_a_programme_that_is_kept_whole_gets_no_note(opened, name):
    assert not import_scenario(opened(name)).notes


def test_what_cannot_be_driven_truthfully_is_taken_out_of_the_configuration(opened):
    assert "mesosim" not in opened("mesoscopic").config.read_text()
    assert opened("odd_steps").step_s == 0.25 and 'step-length value="0.25"' in opened("odd_steps").config.read_text()


@pytest.mark.parametrize("name", ["fkk_in", "fokr_bs_demo", "square"])
def test_every_signal_of_a_real_junction_in_sumos_own_examples_is_driven(name, tmp_path):
    network, sites, _ = import_scenario(open_scenario(SUMO_HOME / "tools" / "game" / f"{name}.sumocfg", tmp_path))
    assert sites and not network.undriven


def test_an_actuated_phase_with_a_real_maximum_is_no_placeholder(tmp_path):
    phases = network_shapes.TWO_STAGES.replace(" 20", ' 999 minDur="6" maxDur="40"')
    config = network_shapes.crossroads(tmp_path, additional=network_shapes.programme(phases, kind="actuated"))
    _, (site,), notes = import_scenario(open_scenario(config, tmp_path / "work"))
    assert [step.duration_s for step in site.plan] == [43, 43] and "placeholder" not in "".join(notes)
