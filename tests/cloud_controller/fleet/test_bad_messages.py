"""Rubbish on the wire, through a real broker: it is dropped and counted, and nobody else notices."""

import math
import random

import msgpack
import pytest

from cloud_controller.controller import Controller
from cloud_controller.store.tables import Store
from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from edge_agent.runtime.uplink import Uplink
from tests.support.crossroads import crossroads
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import DECISION, MODE, REPORT, SITE, Topics

PATIENCE_S = 30


class Town:
    """Two agents, a controller, and a stranger who can publish anything."""

    def __init__(self, broker_url, redis_url):
        self.switchboard, broker, topics = Switchboard(), parse_broker(broker_url), Topics()
        self.now = 0.0
        self.controller = Controller(
            self.switchboard, broker, topics, Store(redis_url, topics.fleet), clock=lambda: self.now
        )
        self.dispatcher = self.controller.dispatcher
        self.agents = {name: Agent(crossroads(name), 7, self.now) for name in ("victim", "bystander")}
        self.uplinks = {name: Uplink(agent, self.switchboard, broker, topics) for name, agent in self.agents.items()}
        self.stranger = Connection(self.switchboard, broker, topics, "stranger")
        self.switchboard.connect_all(PATIENCE_S)
        self.wait_for(lambda: len(self.dispatcher.members) == 2)

    def wait_for(self, condition):
        assert self.switchboard.poll_until(lambda: self.dispatcher.answer() or condition(), PATIENCE_S)

    def second(self):
        self.now += 1
        for name, agent in self.agents.items():
            agent.observe(self.now, Observation(sightings=[Sighting("car", lane=1, distance_m=1, speed_mps=0)]))
            self.uplinks[name].report(self.now)
        for name, agent in self.agents.items():
            self.wait_for(lambda: self.uplinks[name].inbox)  # noqa: B023
            self.uplinks[name].deliver(self.now)
            agent.step(self.now)

    def plain_report(self):
        return msgpack.unpackb(wire.encode(self.agents["victim"].report(self.now)))

    def all_is_well(self):
        for _ in range(20):
            self.second()
        self.controller.redis_sync.run_once()
        assert set(self.controller.store.reports()) == set(self.agents)
        for agent in self.agents.values():
            assert (agent.mode, agent.aspects[agent.layout.group_index["east-through"]]) == ("cloud", "G")


@pytest.fixture
def town(broker, redis_server):
    town = Town(broker.url, redis_server.url)
    yield town
    town.switchboard.close()


def changed(message, **fields):
    return msgpack.packb(message | fields)


BAD_REPORTS = [
    ("malformed", lambda r: b""),
    ("malformed", lambda r: msgpack.packb(r)[:-9]),
    ("malformed", lambda r: msgpack.packb(r) + b"more"),
    ("oversized", lambda r: changed(r, padding="x" * 100_000)),
    ("invalid", lambda r: msgpack.packb([1, 2, 3])),
    ("invalid", lambda r: changed(r, seq="seven")),
    ("invalid", lambda r: changed(r, hold_ms=math.nan)),
    ("invalid", lambda r: changed(r, room=[math.inf] * len(r["room"]))),
    ("invalid", lambda r: changed(r, room=[])),
    ("invalid", lambda r: changed(r, stage=3)),
    ("invalid", lambda r: changed(r, vehicles=r["vehicles"] | {"lane": [4]})),
    ("invalid", lambda r: changed(r, vehicles=r["vehicles"] | {"movement": [8]})),
    ("invalid", lambda r: changed(r, vehicles=r["vehicles"] | {"distance_m": [-5]})),
    ("invalid", lambda r: changed(r, totals=r["totals"] | {"outcomes": [[0, 99, 1]]})),
    ("malformed", lambda r: b"\x82\xa1v\x01\xa1x" + b"\x91" * 60_000),
    ("unknown_version", lambda r: changed(r, v=2)),
    ("unknown_version", lambda r: msgpack.packb({"v": 2, "seq": "of another shape"})),
    ("mismatched", lambda r: changed(r, site="bystander")),
    ("replayed", lambda r: changed(r, seq=1)),
]


def test_each_bad_report_is_counted_under_its_reason(town):
    town.second()
    dropped = town.dispatcher.dropped
    for count, (reason, spoil) in enumerate(BAD_REPORTS, start=1):
        before = dropped[reason]
        town.stranger.publish(REPORT, "victim", spoil(town.plain_report()))
        town.wait_for(lambda: dropped.total() == count)  # noqa: B023
        assert dropped[reason] == before + 1, f"case {count}: {dropped}"
    town.all_is_well()


