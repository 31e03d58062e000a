"""The analyst on a real Redis and a real broker."""

from contextlib import closing

import pytest

from cloud_controller.analyst import shard_claims
from cloud_controller.analyst.history import QUARTER_S, QUARTERS_KEPT, read_history
from cloud_controller.analyst.job import EMPTY_SHARD_PERIODS, FORGET_AFTER_S, PERIOD_S, Analyst
from cloud_controller.controller import Controller
from cloud_controller.fleet.members import Member
from cloud_controller.store.tables import Store, shard_of
from cloud_controller.store.weights import read_site_weights, read_weights
from tests.support.street_corner import THROUGH, Corner
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Connection, Switchboard
from traffic_core.messaging.topics import WEIGHTS, Topics

SITE = "main-st"
PATIENCE_S = 60


class Office:
    def __init__(self, store, replicas=1):
        self.store, self.corner, self.sent = store, Corner(SITE, now=1000.0), []
        layout = self.corner.agent.layout
        self.members = {SITE: Member(layout, layout.revision)}
        self.analysts = [self.analyst(self.members) for _ in range(replicas)]

    def analyst(self, members):
        return Analyst(self.store, members, lambda *sent: self.sent.append(sent) or True, lambda: self.corner.now)

    def periods(self, count, **traffic):
        for _ in range(count):
            self.corner.traffic(int(PERIOD_S), **traffic)
            self.store.put_reports({SITE: (self.corner.now, wire.encode(self.corner.report()))})
            self.analysts.reverse()
            self.skip(0)

    def skip(self, seconds):
        self.corner.now += seconds
        for analyst in self.analysts:
            analyst()

    def counted(self):
        return sum(quarter.measured[THROUGH] for quarter in read_history(self.store, SITE, self.corner.now))


@pytest.fixture
def store(redis_server):
    with closing(Store(redis_server.url, "city")) as made:
        yield made


def started(store, replicas=1):
    office = Office(store, replicas)
    office.periods(2)  # with no traffic
    return office


def test_replicas_that_take_turns_publish_exactly_what_one_would(store):
    sent = []
    for replicas in (1, 3):
        store.clear()
        office = started(store, replicas)
        office.periods(50, wait_s=8)
        assert office.counted() == office.corner.agent.tracks.tracked[THROUGH] > 90
        sent.append(office.sent)
    assert sent[0] == sent[1] and len(sent[0]) == 51


def test_a_replica_that_wakes_after_its_claim_has_passed_on_writes_nothing(store):
    shard, entries = shard_of(SITE), {SITE: shard_claims.Entry(b"memory", b"weights", b"quarter")}
    assert shard_claims.claim(store, shard, 7) == {}
    assert shard_claims.claim(store, shard, 7) is None
    assert shard_claims.claim(store, shard, 8) == {}
    assert not shard_claims.commit(store, shard, 7, 0, entries)
    assert store.redis.dbsize() == 1
    assert shard_claims.commit(store, shard, 8, 0, entries)


def test_weights_go_on_after_the_clock_is_set_back(store):
    office = started(store)
    office.corner = Corner(SITE, boot=1, now=0.0)
    office.periods(5)
    assert read_site_weights(store, SITE).made_at == office.corner.now


def test_an_agent_that_restarts_is_not_counted_twice(store):
    office = started(store)
    office.periods(10, wait_s=4)
    before = office.counted()
    office.corner = Corner(SITE, boot=2, now=office.corner.now)
    office.periods(5, wait_s=4)
    assert (before, office.counted()) == (20, 30)


def test_after_a_wipe_the_waits_are_rebuilt_from_the_agents_totals(store):
    office = started(store)
    office.periods(40, wait_s=30)
    store.redis.flushall()
    office.periods(1, wait_s=30)
    assert read_site_weights(store, SITE).turns[THROUGH].wait_s == pytest.approx(30, rel=0.15)
    assert office.counted() == 0  # the past is not poured into this quarter


def test_a_replica_that_has_heard_no_announcement_works_from_the_stored_one(store):
    office = Office(store)
    layout = office.corner.agent.layout
    store.put("sites", {SITE: wire.encode(Announcement(v=VERSION, boot=1, revision=layout.revision, site=layout.site))})
    office.analysts = [office.analyst({})]
    office.periods(EMPTY_SHARD_PERIODS + 1)
    assert list(read_weights(store)) == [SITE]


def test_rubbish_stored_for_one_site_costs_no_other_its_weights(store):
    office = Office(store)
    neighbour = next(name for i in range(9999) if shard_of(name := f"a{i}") == shard_of(SITE))
    store.put_reports({neighbour: (office.corner.now, b"\xc1")})
    store.put(shard_claims.MEMORY_TABLE, {SITE: b"\xc1"})
    office.periods(2)
    assert list(read_weights(store)) == [SITE]


def test_history_keeps_a_day_and_no_more(store):
    office = started(store)
    for _ in range(QUARTERS_KEPT + 5):
        office.corner.now += QUARTER_S - PERIOD_S
        office.periods(1)
    assert len(read_history(store, SITE, office.corner.now)) == len(store.redis.keys("*history*")) == QUARTERS_KEPT


def test_a_silent_site_turns_typical_and_is_forgotten_after_a_week(store):
    office = started(store)
    office.skip(600)
    weights = read_site_weights(store, SITE)
    assert ({turn.source for turn in weights.turns}, weights.age_s(office.corner.now)) == ({"typical"}, 600)
    office.skip(FORGET_AFTER_S)
    assert (read_weights(store), store.reports(), store.table(shard_claims.MEMORY_TABLE)) == ({}, {}, {})
    assert office.sent[-1] == (WEIGHTS, SITE, b"")


def test_weights_are_retained_again_after_the_broker_has_lost_them(store, broker):
    office, address = started(store), parse_broker(broker.url)

    def retained():
        heard, topics = [], Topics()

        def kept_books():
            controller.redis_sync.run_once()
            return controller.analyst.last_sent is not before

        assert switchboard.poll_until(kept_books, PATIENCE_S)
        late = Connection(switchboard, address, topics, "late", [topics.every(WEIGHTS)], lambda *m: heard.append(m))
        assert switchboard.poll_until(lambda: heard, PATIENCE_S)
        late.close()
        return heard[0]

    with closing(Switchboard()) as switchboard:
        controller = Controller(switchboard, address, Topics(), store, clock=lambda: office.corner.now)
        for _ in range(2):
            before = controller.analyst.last_sent
            assert retained() == office.sent[-1]
            broker.stop()
            broker.start()
