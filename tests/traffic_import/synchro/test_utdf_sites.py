import xml.etree.ElementTree as ET
from collections import Counter
from itertools import pairwise

import pytest

from edge_agent.wiring.roadside_rules import load_wired_site
from tests.support.utdf_files import Model
from traffic_core.files.network_file import save_network
from traffic_emulator.audit.sumo_record import audit_sumo
from traffic_import.opening import open_network, open_scenario
from traffic_import.sumo.importer import import_scenario


def imported(model, folder, **options):
    return import_scenario(open_network(model.write(folder), folder, **options))


def by_id(parts):
    return {part.id: part for part in parts}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("town"), Model(3)
    model.set("Lanes", 1, "numDetects", NBT=2).set("Lanes", 1, "DetectPos2", NBT=300)
    model.set("Lanes", 1, "DetectSize2", NBT=6).set("Links", 1, "Name", NB="A <&> Road")
    model.cells["Lanes", 2, "Volume"].clear()
    model.set("Lanes", 3, "Volume", EBT=900, WBT=300).set("Lanes", 3, "numDetects", NBT=0, NBL=0)
    scenario = open_scenario(model.write(folder), folder)
    return scenario, import_scenario(scenario)


def test_a_site_keeps_the_times_of_the_file_and_offers_every_pair_of_phases(town):
    _, (network, sites, _) = town
    site, groups = sites[0], by_id(sites[0].groups)
    times = {name: (group.min_green_s, group.yellow_s, group.clearance_s) for name, group in groups.items()}
    assert (site.id, site.name, network.undriven) == ("1", "1: Main Street / A <&> Road", {})
    assert (times["EBT"], times["NBT"], times["NBL"]) == ((10, 4.5, 1.5), (6, 4, 1), (5, 4, 1))
    assert (times["south-crossing"], times["east-crossing"]) == ((7, 0, 12), (5, 0, 14))
    assert set(by_id(site.stages)) == {"1+5", "1+6", "2+5", "2+6", "3+7", "3+8", "4+7", "4+8"}
    stage = by_id(site.stages)["1+6"]
    assert (stage.protected, stage.yielding) == (("EBL", "EBT", "south-crossing"), ("EBR",))
    assert "NBR" in stage.after_stop and "WBT" in groups["EBL"].oncoming and "NBT" in groups["EBT"].conflicts
    assert [(step.stage, step.duration_s) for step in site.plan] == [("1+5", 13), ("2+6", 32), ("3+7", 12), ("4+8", 23)]
    assert "A <&> Road" in {road.name for road in network.roads}


def test_a_bay_is_as_long_as_its_storage(town):
    site = town[1].sites[0]
    (bay,) = (by_id(site.lanes)[lane] for lane in by_id(site.movements)["west-left"].lanes)
    assert bay.length_m == pytest.approx(150 * 0.3048, abs=4)


def test_a_site_has_only_the_listed_detectors_and_is_ready_for_a_cabinet(town, tmp_path):
    _, (network, sites, _) = town
    site, lanes = sites[0], by_id(sites[0].lanes)
    sensors = {m.group: {lanes[lane].sensor for lane in m.lanes} for m in site.movements}
    assert (sensors["EBT"], sensors["EBL"], sensors["NBT"]) == ({"none"}, {"loop"}, {"loop"})
    assert [lane.advance_m for lane in site.lanes if lane.advance_m] == [pytest.approx(300 * 0.3048, abs=0.5)]
    save_network(tmp_path, network, sites)
    path = tmp_path / "sites" / "1.toml"
    path.write_text(path.read_text() + '\n[roadside.output]\nkind = "ntcip"\nhost = "127.0.0.1"\n')
    output = load_wired_site(path)[1].output
    assert (output.phases["EBL"], output.yielding_phases["EBL"], output.phases["south-crossing"]) == (1, 6, 6)
    assert (len(output.detectors), len(output.advance_detectors)) == (6, 1)


def test_a_phase_that_nothing_would_call_is_put_on_recall(town):
    assert "3: phase 8 has no detector and no recall, so it is put on maximum recall" in town[1].notes