def test_a_bad_announcement_leaves_the_good_one_in_force(town):
    site = msgpack.unpackb(wire.encode(crossroads("victim")))
    unsafe = [site["stages"][0] | {"protected": ["north-through", "east-through"]}, *site["stages"][1:]]
    not_a_number = [site["groups"][0] | {"yellow_s": math.nan}, *site["groups"][1:]]
    for spoilt in ({"stages": unsafe}, {"groups": not_a_number}, {"lanes": []}, {"id": "bystander"}, {"format": 9}):
        town.stranger.publish(SITE, "victim", msgpack.packb({"v": 1, "boot": 1, "revision": 1, "site": site | spoilt}))
    town.wait_for(lambda: town.dispatcher.dropped.total() == 5)
    town.all_is_well()


def test_an_agent_announces_again_to_a_controller_that_does_not_know_it(town):
    town.dispatcher.members.clear()
    town.second()
    town.wait_for(lambda: len(town.dispatcher.members) == 2)
    town.all_is_well()


def test_fields_from_a_later_release_are_ignored(town):
    report = town.plain_report()
    town.stranger.publish(REPORT, "victim", changed(report, weather="fog", lanes=report["lanes"] | {"ice": [1] * 4}))
    town.wait_for(lambda: town.dispatcher.decisions == 1)
    assert not town.dispatcher.dropped


def test_a_wild_sequence_number_shuts_an_agent_out_only_for_a_while(town):
    town.stranger.publish(REPORT, "victim", changed(town.plain_report(), seq=10**9))
    town.wait_for(lambda: town.dispatcher.decisions == 1)
    town.now += 31
    town.all_is_well()


def test_an_agent_counts_each_bad_decision_under_its_reason(town):
    town.agents["victim"].report(town.now)
    town.now += 5
    good = {"v": 1, "boot": 7, "seq": 1, "stage": 0}
    cases = [
        (DECISION, "malformed", msgpack.packb(good)[:-1]),
        (DECISION, "oversized", changed(good, padding="x" * 2000)),
        (DECISION, "invalid", changed(good, stage=math.nan)),
        (DECISION, "invalid", changed(good, stage=3)),
        (DECISION, "unknown_version", changed(good, v=0)),
        (DECISION, "mismatched", changed(good, boot=8)),
        (DECISION, "mismatched", changed(good, seq=2)),
        (DECISION, "replayed", changed(good, seq=0)),
        (DECISION, "expired", changed(good)),
        (MODE, "invalid", msgpack.packb({"v": 1, "serial": 1, "mode": "all-green"})),
        (MODE, "replayed", msgpack.packb({"v": 1, "serial": 0, "mode": "flash"})),
    ]
    uplink = town.uplinks["victim"]
    for count, (channel, reason, payload) in enumerate(cases, start=1):
        before = uplink.dropped[reason]
        town.stranger.publish(channel, "victim", payload)
        town.wait_for(lambda: uplink.deliver(town.now) or uplink.dropped.total() == count)  # noqa: B023
        assert uplink.dropped[reason] == before + 1, f"case {count}: {uplink.dropped}"
    town.all_is_well()


def test_reports_with_random_damage_never_raise_or_reach_another_site(town, caplog):
    rng = random.Random(1)
    town.second()
    for _ in range(3000):
        town.now += 31
        damaged = bytearray(msgpack.packb(town.plain_report()))
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(damaged))] = rng.choice([0, 1, 5, 127, rng.randrange(256)])
        town.dispatcher.receive(REPORT, "victim", bytes(damaged))
        town.dispatcher.answer()
    assert town.dispatcher.decisions > 100
    assert town.dispatcher.members["bystander"].report.seq == 1
    assert not [record for record in caplog.records if record.exc_info]


def test_under_overload_only_the_newest_report_of_each_site_is_answered(town):
    for _ in range(50):
        for name, agent in town.agents.items():
            town.dispatcher.receive(REPORT, name, wire.encode(agent.report(town.now)))
    town.dispatcher.answer()
    assert (town.dispatcher.decisions, town.dispatcher.dropped) == (2, {"superseded": 98})
    assert {member.report.seq for member in town.dispatcher.members.values()} == {50}
