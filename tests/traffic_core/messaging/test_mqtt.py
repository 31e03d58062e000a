import random
import signal
import threading
from contextlib import closing

import pytest

from tests.support.waiting import wait_for
from traffic_core.messaging import subscribing
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.mqtt import Connection, Switchboard, bulk_client
from traffic_core.messaging.mqtt.bulk_client import MAX_PACKET_BYTES, MAX_PAYLOAD_BYTES, OVERSIZED, BulkClient, Packets
from traffic_core.messaging.topics import REPORT, SITE, Topics
from traffic_emulator.servers import embedded

TOPICS = Topics()
PATIENCE_S = 60
PING_ANSWER = b"\xd0\x00"
PUBACK, SUBACK, UNSUBACK = 0x40, 0x90, 0xB0


@pytest.fixture
def switchboard():
    with closing(Switchboard()) as made:
        yield made


def connect(switchboard, broker, name, *filters):
    heard = []
    connection = Connection(
        switchboard, parse_broker(broker.url), TOPICS, name, filters, lambda *message: heard.append(message)
    )
    switchboard.connect_all(PATIENCE_S)
    return connection, heard


def packet(topic, payload):
    body = len(topic).to_bytes(2) + topic.encode() + payload
    sevens = [len(body) >> shift & 0x7F for shift in range(0, len(body).bit_length(), 7)]
    return bytes([0x30, *(seven | 0x80 for seven in sevens[:-1]), sevens[-1]]) + body


@pytest.mark.parametrize("seed", range(5))
def test_a_stream_gives_the_same_messages_wherever_it_is_cut(seed):
    rng = random.Random(seed)
    sizes = (0, 1, 122, 123, 20_000, MAX_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES + 1, 3 * MAX_PACKET_BYTES, 5)
    sent = [("a/b", rng.randbytes(size)) for size in sizes]
    stream, packets, heard, others = PING_ANSWER.join(packet(*message) for message in sent), Packets(), [], b""
    while stream:
        cut = rng.choice((1, 2, 3, 100, 70_000))
        messages, other = packets.feed(stream[:cut])
        heard, others, stream = heard + messages, others + other, stream[cut:]
    assert heard == [*sent[:6], ("a/b", OVERSIZED), ("a/b", OVERSIZED), sent[8]]
    assert others == PING_ANSWER * 8


def test_a_stream_that_is_not_mqtt_is_refused():
    with pytest.raises(ValueError, match="malformed"):
        Packets().feed(b"\x30\xff\xff\xff\xff\xff")


def test_a_huge_message_is_cut_short_and_the_next_one_arrives_whole(switchboard, broker):
    _, heard = connect(switchboard, broker, "reader", TOPICS.every(REPORT))
    small, _ = connect(switchboard, broker, "small")
    huge, _ = connect(switchboard, broker, "huge")
    huge.publish(REPORT, "a", bytes(20_000_000))
    assert switchboard.poll_until(lambda: heard, PATIENCE_S)
    small.publish(REPORT, "b", b"whole")
    assert switchboard.poll_until(lambda: len(heard) == 2, PATIENCE_S)
    assert SITE.max_bytes < len(heard[0][2]) < MAX_PACKET_BYTES
    assert heard[1] == (REPORT, "b", b"whole")


def test_a_batch_arrives_whole_and_in_order(switchboard, broker):
    _, heard = connect(switchboard, broker, "reader", TOPICS.every(REPORT))
    writer, _ = connect(switchboard, broker, "writer")
    sent = [(REPORT, f"s{size}", bytes(size)) for size in (0, *range(70, 130), *range(16_330, 16_390, 3))]
    with switchboard.batch():
        assert all(writer.publish(*message) for message in sent)
    assert switchboard.poll_until(lambda: len(heard) == len(sent), PATIENCE_S)
    assert heard == sent


def test_an_idle_link_lasts_and_one_to_a_frozen_broker_is_given_up(switchboard, broker, monkeypatch):
    monkeypatch.setattr("traffic_core.messaging.mqtt.connection.KEEPALIVE_S", 2)
    link, _ = connect(switchboard, broker, "idle")
    assert not switchboard.poll_until(lambda: not link.online, 10)  # Mosquitto looks for idle clients every 6 s
    broker.process.send_signal(signal.SIGSTOP)
    try:
        assert switchboard.poll_until(lambda: not link.online, PATIENCE_S)
        switchboard.poll_until(lambda: False, 3)  # the next connection is accepted, but never answered
    finally:
        broker.process.send_signal(signal.SIGCONT)
    assert switchboard.poll_until(lambda: link.online, PATIENCE_S)


def test_the_python_broker_passes_on_live_and_retained_announcements(switchboard, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "find_mosquitto", lambda: None)
    with embedded.embedded_broker(tmp_path) as broker:
        agent, live = connect(switchboard, broker, "agent", TOPICS.every(SITE))
        agent.publish(SITE, "a", b"here")
        assert switchboard.poll_until(lambda: live, PATIENCE_S)
        _, retained = connect(switchboard, broker, "late", TOPICS.every(SITE))
        assert switchboard.poll_until(lambda: retained, PATIENCE_S)
    assert live[0] == retained[0] == (SITE, "a", b"here")


