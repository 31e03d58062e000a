"""Whole runs, from a job to its summary."""

import os
import re
from dataclasses import replace

import psutil
import pytest
from msgspec import structs

from tests.support import network_shapes
from traffic_core.errors import ClearlaneError
from traffic_core.files.network_file import save_network
from traffic_emulator.settings import Settings
from traffic_emulator.study.job import Job
from traffic_emulator.study.report.page import write_report
from traffic_emulator.study.run import emulate
from traffic_emulator.study.summary import OURS
from traffic_emulator.towns.grids import build_grid
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario


@pytest.fixture
def job(tmp_path):
    return Job(scenario=network_shapes.plain(tmp_path / "in"), out=tmp_path / "out", duration_s=100)


@pytest.mark.parametrize("shape", network_shapes.SHAPES)
def test_every_network_shape_runs_safely_or_stays_on_its_own_programme(tmp_path, shape):
    config = network_shapes.SHAPES[shape](tmp_path / "in")
    inputs = set(config.parent.rglob("*"))
    summary, (network, sites, _) = emulate(Job(scenario=config, out=tmp_path / "out", duration_s=120))
    write_report(tmp_path / "report.html", summary, network, sites)
    ours, own = summary.runs[0].scores.values()
    assert not summary.breaches and ours.vehicles == own.vehicles
    assert set(config.parent.rglob("*")) == inputs
    if shape in network_shapes.UNDRIVEN:
        assert ours == own and summary.undriven and "No signal was driven" in summary.warnings[0]
    else:
        assert ours != own and not summary.warnings


def test_a_later_seed_of_a_series_equals_that_seed_alone(job):
    series, _ = emulate(replace(job, seed_count=2))
    alone, _ = emulate(replace(job, settings=Settings(seed=2)))
    assert series.runs[1] == alone.runs[0]


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(latency_s=0, sensing="loops"),
        Settings(latency_s=2.5, lost=0.1, missed=0.1, false_intentions=0.2),
    ],
    ids=["defaults", "no latency", "faults"],
)
def test_the_figures_are_the_same_through_any_broker_and_with_none(tmp_path, broker, settings):
    config = build_grid(tmp_path / "in", 2, 2, duration_s=200)
    job = Job(scenario=config, out=tmp_path / "out", settings=settings, peers=())
    ways = (job, replace(job, direct=True), replace(job, broker_url=broker.url))
    embedded, direct, named = (emulate(way)[0].runs for way in ways)
    assert embedded == direct == named and direct[0].operation.mode_seconds["cloud"] > 4 * 200 / 2


def test_seeds_that_share_a_broker_do_not_hear_each_other(job, broker):
    job = replace(job, seed_count=2, peers=())
    assert emulate(replace(job, broker_url=broker.url))[0].runs == emulate(replace(job, direct=True))[0].runs


def test_a_peer_that_crashes_is_left_out_with_a_warning(job, monkeypatch):
    monkeypatch.setattr("traffic_emulator.peers.run.pressure_signals", lambda scenario: os._exit(3))
    summary, _ = emulate(replace(job, peers=("fixed", "max_pressure"), direct=True))
    assert summary.plans == [OURS, "fixed"]
    assert "max_pressure peer failed" in summary.warnings[0] and "status 3" in summary.warnings[0]


@pytest.mark.parametrize("direct", [True, False])
def test_a_controller_that_crashes_fails_the_run(job, monkeypatch, direct):
    monkeypatch.setattr("cloud_controller.planner.planner.Planner.decide", lambda *_: os._exit(3))
    monkeypatch.setattr("traffic_emulator.loop.broker_cloud.ANSWER_TIMEOUT_S", 0.5)
    with pytest.raises(ClearlaneError, match="the controller ended with status 3"):
        emulate(replace(job, direct=direct, peers=()))


