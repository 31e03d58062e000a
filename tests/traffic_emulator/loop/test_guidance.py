"""Guided vehicles on a grid of four signals, from its south-west corner to its north-east."""

import xml.etree.ElementTree as ET
from dataclasses import replace

import libsumo
import pytest

from tests.support.drawn_maps import weights_of
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.topics import WEIGHTS
from traffic_emulator.loop.emulation import Emulation
from traffic_emulator.loop.guidance import Guide, is_guided
from traffic_emulator.loop.lockstep_cloud import LockstepCloud
from traffic_emulator.servers.embedded import Servers
from traffic_emulator.settings import Settings
from traffic_emulator.streets.sumo.options import TRIPS_FILE
from traffic_emulator.streets.sumo.street import SumoStreet
from traffic_emulator.towns.grids import build_grid
from traffic_import.opening import open_scenario
from traffic_import.sumo.importer import import_scenario

BY_C2R1 = ("c0r1-c1r1", "c1r1-c2r1", "c2r1-c2r2", "c2r2-c3r2")
BY_C1R2 = ("c0r1-c1r1", "c1r1-c1r2", "c1r2-c2r2", "c2r2-c3r2")


@pytest.fixture
def using(broker, redis_server):
    return Servers(parse_broker(broker.url), redis_server.url)


def test_the_guided_share_is_met_and_depends_on_the_seed():
    picked = [{n for n in map(str, range(2000)) if is_guided(seed, 0.3, n)} for seed in (1, 2)]
    assert all(540 < len(names) < 660 for names in picked) and picked[0] != picked[1]


def test_vehicles_avoid_a_junction_published_as_slow_unless_their_class_stop_or_line_forbids(tmp_path, using):
    config = build_grid(tmp_path, 2, 2, duration_s=8)
    (tmp_path / "grid.rou.xml").write_text(
        f"""<routes><vType id="lorry" vClass="truck"/><route id="usual" edges="{" ".join(BY_C2R1)}"/>
        <vehicle id="car" route="usual" depart="3" departPos="130"/>
        <vehicle id="lorry" type="lorry" route="usual" depart="3" departPos="90"/>
        <vehicle id="bus" line="7" route="usual" depart="3" departPos="50"/>
        <vehicle id="van" route="usual" depart="3" departPos="10"><stop lane="c2r1-c2r2_0" duration="5"/></vehicle>
        </routes>"""
    )
    scenario, settings, routes = open_scenario(config, tmp_path / "work"), Settings(guided=1.0), {}
    network, sites, _ = import_scenario(scenario)
    with SumoStreet(scenario, sites, settings, tmp_path / "out") as street:
        libsumo.lane.setDisallowed("c1r2-c2r2_0", ["truck"])
        cloud = LockstepCloud(using, network)
        emulation = Emulation(street, settings, cloud)
        cloud.controller.redis_sync.jobs.clear()
        guide = Guide(emulation, network, cloud)

        def each_second():
            if street.now == 1:
                slow = wire.encode(weights_of(network, "c2r1", 200.0))
                cloud.controller.connection.publish(WEIGHTS, "c2r1", slow)
                assert cloud.switchboard.poll_until(lambda: guide.costs.weight_s.max() == 200, 60)
            guide.step()
            routes.update({name: libsumo.vehicle.getRoute(name) for name in libsumo.vehicle.getIDList()})

        emulation.run(each_second)
    assert routes == {"car": BY_C1R2, "lorry": BY_C2R1, "bus": BY_C2R1, "van": BY_C2R1}


def test_a_seed_gives_the_same_trips_again_though_the_broker_retains_the_last_runs_weights(tmp_path, using):
    scenario = open_scenario(build_grid(tmp_path, 3, 2, duration_s=200, load=1.5), tmp_path / "work")
    network, sites, _ = import_scenario(scenario)

    def trips(name, settings):
        with SumoStreet(scenario, sites, settings, tmp_path / name) as street:
            cloud = LockstepCloud(using, network)
            emulation = Emulation(street, settings, cloud)
            guide = Guide(emulation, network, cloud)
            emulation.run(guide.step)
        assert len(set(guide.costs.weight_s)) > 30
        return [trip.attrib for trip in ET.parse(tmp_path / name / TRIPS_FILE).iter("tripinfo")]

    settings = Settings(guided=0.5)
    first = trips("first", settings)
    assert any(trip["rerouteNo"] != "0" for trip in first)
    assert trips("second", settings) == first != trips("unguided", replace(settings, guided=0.0))
