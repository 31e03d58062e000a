"""Several controllers on one broker, with one Redis or a cluster of three."""

import time
from contextlib import ExitStack, closing

import pytest
import redis
from msgspec.structs import replace

from cloud_controller.analyst.history import read_history
from cloud_controller.analyst.job import PERIOD_S
from cloud_controller.controller import Controller
from cloud_controller.fleet.dispatcher import Dispatcher
from cloud_controller.fleet.twin_ids import SHOWN_FOR_S, claimed_twice
from cloud_controller.planner.tuning import Tuning
from cloud_controller.store.tables import Store, shard_of
from cloud_controller.store.weights import read_weights
from edge_agent.control.agent import Agent
from edge_agent.control.observation import Observation, Sighting
from edge_agent.runtime.uplink import Uplink
from tests.support.crossroads import crossroads
from tests.support.moving_address import MovingAddress
from tests.support.waiting import wait_for
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.messages import VERSION, Announcement
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import REPORT, SITE, Topics
from traffic_emulator.servers.embedded import HOST, embedded_redis, free_port

PATIENCE_S = 60
SLOT_RANGES = ((0, 5460), (5461, 10922), (10923, 16383))


class City:
    """Two replicas and some agents, on a clock that the test moves."""

    def __init__(self, stack, broker, redis_url):
        self.now, self.broker = 9000.0, parse_broker(broker.url)
        self.switchboard = stack.enter_context(closing(Switchboard()))
        self.store, *stores = (stack.enter_context(closing(Store(redis_url, "city"))) for _ in range(3))
        self.replicas = [
            Controller(self.switchboard, self.broker, Topics(), store, clock=lambda: self.now) for store in stores
        ]
        self.switchboard.connect_all(PATIENCE_S)
        self.agents = []

    def add(self, site, boot):
        agent = Agent(site, boot, self.now)
        self.agents.append((agent, Uplink(agent, self.switchboard, self.broker, Topics())))

    def turn(self):
        self.switchboard.poll(0.01)
        for replica in self.replicas:
            replica.dispatcher.answer()

    def enrol(self, sites):
        for number in range(sites):
            self.add(crossroads(f"site-{number}"), number)
        members = [replica.dispatcher.members for replica in self.replicas]
        assert self.switchboard.poll_until(lambda: min(map(len, members)) == sites, PATIENCE_S)

    def run(self, seconds, traffic=True):
        """A vehicle passes each site each second, and every report must be answered."""
        for _ in range(seconds):
            self.now += 1
            for agent, uplink in self.agents:
                coming = [Sighting(self.now, 0, 5.0, 7.0)] * traffic
                agent.observe(self.now, Observation(sightings=coming, crossed={self.now - 1: 0}))
                agent.step(self.now)
                uplink.report(self.now)
            deadline = time.monotonic() + PATIENCE_S
            while not all(uplink.inbox for _, uplink in self.agents):
                assert time.monotonic() < deadline
                self.turn()
            for _, uplink in self.agents:
                uplink.deliver(self.now)
            for replica in self.replicas[:: 1 if self.now % 2 else -1]:
                replica.redis_sync.run_once()


@pytest.fixture
def stack():
    with ExitStack() as made:
        yield made


@pytest.fixture
def cluster(stack, tmp_path):
    return start_cluster(stack, tmp_path)


def start_cluster(stack, tmp_path, slot_ranges=SLOT_RANGES):
    nodes = []
    for number, slots in enumerate(slot_ranges):
        bus_port = str(free_port())
        options = ("--cluster-enabled", "yes", "--cluster-port", bus_port, "--appendonly", "yes")
        server = stack.enter_context(embedded_redis(tmp_path / f"node-{number}", *options))
        client = stack.enter_context(redis.Redis(HOST, server.port))
        client.execute_command("CLUSTER ADDSLOTSRANGE", *slots)
        for _, earlier in nodes:
            earlier.execute_command("CLUSTER MEET", HOST, server.port, bus_port)
        nodes.append((server, client))
    wait_for(lambda: all(client.execute_command("CLUSTER INFO")["cluster_state"] == "ok" for _, client in nodes))
    return nodes


def test_on_a_cluster_two_replicas_share_the_reports_and_count_each_vehicle_once(stack, broker, cluster):
    city = City(stack, broker, f"redis+cluster://{HOST}:{cluster[0][0].port}")
    city.enrol(9)
    city.run(int(2 * PERIOD_S), traffic=False)
    city.run(30)
    city.run(int(2 * PERIOD_S), traffic=False)
    assert all(replica.dispatcher.decisions > 100 and not replica.redis_sync.redis_errors for replica in city.replicas)
    assert len(read_weights(city.store)) == len(city.store.reports()) == 9
    for agent, _ in city.agents:
        history = read_history(city.store, agent.layout.site.id, city.now)
        assert sum(quarter.measured[0] for quarter in history) == agent.tracks.tracked[0] == 30
    assert all(client.dbsize() for _, client in cluster)
    city.store.clear()
    assert not any(client.dbsize() for _, client in cluster)


def test_decisions_go_on_while_a_cluster_node_is_down_and_the_books_catch_up(stack, broker, cluster):
    city = City(stack, broker, f"redis+cluster://{HOST}:{cluster[0][0].port}")
    city.enrol(9)
    city.run(2)
    cluster[1][0].stop()
    city.run(2)
    assert not any(replica.redis_sync.redis_up for replica in city.replicas)
    cluster[1][0].start()
    wait_for(lambda: city.run(1) or all(replica.redis_sync.redis_up for replica in city.replicas))
    city.run(1)
    assert [stored.at for stored in city.store.reports().values()] == [city.now] * 9


