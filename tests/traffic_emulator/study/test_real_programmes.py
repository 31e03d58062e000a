"""Whole runs on the kinds of signal that real models have."""

import re
from xml.etree import ElementTree

from msgspec import structs

from tests.support import network_shapes
from traffic_core.files.network_file import save_network
from traffic_emulator.study.job import Job
from traffic_emulator.study.run import emulate
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario


def run(config, **more):
    return emulate(Job(scenario=config, out=config.parent / "out", direct=True, peers=(), duration_s=120, **more))[0]


def recorded(config, attribute):
    return re.findall(f'<tlsState .* {attribute}="([^"]*)', (config.parent / "out" / "tls-states.xml").read_text())


def test_a_lost_safety_time_is_a_breach_of_the_import_but_a_warning_on_the_users_own_files(tmp_path, monkeypatch):
    config = network_shapes.phase_next(tmp_path)
    imported = import_scenario(open_scenario(config, tmp_path / "work"))
    groups = tuple(structs.replace(group, yellow_s=3.0, clearance_s=0.0) for group in imported.sites[0].groups)
    hasty = [structs.replace(imported.sites[0], groups=groups)]
    save_network(tmp_path / "town", imported.network, hasty)
    summary = run(config, network=tmp_path / "town")
    assert not summary.breaches and "short clearance, short yellow" in summary.warnings[0]

    monkeypatch.setattr("traffic_emulator.study.run.import_scenario", lambda _: imported._replace(sites=hasty))
    assert set(run(config).breaches) == {("c", "programme_short_yellow"), ("c", "programme_short_clearance")}


def test_a_timetable_never_takes_its_signal_back(tmp_path):
    run(config := network_shapes.timetable(tmp_path))
    assert set(recorded(config, "programID")) == {"online"}


def test_a_link_that_its_programme_darkens_goes_dark_and_not_green(tmp_path):
    run(config := network_shapes.dark_in_part(tmp_path))
    assert {state[6] for state in recorded(config, "state")} == set("Oyr")


def test_a_cyclist_at_a_second_stop_line_is_seen_and_served(tmp_path):
    run(network_shapes.two_stage_bicycle_turn(tmp_path))
    trip = ElementTree.parse(tmp_path / "out" / "tripinfo.xml").find("tripinfo")
    assert float(trip.get("waitingTime")) < 15 and trip.get("arrivalLane") == "cw_0"


def test_pedestrians_call_the_direction_in_which_they_cross(tmp_path):
    walks = []
    for name, way in (("there", '"wc" to="cw"'), ("back", '"cw" to="wc"')):
        config = network_shapes.crossing_timed_by_direction(tmp_path / name)
        routes = config.with_name("shape.rou.xml")
        walker = f'<person id="p" depart="0" departPos="{-20 if name == "there" else 20}">'
        walker += f'<walk from={way} arrivalPos="{20 if name == "there" else -20}"/></person>'
        routes.write_text(f'<routes>{walker}<trip id="car" depart="0" from="wc" to="ce"/></routes>')
        run(config)
        walks.append({state[2:] for state in recorded(config, "state")} - {"rr"})
        assert float(ElementTree.parse(config.parent / "out" / "tripinfo.xml").find(".//walk").get("arrival")) > 0
    assert sorted(walks, key=min) == [{"Gr"}, {"rG"}]
