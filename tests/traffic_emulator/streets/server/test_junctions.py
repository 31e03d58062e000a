"""The street's side of the link against the agent's driver, over loopback."""

import socket
import time
from contextlib import closing

import pytest

from edge_agent.control.observation import Observation, Sighting
from edge_agent.outputs.street import StreetDriver
from edge_agent.outputs.street_protocol import Hello, Link, shape_of
from tests.support.crossroads import crossroads
from tests.support.waiting import wait_for
from traffic_core.street.layout import Layout
from traffic_emulator.streets.server.junctions import Junctions

ALL_RED = "r" * 9


class Street:
    def __init__(self, listener):
        self.address, self.junctions, self.drivers = listener.getsockname(), Junctions([crossroads()], listener), []
        self.cabinet = self.junctions.cabinets["main-st"]

    def driver(self, site):
        self.drivers.append(StreetDriver(Layout(site), *self.address))
        return self.drivers[-1]

    def until(self, condition):
        def turn():
            self.junctions.serve_until(0.0)
            for driver in self.drivers:
                driver.poll(time.monotonic())
            return condition()

        return wait_for(turn)

    def close(self):
        for part in (self.junctions, *self.drivers):
            part.close()


@pytest.fixture
def street():
    with socket.create_server(("127.0.0.1", 0)) as listener, closing(Street(listener)) as made:
        yield made


def sensed(driver):
    driver.sense(0.0, seen := Observation())
    return seen


def test_a_driver_is_blind_until_linked_and_then_gets_each_event_once(street):
    driver = street.driver(crossroads())
    assert sensed(driver).faulty == {0, 1, 2, 3}
    assert not driver.show(0.0, ALL_RED)
    street.until(lambda: driver.show(time.monotonic(), ALL_RED))
    cars = [Sighting(8, 1, 20.0, 3.0, 2)]
    street.junctions.tell("main-st", Observation(crossed={7: 1}, counted=[0], pressed={0}))
    street.junctions.tell("main-st", Observation(sightings=cars, counted=[0], occupied={1}, room={2: 5}))
    seen = []
    street.until(lambda: seen.append(sensed(driver)) or seen[-1].sightings)
    assert [lane for each in seen for lane in each.counted] == [0, 0]
    assert sum(each.crossed == {7: 1} and each.pressed == {0} for each in seen) == 1
    assert sensed(driver) == Observation(sightings=cars, occupied={1}, room={2: 5})


def test_the_lamps_follow_a_driver_until_it_goes_and_then_show_yellow(street):
    driver = street.driver(crossroads())
    street.until(lambda: driver.show(0.0, ALL_RED))
    driver.show(10.0, "rrGgrrGgr")
    driver.show(20.0, "rrGgrrGgr")
    street.until(lambda: street.cabinet.aspects == "rrGgrrGgr")
    street.drivers.pop().close()
    street.until(lambda: street.cabinet.aspects == "rryyrryyr")
    assert not street.cabinet.audit.breaches


@pytest.mark.parametrize(
    ("site", "reason"),
    [
        (crossroads(), "another agent drives"),
        (crossroads("elsewhere"), 'no signal "elsewhere"'),
        (crossroads(crossings=()), "other lanes, movements or groups"),
    ],
)
def test_the_street_says_why_it_refuses_an_agent(street, caplog, site, reason):
    first = street.driver(crossroads())
    street.until(lambda: first.show(time.monotonic(), ALL_RED))
    second = street.driver(site)
    street.until(lambda: first.show(time.monotonic(), ALL_RED) and reason in caplog.text)
    assert not second.show(0.0, ALL_RED)


def test_another_version_is_refused_and_rubbish_stops_nothing(street):
    with socket.create_connection(street.address) as newer, socket.create_connection(street.address) as browser:
        link = Link(newer)
        link.send(Hello(v=2, site="main-st", shape=shape_of(crossroads())))
        browser.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert "version 1" in street.until(link.receive)[0].reason
        driver = street.driver(crossroads())
        street.until(lambda: driver.show(time.monotonic(), ALL_RED))