def test_sites_are_written_again_after_redis_is_wiped(stack, broker, redis_server):
    city = City(stack, broker, redis_server.url)
    city.enrol(3)
    city.run(1)
    city.store.redis.flushall()
    city.run(1)
    assert len(city.store.table("sites")) == len(city.store.reports()) == 3


def test_a_site_whose_announcement_is_cleared_leaves_redis(stack, broker, redis_server):
    city = City(stack, broker, redis_server.url)
    city.enrol(3)
    city.run(2)
    city.agents.pop()[1].connection.publish(SITE, "site-2", b"")
    assert city.switchboard.poll_until(lambda: all(len(r.dispatcher.members) == 2 for r in city.replicas), PATIENCE_S)
    city.run(1)
    assert city.store.table("sites").keys() == city.store.reports().keys() == {"site-0", "site-1"}


def caught_up(city, store):
    city.run(1)
    return [stored.at for stored in store.reports().values()] == [city.now] * len(city.agents)


@pytest.mark.parametrize("address_moves", [True, False])
def test_after_a_failover_the_new_primary_is_written_to(stack, broker, redis_server, tmp_path, address_moves):
    address = stack.enter_context(MovingAddress(redis_server.port))
    city = City(stack, broker, f"redis://{HOST}:{address.port}")
    city.enrol(3)
    city.run(1)
    promoted = stack.enter_context(embedded_redis(tmp_path / "promoted"))
    store = stack.enter_context(closing(Store(promoted.url, "city")))
    if address_moves:
        address.target_port = promoted.port
    with redis.Redis(HOST, redis_server.port) as demoted:
        demoted.replicaof(HOST, free_port() if address_moves else promoted.port)
    wait_for(lambda: caught_up(city, store), 20)
    assert len(store.table("sites")) == 3


def test_a_cluster_whose_nodes_have_all_moved_is_found_again_by_its_address(stack, broker, tmp_path):
    (old, _), (new, _) = (start_cluster(stack, tmp_path / name, [(0, 16383)])[0] for name in ("old", "new"))
    address = stack.enter_context(MovingAddress(old.port))
    city = City(stack, broker, f"redis+cluster://{HOST}:{address.port}")
    city.enrol(3)
    city.run(1)
    old.stop()
    address.target_port = new.port
    store = stack.enter_context(closing(Store(f"redis+cluster://{HOST}:{new.port}", "city")))
    wait_for(lambda: caught_up(city, store), 20)
    assert len(store.table("sites")) == 3


def test_an_evicted_shard_of_sites_is_rebuilt_but_a_forgotten_site_is_not(stack, broker, redis_server):
    city = City(stack, broker, redis_server.url)
    city.enrol(3)
    city.run(1)
    city.agents.pop()
    city.store.forget(("sites", "reports"), ["site-2"])
    city.store.redis.delete(city.store.key(shard_of("site-0"), "sites"))
    city.run(25)
    assert city.store.table("sites").keys() == {"site-0", "site-1"}


def test_a_retirement_outlasts_a_failed_write(stack, broker, redis_server):
    city = City(stack, broker, redis_server.url)
    city.enrol(3)
    city.run(2)
    city.agents.pop()[1].connection.publish(SITE, "site-2", b"")
    assert city.switchboard.poll_until(lambda: all(len(r.dispatcher.members) == 2 for r in city.replicas), PATIENCE_S)
    city.store.redis.execute_command("ACL SETUSER default -hdel")
    city.run(1)
    city.store.redis.execute_command("ACL SETUSER default +hdel")
    city.run(1)
    assert city.store.table("sites").keys() == city.store.reports().keys() == {"site-0", "site-1"}


@pytest.mark.parametrize("twin", [crossroads("main-st"), crossroads("main-st", name="Another place")])
def test_an_id_that_two_agents_claim_is_shown_in_redis_for_a_while(stack, broker, redis_server, twin):
    city = City(stack, broker, redis_server.url)
    for boot, site in enumerate((crossroads("main-st"), twin, crossroads("honest"))):
        city.add(site, boot)

    def noticed():
        city.turn()
        city.replicas[0].redis_sync.run_once()
        return claimed_twice(city.store, city.now)

    assert wait_for(noticed) == {"main-st": city.now}
    assert not claimed_twice(city.store, city.now + SHOWN_FOR_S)


def announcement(agent):
    layout = agent.layout
    return wire.encode(Announcement(v=VERSION, boot=agent.boot, revision=layout.revision, site=layout.site))


def test_restarts_and_an_old_retained_announcement_are_no_claim_but_reports_in_turn_are():
    dispatcher = Dispatcher(lambda *_: None, lambda: 5.0, Tuning())
    agents = [Agent(crossroads(), boot, 0.0) for boot in range(12)]

    def report(agent):
        dispatcher.receive(REPORT, "main-st", wire.encode(agent.report(0.0)))
        dispatcher.answer()

    for agent in agents:
        dispatcher.receive(SITE, "main-st", announcement(agent))
        report(agent)
    for agent in agents[-2:]:
        dispatcher.receive(SITE, "main-st", announcement(agent))
    assert not dispatcher.unsaved_claims
    report(agents[-2])
    assert dispatcher.unsaved_claims == {"main-st": 5.0}


def test_a_flood_of_announcements_is_cut_off_and_other_sites_still_enrol():
    dispatcher = Dispatcher(lambda *_: None, lambda: 0.0, Tuning())
    versions = [announcement(Agent(replace(crossroads(), name=name), 1, 0.0)) for name in "ab"]
    for turn in range(100_000):
        dispatcher.receive(SITE, "main-st", versions[turn % 2])
    dispatcher.receive(SITE, "honest", announcement(Agent(crossroads("honest"), 1, 0.0)))
    assert dispatcher.dropped["superseded"] > 50_000
    assert "honest" in dispatcher.members