def test_the_routes_meet_counts_that_do_not_balance_and_run_through_an_uncounted_signal(town):
    scenario, (network, _, _) = town
    routes = [route.get("edges").split() for route in ET.parse(scenario.route_files[0]).iter("route")]
    made = Counter(turn for edges in routes for turn in pairwise(edges))
    assert len(scenario.counted_vph) == 24 and {900, 300} < set(scenario.counted_vph.values())
    assert scenario.counted_vph.keys() <= {(turn.from_road, turn.to_road) for turn in network.turns}
    assert all(vph <= made[turn] <= vph * 1.03 + 2 for turn, vph in scenario.counted_vph.items())
    assert sum({"1_2", "2_3"} <= set(edges) for edges in routes) > 600


def test_the_same_seed_gives_the_same_traffic(tmp_path):
    path = Model(1).write(tmp_path)
    first, again, other = (open_scenario(path, tmp_path, seed=seed).route_files[0].read_text() for seed in (1, 1, 2))
    assert first == again != other and 80 < first.count("<person") < 160 and 30 < first.count('type="heavy"') < 110


def test_only_cuts_before_building_and_leaves_long_approaches(tmp_path):
    model = Model(3)
    model.nodes[10_002][2] = -150
    scenario = open_network(model.write(tmp_path), tmp_path, only=["side 2 rd"])
    network, sites, _ = import_scenario(scenario)
    assert scenario.only == ("Side 2 Road",) and [site.id for site in sites] == ["2"] and not network.undriven
    for approach in sites[0].approaches:
        assert sum(road.length_m for road in network.roads if road.id.partition(".")[0] == approach.id) > 270


def test_one_controller_runs_two_nodes_and_an_overlap_and_a_free_right(tmp_path):
    model = Model(2).drop("Timeplans", 2).drop("Phases", 2).set("Timeplans", 1, "Node 1", DATA=2)
    model.set("Lanes", 2, "Phase2", EBT=1).set("Lanes", 1, "PermPhase1", NBR=-1)
    _, (site,), notes = imported(model, tmp_path)
    assert "1: 2-WBL is protected while 2-EBT crosses it, so it gives way then" in notes
    assert len(site.approaches) == 8 and "2-EBT" in by_id(site.stages)["1+6"].protected
    assert set(site.cabinet.overlaps) >= {"1-NBR", "2-EBT"} and all("1-NBR" in s.yielding for s in site.stages)


def test_stop_signs_roundabouts_and_signals_with_no_plan_are_built_without_lights(tmp_path):
    model = Model(4).drop("Timeplans", 2).drop("Timeplans", 3).drop("Timeplans", 4)
    model.nodes[2][0], model.nodes[3][0] = 3, 4
    model.set("Lanes", 2, "SignControl", NBT=1, SBT=1)
    assert [site.id for site in imported(model, tmp_path).sites] == ["1"]
    kinds = {node.get("id"): node.get("type") for node in ET.parse(tmp_path / "synchro.net.xml").iter("junction")}
    assert [kinds[number] for number in "234"] == ["priority_stop", "left_before_right", "priority"]


def test_a_plan_that_lets_crossing_traffic_run_together_is_not_driven(tmp_path):
    network, sites, _ = imported(Model(1).set("Lanes", 1, "Phase1", NBT=2), tmp_path)
    assert not sites and "run together, though their paths cross" in network.undriven["1"]


@pytest.mark.parametrize(
    ("lamps", "breach"),
    [
        ([(0, {"EBT": "G"}), (10, {"EBT": "y"}), (15, {}), (16, {"NBT": "G"})], None),
        ([(0, {"EBT": "G"}), (9, {"EBT": "y"})], "short_green"),
        ([(0, {"EBT": "G"}), (10, {"EBT": "y"}), (14, {})], "short_yellow"),
        ([(0, {"EBT": "G"}), (10, {"EBT": "y"}), (15, {"NBT": "G"})], "short_clearance"),
        ([(0, {"south-crossing": "G"}), (6, {})], "short_green"),
        ([(0, {"south-crossing": "G"}), (7, {}), (18, {"NBT": "G"})], "short_clearance"),
        ([(0, {"EBT": "G", "NBT": "G"})], "rival_greens"),
        ([(0, {"EBR": "G", "south-crossing": "G"})], "both_have_priority"),
    ],
)
def test_the_audit_holds_the_lamps_to_the_times_of_the_file(town, tmp_path, lamps, breach):
    scenario, (_, (site, *_), _) = town
    names = [name for _, name in sorted((link, group.id) for group in site.groups for link in group.sumo_links)]
    states = [(10 + at_s, "".join(shown.get(name, "r") for name in names)) for at_s, shown in [(-10, {}), *lamps]]
    rows = "".join(f'<tlsState time="{at_s}" id="1" state="{state}"/>' for at_s, state in states)
    (tmp_path / "lights.xml").write_text(f"<tlsStates>{rows}</tlsStates>")
    found = audit_sumo(scenario, [site], tmp_path / "lights.xml")["1"]
    assert {kind for kind in found if kind.startswith("programme_")} == ({f"programme_{breach}"} if breach else set())