def test_a_replica_reads_two_thousand_retained_announcements_before_it_takes_a_share(switchboard, broker):
    agent, echoed = connect(switchboard, broker, "agent", TOPICS.every(SITE))
    for number in range(2000):
        agent.publish(SITE, f"site-{number}", bytes(4000))
        assert switchboard.poll_until(lambda: len(echoed) > number - 10, PATIENCE_S)  # noqa: B023
    assert switchboard.poll_until(lambda: len(echoed) == 2000, PATIENCE_S)
    _, heard = connect(
        switchboard, broker, "replica", TOPICS.every(SITE), parse_broker(broker.url).shared(TOPICS.every(REPORT))
    )
    assert len(heard) == 2000
    agent.publish(REPORT, "site-0", b"report")
    assert switchboard.poll_until(lambda: heard[-1][0] is REPORT, PATIENCE_S)


def test_connections_come_back_after_a_restart_of_the_broker_but_not_in_step(switchboard, broker):
    connections = [Connection(switchboard, parse_broker(broker.url), TOPICS, f"agent-{n}") for n in range(30)]
    switchboard.connect_all(PATIENCE_S)
    broker.stop()
    assert switchboard.poll_until(lambda: all(c._retry_s >= 2 for c in connections), PATIENCE_S)
    retries_at = [connection._retry_at for connection in connections]
    assert max(retries_at) - min(retries_at) > 0.2
    assert not connections[0].publish(REPORT, "a", b"")
    broker.start()
    switchboard.connect_all(PATIENCE_S)


def test_a_replica_takes_reports_from_a_broker_that_drops_what_exceeds_its_default_queue(switchboard, broker, tmp_path):
    broker.stop()
    config = tmp_path / "servers/mosquitto.conf"
    config.write_text(config.read_text().partition("max_queued_messages")[0])
    broker.start()
    agent, echoed = connect(switchboard, broker, "agent", TOPICS.every(SITE))
    for number in range(3000):
        agent.publish(SITE, f"site-{number}", bytes(8000))
        assert switchboard.poll_until(lambda: len(echoed) > number - 10, PATIENCE_S)  # noqa: B023
    _, heard = connect(
        switchboard, broker, "replica", TOPICS.every(SITE), parse_broker(broker.url).shared(TOPICS.every(REPORT))
    )
    agent.publish(REPORT, "site-0", b"report")
    assert switchboard.poll_until(lambda: heard[-1][0] is REPORT, PATIENCE_S)


def lose(monkeypatch, kind, skipped=0):
    """One packet of this kind never arrives. The list has an entry for each that the broker sent."""
    feed, seen = Packets.feed, []

    def lossy(packets, chunk):
        messages, others = feed(packets, chunk)
        if others and others[0] == kind:
            seen.append(kind)
            others = others[2 + others[1] :] if len(seen) == skipped + 1 else others
        return messages, others

    monkeypatch.setattr(Packets, "feed", lossy)
    return seen


@pytest.mark.parametrize(("kind", "skipped"), [(SUBACK, 0), (UNSUBACK, 0), (SUBACK, 1)])
def test_a_link_comes_up_whichever_acknowledgement_is_lost(switchboard, broker, monkeypatch, kind, skipped):
    monkeypatch.setattr(subscribing, "ASK_AGAIN_S", 0.1)
    seen = lose(monkeypatch, kind, skipped)
    connect(switchboard, broker, "replica", TOPICS.every(SITE), parse_broker(broker.url).shared(TOPICS.every(REPORT)))
    assert len(seen) > skipped + 1


def test_a_link_on_which_a_message_is_never_acknowledged_is_made_anew(switchboard, broker, monkeypatch):
    monkeypatch.setattr(bulk_client, "RECEIPT_TIMEOUT_S", 0.1)
    lose(monkeypatch, PUBACK)
    link, _ = connect(switchboard, broker, "agent")
    link.publish(SITE, "a", b"here")
    assert switchboard.poll_until(lambda: not link.online, PATIENCE_S)
    assert switchboard.poll_until(lambda: link.online, PATIENCE_S)


def test_publishing_does_not_wait_for_a_network_thread_that_is_held_up(switchboard, broker, monkeypatch):
    link, heard = connect(switchboard, broker, "agent", TOPICS.every(REPORT), TOPICS.every(SITE))
    held, released, read = threading.Event(), threading.Event(), BulkClient.read
    waited_out = []

    def slow_read(client):
        held.set()
        waited_out.append(not released.wait(PATIENCE_S))
        return read(client)

    monkeypatch.setattr(BulkClient, "read", slow_read)
    sent = [(REPORT, "a", b"first"), (REPORT, "a", b"second"), (SITE, "a", b"third")]
    with switchboard.in_background():
        link.publish(*sent[0])
        assert held.wait(PATIENCE_S)
        assert all(link.publish(*message) for message in sent[1:])
        released.set()
        wait_for(lambda: len(heard) == len(sent))
    assert not any(waited_out)
    assert sorted(heard) == sorted(sent)