def test_at_a_busy_crossing_neither_drivers_nor_pedestrians_are_worse_off_than_under_the_own_plan(tmp_path):
    busy = "".join(f'<flow id="{a}{b}" from="{a}c" to="c{b}" end="600" vehsPerHour="700"/>' for a, b in ("ns", "sn"))
    busy += '<personFlow id="p" end="500" period="10" departPos="-20"><walk from="wc" to="ce" arrivalPos="20"/>'
    options = ("--sidewalks.guess", "--crossings.guess")
    config = network_shapes.crossroads(tmp_path / "in", *options, settings='<end value="600"/>')
    config.with_name("shape.rou.xml").write_text(f"<routes>{busy}</personFlow></routes>")
    ours, own = emulate(Job(scenario=config, out=tmp_path / "out", direct=True))[0].runs[0].scores.values()
    assert ours.mean_delay_s < own.mean_delay_s and 0 < ours.walk_wait_s < own.walk_wait_s


def test_vehicles_that_never_get_in_or_out_are_counted_with_their_wait(tmp_path):
    rush = '<flow id="rush" from="nc" to="cs" begin="0" end="10" number="200"/>'
    config = network_shapes.crossroads(tmp_path / "in", more_routes=rush)
    score = emulate(Job(scenario=config, out=tmp_path / "out", duration_s=60, peers=()))[0].runs[0].scores[OURS]
    assert score.vehicles > 200 and score.undeparted > 150 and score.unfinished > 0
    assert score.mean_delay_s > 45


def test_a_shortened_run_does_not_squeeze_a_flow_that_names_no_end(tmp_path):
    all_day = '<flow id="day" from="nc" to="cs" begin="0" number="500"/>'
    config = network_shapes.crossroads(tmp_path / "in", more_routes=all_day, settings="")
    summary, _ = emulate(Job(scenario=config, out=tmp_path / "out", duration_s=50))
    assert all(score.vehicles < 30 for score in summary.runs[0].scores.values())


def test_edited_site_files_drive_the_lights(job, tmp_path):
    network, (site,), _ = import_scenario(open_scenario(job.scenario, tmp_path / "work"))
    slower = structs.replace(site, groups=tuple(structs.replace(group, yellow_s=6.0) for group in site.groups))
    save_network(tmp_path / "town", network, [slower])
    emulate(replace(job, network=tmp_path / "town"))
    first_link = "".join(re.findall(r'<tlsState .* state="(.)', (job.out / "tls-states.xml").read_text()))
    assert set(re.findall("(y+)r", first_link)) == {"yyyyyy"}

    save_network(tmp_path / "town", network, [structs.replace(site, sumo_signal="other")])
    with pytest.raises(ClearlaneError, match='sumo_signal "other"'):
        emulate(replace(job, network=tmp_path / "town"))


def test_an_input_is_never_overwritten(job):
    routes = job.scenario.with_name("shape.rou.xml").rename(job.scenario.with_name("tripinfo.xml"))
    job.scenario.write_text(job.scenario.read_text().replace("shape.rou.xml", routes.name))
    before = routes.read_bytes()
    with pytest.raises(ClearlaneError, match="is an input"):
        emulate(replace(job, out=job.scenario.parent))
    assert routes.read_bytes() == before


def test_a_run_that_fails_leaves_no_child_and_no_earlier_summary(job):
    emulate(job)
    job.scenario.with_name("shape.rou.xml").write_text('<routes><trip id="x" depart="0" from="no" to="cs"/></routes>')
    children = psutil.Process().children()
    with pytest.raises(ClearlaneError, match=r"SUMO stopped.*'no'"):
        emulate(job)
    assert psutil.Process().children() == children and not (job.out / "summary.json").exists()


def test_a_run_cannot_outlast_its_scenario(job):
    with pytest.raises(ClearlaneError, match="lasts 300 s"):
        emulate(replace(job, duration_s=301))


def test_guided_vehicles_take_other_routes(tmp_path):
    job = Job(scenario=build_grid(tmp_path / "in", 2, 2, duration_s=150), out=tmp_path / "out", peers=())
    rerouted = []
    for guided in (0.0, 1.0):
        emulate(replace(job, settings=Settings(guided=guided)))
        rerouted.append('rerouteNo="1"' in (job.out / "tripinfo.xml").read_text())
    assert rerouted == [False, True]
