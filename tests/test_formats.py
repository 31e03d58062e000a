"""What a release stored still opens. The samples in tests/formats are never edited."""

import json
from pathlib import Path

import pytest

from cloud_controller.analyst.history import read_history
from cloud_controller.fleet.members import member_of
from cloud_controller.store.tables import Store
from cloud_controller.store.weights import read_weights
from edge_agent.records.mode_file import load_mode
from traffic_core.files.network_file import check_together, load_network, load_sites
from traffic_core.messaging import topics, wire
from traffic_core.messaging.messages import Announcement, Decision, ModeCommand, Presence, Report
from traffic_core.messaging.weights import Weights

SAMPLES = Path(__file__).with_name("formats") / "1"
KINDS = {
    "site": Announcement,
    "presence": Presence,
    "report": Report,
    "decision": Decision,
    "mode": ModeCommand,
    "weights": Weights,
}


def test_a_network_folder_opens():
    network, sites = load_network(SAMPLES / "network"), load_sites(SAMPLES / "network")
    check_together(network, sites, SAMPLES)
    assert (len(network.roads), [len(site.movements) for site in sites]) == (8, [12])


def test_an_agents_saved_mode_opens():
    saved = load_mode(SAMPLES / "mode.json")
    assert (saved.mode, saved.serial) == ("shadow", 7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_message_decodes(kind):
    payload = bytes.fromhex(json.loads((SAMPLES / "messages.json").read_text())[kind])
    assert wire.decode(topics.CHANNELS[kind], KINDS[kind], payload).v == 1


def test_what_redis_held_opens(redis_server):
    store = Store(redis_server.url, "emulation")
    for key, fields in json.loads((SAMPLES / "redis.json").read_text()).items():
        store.redis.hset(key, mapping={field: bytes.fromhex(value) for field, value in fields.items()})
    member = member_of("c1r1", store.get("sites", "c1r1"))
    member.accept(wire.decode(topics.REPORT, Report, store.reports()["c1r1"].payload), 0.0)
    assert member.report.uptime_s == 199
    assert len(read_weights(store)["c1r1"].turns) == 12
    assert 0 < sum(read_history(store, "c1r1", 200)[0].measured) <= sum(member.report.totals.tracked)
