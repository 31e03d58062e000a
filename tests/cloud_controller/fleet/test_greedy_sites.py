"""One site, with well-formed messages alone, can cause only so much work and so many bytes."""

import difflib
from contextlib import closing

import pytest
from fastapi.testclient import TestClient
from msgspec.structs import replace

from clearlane.client.intake import KnownSites
from cloud_controller.analyst.estimator import Estimator
from cloud_controller.analyst.job import PERIOD_S
from cloud_controller.controller import Controller
from cloud_controller.fleet.status import fleet_status
from cloud_controller.store.tables import Store, shard_of
from cloud_controller.store.weights import WEIGHTS_TABLE, read_weights
from cloud_controller.web.app import create_app
from edge_agent.control.agent import Agent
from edge_agent.runtime.uplink import Uplink
from tests.support.crossroads import crossroads
from tests.support.greedy_sites import JammedAgent, intricate, long_named, misspelt, sprawling
from tests.support.publishing import announcement_of
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import WEIGHTS, Topics
from traffic_core.street.site import Lane

PATIENCE_S = 60


class Town:
    """An ordinary site, whatever others are added, and a reader of the weights."""

    def __init__(self, switchboard, broker, store):
        self.now, self.switchboard, self.broker, self.store = 0.0, switchboard, parse_broker(broker.url), store
        self.controller = Controller(switchboard, self.broker, Topics(), store, clock=lambda: self.now)
        self.uplinks, self.weights = {}, {}
        Connection(switchboard, self.broker, Topics(), "satnav", [Topics().every(WEIGHTS)], self._hear)
        switchboard.connect_all(PATIENCE_S)
        self.honest = self.add(Agent(crossroads("honest"), 1, self.now))

    def _hear(self, _channel, site, payload):
        self.weights[site] = payload

    def add(self, agent):
        self.uplinks[agent] = Uplink(agent, self.switchboard, self.broker, Topics())
        self.switchboard.connect_all(PATIENCE_S)
        return agent

    def wait_for(self, condition):
        assert self.switchboard.poll_until(lambda: self.controller.dispatcher.answer() or condition(), PATIENCE_S)

    def run(self, rounds, each_s=1.0):
        """Every report must be answered."""
        for _ in range(rounds):
            self.now += each_s
            for uplink in self.uplinks.values():
                uplink.report(self.now)
            self.wait_for(lambda: all(uplink.inbox for uplink in self.uplinks.values()))
            for agent, uplink in self.uplinks.items():
                uplink.deliver(self.now)
                agent.step(self.now)
            self.controller.redis_sync.run_once()

    def problems(self):
        return {status.site: "; ".join(status.problems) for status in fleet_status(self.store, self.now)}


@pytest.fixture
def town(broker, redis_server):
    with closing(Switchboard()) as switchboard, closing(Store(redis_server.url, "city")) as store:
        yield Town(switchboard, broker, store)


def announced(site):
    return Announcement(v=VERSION, boot=1, revision=1, site=site)


def test_no_spelling_is_suggested_for_an_announcement(monkeypatch):
    monkeypatch.setattr(difflib, "get_close_matches", lambda *_, **__: pytest.fail("it looked for a spelling"))
    with pytest.raises(wire.Dropped, match="does not exist"):
        wire.layout_of(announced(misspelt()), "greedy")


def tangled():
    """Few parts, but each names many others."""
    names = tuple(f"u{n}" for n in range(120))
    site = crossroads("greedy")
    return replace(site, lanes=(*site.lanes, *(Lane(id=n, approach="from-north", feeds=names) for n in names)))


def staggered():
    """Within the limits, but that every green ends at a time of its own."""
    site = sprawling(lanes=8, movements=64, groups=64, stages=24)
    late_s = {group.id: g / 10 for g, group in enumerate(site.groups)}
    return replace(site, stages=(site.stages[0], *(replace(stage, ends_late_s=late_s) for stage in site.stages[1:])))


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        (sprawling(), "512 lanes"),
        (sprawling(lanes=8, groups=8, stages=2), "256 movements"),
        (sprawling(lanes=8, movements=128), "steps"),
        (tangled(), "steps"),
        (staggered(), "steps"),
        (sprawling(lanes=1, movements=100, groups=2, stages=2, road="🚦" * 500), "bytes of names"),
        (sprawling(lanes=100, movements=2, groups=2, stages=2, road="🚦" * 500), "bytes in all"),
    ],
)
def test_a_site_that_is_too_large_is_refused_before_any_table_is_built(site, cause, monkeypatch):
    for step in ("validate", "Layout"):
        monkeypatch.setattr(wire, step, lambda *_, **__: pytest.fail("the work was done"))
    with pytest.raises(wire.Dropped, match=f"oversized.*{cause}"):
        wire.layout_of(announced(site), "greedy")