def test_a_permitted_left_turn_and_the_right_turn_opposite_do_not_wait_for_each_other(town):
    sites = town[1].sites
    for movements in (by_id(site.movements) for site in sites):
        assert "east-right" in movements["west-left"].yields_to and "west-left" not in movements["east-right"].yields_to
        assert "south-through" in movements["east-right"].yields_to


def test_a_fifth_leg_has_its_diagonal_its_second_turns_and_a_barrier_of_its_own(tmp_path):
    model = Model(1).set("Links", 1, "Up ID", SW=5).set("Links", 5, "Up ID", NE=1)
    model.nodes[5] = [1, 1900, 700]
    model.set("Lanes", 1, "Lanes", SWL2=1, SWR=1, EBL2=1, EBU=0, WBR2=0)
    model.set("Lanes", 1, "Dest Node", SWL2=40_001, SWR=30_001, EBL2=20_001, EBL=5, WBR2=5)
    model.set("Lanes", 1, "Volume", SWL2=11, SWR=12, EBL2=13, EBU=14, WBR2=15).set("Lanes", 1, "Phase1", SWL2=9, EBL2=1)
    for row, value in {"MinGreen": 5, "MaxGreen": 10, "Yellow": 3, "AllRed": 2}.items():
        model.set("Phases", 1, row, D9=value)
    scenario = open_network(model.write(tmp_path), tmp_path)
    (site,) = import_scenario(scenario).sites
    roads = {m.group: (by_id(site.lanes)[m.lanes[0]].approach, m.exit) for m in site.movements}
    assert [scenario.counted_vph[roads[name]] for name in ("SWL2", "SWR", "EBL2", "EBU", "WBR2")] == [
        11,
        12,
        13,
        14,
        15,
    ]
    assert roads["EBU"] == ("30001_1", "1_30001") and "SWL2" in by_id(site.stages)["9"].protected


def test_an_exclusive_walk_and_a_recalled_phase_for_nobody_in_the_file_become_stages(tmp_path):
    model = Model(1).set("Lanes", 1, "Phase1", PED=9, HOLD=12).set("Phases", 1, "Recall", D12=3)
    for row, value in {"MinGreen": 5, "MaxGreen": 25, "Yellow": 3, "AllRed": 2}.items():
        model.set("Phases", 1, row, D9=value, D12=value)
    (site,) = imported(model.set("Phases", 1, "Walk", D9=7).set("Phases", 1, "DontWalk", D9=18), tmp_path).sites
    stages, hold = by_id(site.stages), by_id(site.groups)["hold-12"]
    assert sorted(stages["9"].protected) == [f"{side}-crossing" for side in ("east", "north", "south", "west")]
    assert (stages["12"].protected, hold.min_green_s, hold.clearance_s) == (("hold-12",), 25, 5)
    assert "EBT" in hold.conflicts and not by_id(site.crossings)["hold-12"].push_button


def test_nor_do_they_where_each_has_a_lane_of_its_own_to_turn_into(tmp_path):
    model = Model(1)
    for way in ("NB", "SB", "EB", "WB"):
        model.set("Lanes", 1, "Lanes", **{f"{way}T": 2, f"{way}R": 1}).set("Lanes", 1, "Shared", **{f"{way}T": 0})
    movements = by_id(imported(model, tmp_path).sites[0].movements)
    assert "west-left" not in movements["east-right"].yields_to
    assert "south-through" in movements["east-right"].yields_to
