from pathlib import Path

import msgspec
import pytest

from tests.support.publishing import publish, python_running, weights_of
from traffic_core.street.network import NETWORK_FORMAT, Network, Road, Turn

SATNAV = Path(__file__).parents[2] / "examples/satnav.py"


@pytest.fixture
def network_file(tmp_path):
    """From home to work by a short road with a signal, a long one with none, or a bus lane."""
    lengths_m = {"home": 100, "short": 100, "long": 600, "bus": 10, "work": 100}
    roads = [
        Road(id=name, start="a", end="b", length_m=length_m, speed_mps=10, shape=((0, 0), (1, 1)))
        for name, length_m in lengths_m.items()
    ]
    turns = [Turn(from_road="home", to_road=road, cars=road != "bus") for road in ("short", "long", "bus")]
    turns += [Turn(from_road=road, to_road="work") for road in ("long", "bus")]
    turns += [Turn(from_road="short", to_road="work", drive_s=2, site="a", movement="ahead")]
    network = Network(format=NETWORK_FORMAT, name="town", geographic=False, junctions=(), roads=roads, turns=turns)
    (tmp_path / "network.json").write_bytes(msgspec.json.encode(network))
    return tmp_path / "network.json"


def test_the_route_goes_round_a_jam_and_comes_back(broker, network_file):
    with python_running(SATNAV, network_file, "home", "work", CLEARLANE_BROKER=broker.url) as satnav:
        assert satnav.stdout.readline() == "47 s: home short work\n"
        publish(broker, ("weights", "a", weights_of("a", 90.0)))
        assert satnav.stdout.readline() == "80 s: home long work\n"
        publish(broker, ("weights", "a", weights_of("a", 3.0)))
        assert satnav.stdout.readline() == "35 s: home short work\n"
    assert (satnav.returncode, satnav.complaints) == (0, "")


@pytest.mark.parametrize(("end", "complaint"), [("moon", "has no road moon"), ("home", "no route leads")])
def test_a_trip_that_cannot_be_made_is_refused(broker, network_file, end, complaint):
    with python_running(SATNAV, network_file, "work", end, CLEARLANE_BROKER=broker.url) as satnav:
        assert satnav.wait() == 1
    assert complaint in satnav.complaints