@pytest.mark.parametrize("make", [long_named, sprawling, intricate])
def test_a_site_that_asks_too_much_has_local_control_and_is_shown(town, make):
    greedy = town.add(JammedAgent(make()))
    town.run(3)
    town.run(2, each_s=PERIOD_S)
    assert (town.honest.mode, greedy.mode) == ("cloud", "local")
    assert "too large for the controller" in town.problems()["greedy"]
    assert not town.problems()["honest"]
    assert town.controller.dispatcher.dropped["oversized"]
    metrics = TestClient(create_app(town.controller)).get("/metrics").text
    assert [line for line in metrics.splitlines() if line.startswith("clearlane_site_too_large")] == [
        'clearlane_site_too_large{site="greedy"} 1.0'
    ]
    town.wait_for(lambda: "honest" in town.weights)
    assert max(map(len, town.weights.values())) < WEIGHTS.max_bytes / 4


def test_a_site_is_planned_for_again_once_its_jam_has_cleared(town):
    greedy = town.add(JammedAgent(intricate()))
    town.run(3)
    assert greedy.mode == "local"
    greedy.report = lambda now: Agent.report(greedy, now)
    town.run(65)
    assert greedy.mode == "cloud"
    town.run(6, each_s=PERIOD_S)
    assert not town.problems()["greedy"]


def test_a_large_real_junction_is_planned_for_in_the_worst_jam(town):
    large = town.add(JammedAgent(sprawling("large", lanes=20, movements=40, groups=24, stages=8)))
    town.run(3)
    assert large.mode == "cloud"


def test_oversized_weights_that_redis_holds_are_never_published(town):
    town.store.put(WEIGHTS_TABLE, {"old": bytes(WEIGHTS.max_bytes + 1), "older": b"fits"})
    town.controller.analyst.send_again()
    town.run(9, each_s=0.01)
    town.wait_for(lambda: "older" in town.weights)
    town.run(1)
    assert "old" not in town.weights


def test_a_site_that_cannot_be_weighed_does_not_cost_its_shard_the_weights(town, monkeypatch):
    name = next(name for n in range(10_000) if shard_of(name := f"a{n}") == shard_of("honest"))
    town.add(Agent(crossroads(name), 1, town.now))
    weigh = Estimator.weigh
    monkeypatch.setattr(Estimator, "weigh", lambda e, *rest: [][0] if e.layout.site.id == name else weigh(e, *rest))
    town.run(3, each_s=PERIOD_S)
    assert read_weights(town.store).keys() == {"honest"}


def test_a_site_with_a_wild_position_moves_no_other_on_the_maps(town):
    for name, position in (("a", (11.30, 44.5)), ("b", (11.31, 44.5)), ("wild", (1e8, 1e8))):
        town.add(Agent(crossroads(name, position=position), 1, town.now))
    town.run(2)
    web = TestClient(create_app(town.controller))
    east_m = {site["id"]: site["x"] for site in web.get("/live/streets").json()["sites"]}
    assert east_m["b"] - east_m["a"] == pytest.approx(793, abs=5)
    assert max(map(abs, east_m.values())) < 2000
    assert 'longitude="11.300000"' in web.get("/metrics").text


def test_the_client_builds_only_so_many_versions_of_one_site():
    known, built = KnownSites(), 0
    versions = [wire.encode(announced(replace(intricate(), name=name))) for name in "ab"]
    with pytest.raises(wire.Dropped, match="superseded"):
        for built in range(100):
            known.read_site("greedy", versions[built % 2])
    assert built > 1
    assert known.read_site("honest", wire.encode(announcement_of(Agent(crossroads("honest"), 1, 0.0))))
