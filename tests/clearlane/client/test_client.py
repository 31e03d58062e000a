"""The public client, against a real Mosquitto."""

import asyncio
import functools
import gc
import getpass
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, aclosing, closing

import aiomqtt
import msgspec
import psutil
import pytest
from msgspec.structs import replace

from clearlane.client import ClearlaneError, Client, session
from cloud_controller.credentials.folder import issue
from cloud_controller.credentials.holders import holders_of
from edge_agent.runtime.uplink import Uplink
from tests.deploy.test_security import ANN, MAIN, SecuredBroker
from tests.support.crossroads import crossroads
from tests.support.publishing import announcement_of, publish, weights_of
from tests.support.street_corner import Corner
from traffic_core.messaging import wire
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import Topics
from traffic_emulator.servers.embedded import HOST, Server, find_mosquitto, free_port

pytestmark = pytest.mark.needs("mosquitto")

PATIENCE_S = 60


def in_a_loop(test):
    """Run an async test, which must leave no task behind, and no failure for asyncio to log."""

    async def watched(**fixtures):
        failures = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context))
        async with asyncio.timeout(PATIENCE_S):
            await test(**fixtures)
            await until(lambda: len(asyncio.all_tasks()) == 1)
        gc.collect()
        assert not failures

    return functools.wraps(test)(lambda **fixtures: asyncio.run(watched(**fixtures)))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


async def next_while(stream, repeat):
    """The next item, for messages that are not retained and so may be sent too early."""
    coming = asyncio.ensure_future(anext(stream))
    while not coming.done():
        repeat()
        await asyncio.wait([coming], timeout=0.05)
    return coming.result()


def links_to(server):
    return [link for link in psutil.Process().net_connections() if link.raddr and link.raddr.port == server.port]


def with_more(message, **fields):
    return wire.encode(msgspec.to_builtins(message) | fields)


class Roadside:
    """A real agent and its real uplink."""

    def __init__(self, address):
        self.corner, self.board = Corner(), Switchboard()
        self.agent = self.corner.agent
        self.uplink = Uplink(self.agent, self.board, address, Topics())
        self.board.connect_all(PATIENCE_S)

    def exchange(self):
        self.uplink.report(self.corner.now)
        self.board.poll(0.01)
        self.uplink.deliver(self.corner.now)

    def asked_for(self):
        self.board.poll(0.01)
        self.uplink.deliver(self.corner.now)
        return self.agent.cloud_stage(self.corner.now)

    def close(self):
        self.board.close()


@in_a_loop
async def test_weights_come_as_they_stand_then_as_they_change_and_as_none_once_cleared(broker):
    publish(broker, ("weights", "a", weights_of("a", 5.0)))
    async with Client(broker.url) as client:
        stream = client.weights()
        assert await anext(stream) == ("a", weights_of("a", 5.0))
        publish(broker, ("weights", "a", weights_of("a", 9.0)))
        assert await anext(stream) == ("a", weights_of("a", 9.0))
        assert await anext(client.weights()) == await anext(stream) == ("a", weights_of("a", 9.0))
        publish(broker, ("weights", "a", b""))
        assert await anext(stream) == ("a", None)
    assert [item async for item in stream] == []


@in_a_loop
async def test_bad_and_foreign_messages_are_skipped_and_unknown_fields_are_ignored(broker):
    good = weights_of("a", 5.0)
    bad = [b"\xc1", b"\x91" * 5000, wire.encode(good)[:-3], wire.encode([1]), bytes(600_000), replace(good, v=2)]
    bad += [weights_of("a", float("nan")), weights_of("b", 1.0), with_more(good, turns=3)]
    publish(broker, ("weights", "first", weights_of("first", 1.0)))
    async with Client(broker.url) as client:
        stream = client.weights()
        await anext(stream)
        publish(broker, ("weights", "b", weights_of("b", 1.0)), fleet="other")
        publish(broker, ("weights", "no such id", good), ("weights", "a", with_more(good, later=[1])))
        publish(broker, *(("weights", "a", message) for message in bad), ("weights", "z", weights_of("z", 1.0)))
        assert [await anext(stream), await anext(stream)] == [("a", good), ("z", weights_of("z", 1.0))]


@pytest.mark.parametrize("holds_the_loop", [False, True])
@in_a_loop
async def test_a_slow_reader_gets_only_the_newest_of_each_site(broker, holds_the_loop):
    publish(broker, ("weights", "a", weights_of("a", 0.0)))
    async with Client(broker.url) as client:
        stream = client.weights()
        await anext(stream)
        publish(broker, *(("weights", site, weights_of(site, float(n))) for n in range(1, 51) for site in "ab"))
        if holds_the_loop:
            time.sleep(0.5)
        else:
            await asyncio.sleep(0.5)
        assert [await anext(stream), await anext(stream)] == [(site, weights_of(site, 50.0)) for site in "ab"]


@in_a_loop
async def test_only_sound_sites_are_given_and_a_retired_one_is_none(broker):
    good = announcement_of(Corner().agent)
    unsound = replace(good, site=crossroads("a", lanes=good.site.lanes[:1]))
    publish(broker, ("site", "a", unsound), ("site", "b", good), ("site", "main-st", good))
    async with Client(broker.url) as client:
        stream = client.sites()
        assert await anext(stream) == ("main-st", crossroads())
        publish(broker, ("site", "main-st", b""))
        assert await anext(stream) == ("main-st", None)


@in_a_loop
async def test_a_report_that_does_not_fit_its_site_is_never_given(broker):
    corner = Corner()
    good = corner.report()
    publish(broker, ("site", "main-st", announcement_of(corner.agent)))
    bad = [replace(good, room=[]), replace(good, stage=3), replace(good, revision=1), replace(good, site="other"), b""]
    async with Client(broker.url) as client:
        stream = client.reports()
        await next_while(stream, lambda: publish(broker, ("report", "main-st", good)))
        coming = asyncio.ensure_future(anext(stream))
        for message in bad:
            publish(broker, ("report", "main-st", message))
            await asyncio.sleep(0.02)
        later = corner.report()
        publish(broker, ("report", "main-st", later))
        given = await coming
        while given == (crossroads(), good):
            given = await anext(stream)
        assert given == (crossroads(), later)


@pytest.mark.parametrize("retained", [b"", replace(announcement_of(Corner().agent), revision=1)], ids=["none", "old"])
@in_a_loop
async def test_an_agent_whose_site_is_unknown_is_asked_for_it_and_then_takes_a_decision(broker, retained):
    with closing(Roadside(parse_broker(broker.url))) as roadside:
        async with Client(broker.url) as client:
            await anext(client.sites())
        publish(broker, ("site", "main-st", retained))
        async with Client(broker.url) as client:
            site, report = await next_while(client.reports(), roadside.exchange)
            assert site == crossroads()
            for stage in (-1, 3):
                with pytest.raises(ClearlaneError, match=f'"main-st" has no stage {stage}'):
                    await client.decide(report, stage)
            assert await client.decide(report, 2)
            await until(lambda: roadside.asked_for() == 2)


@in_a_loop
async def test_it_waits_for_a_broker_and_carries_on_after_a_restart(broker, caplog):
    broker.stop()
    client = Client(broker.url)
    opening = asyncio.ensure_future(client.__aenter__())
    await until(lambda: "no link to" in caplog.text)
    broker.start()
    await opening
    stream = client.weights()
    publish(broker, ("weights", "a", weights_of("a", 1.0)))
    await anext(stream)
    broker.stop()
    await until(lambda: not client.online)
    assert not await client.decide(Corner().report(), 0)
    broker.start()
    publish(broker, ("weights", "a", weights_of("a", 2.0)))
    assert await anext(stream) == ("a", weights_of("a", 2.0)) and client.online
    await client.__aexit__(None, None, None)


@in_a_loop
async def test_cancelling_at_any_moment_leaves_nothing_open(broker):
    async def answer_for_ever():
        async with Client(broker.url) as client, aclosing(client.weights()) as stream:
            await anext(stream)
            while True:
                await client.decide(report, 0)

    report = Corner().report()
    publish(broker, ("weights", "a", weights_of("a", 1.0)))
    for turns in range(60):
        task = asyncio.ensure_future(answer_for_ever())
        for _ in range(turns):
            await asyncio.sleep(0)
            time.sleep(0.0001)  # lets the connecting thread and the broker run
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()
    await until(lambda: not links_to(broker))


@in_a_loop
async def test_a_timeout_ends_the_wait_for_a_frozen_broker(broker):
    broker.process.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0.2), Client(broker.url):
                pass
        await until(lambda: not links_to(broker))
    finally:
        broker.process.send_signal(signal.SIGCONT)


@in_a_loop
async def test_it_sends_without_delay_and_only_while_open(broker):
    client = Client(broker.url)
    with pytest.raises(ClearlaneError, match="async with"):
        await anext(client.weights())
    async with client:
        (link,) = links_to(broker)
        with socket.fromfd(link.fd, link.family, link.type) as copy:
            assert copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        with pytest.raises(ClearlaneError, match="open already"):
            await client.__aenter__()
    with pytest.raises(ClearlaneError, match="async with"):
        await client.decide(Corner().report(), 0)


@pytest.mark.needs("mosquitto_passwd")
@in_a_loop
async def test_it_takes_the_commands_variables_and_names_them_when_the_login_is_refused(tmp_path, monkeypatch):
    port, passwords, config = free_port(), tmp_path / "passwords", tmp_path / "mosquitto.conf"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "ann", "right"], check=True)
    config.write_text(f"user {getpass.getuser()}\nlistener {port} {HOST}\npassword_file {passwords}\n")
    with Server("mosquitto", "mqtt", port, [find_mosquitto(), "-c", config], tmp_path) as server:
        login = {"username": "ann", "password": "right"}
        publish(server, ("weights", "a", weights_of("a", 1.0)), fleet="north", auth=login)
        variables = {"BROKER": server.url, "FLEET": "north", "MQTT_USERNAME": "ann", "MQTT_PASSWORD": "wrong"}
        for name, value in variables.items():
            monkeypatch.setenv(f"CLEARLANE_{name}", value)
        with pytest.raises(ClearlaneError, match=r"refused the login.*CLEARLANE_MQTT_PASSWORD"):
            await Client().__aenter__()
        monkeypatch.setenv("CLEARLANE_MQTT_PASSWORD", "right")
        async with Client() as client:
            assert await anext(client.weights()) == ("a", weights_of("a", 1.0))


@in_a_loop
async def test_on_the_shipped_broker_an_operator_reads_and_only_the_controller_decides(tmp_path, monkeypatch):
    with ExitStack() as stack:
        secured = SecuredBroker(stack, tmp_path)
        url, roadside = secured.server.url, stack.enter_context(closing(Roadside(secured.address(MAIN))))
        publish(secured.server, ("weights", "a", weights_of("a", 1.0)), tls=secured.address("controller").tls)
        monkeypatch.setenv("CLEARLANE_CREDENTIALS", str(secured.root / ANN))
        async with Client(url) as operator, Client(url, credentials=secured.root / "controller") as controller:
            assert await anext(operator.weights()) == ("a", weights_of("a", 1.0))
            await next_while(controller.reports(), roadside.exchange)
            _, report = await next_while(operator.reports(), roadside.exchange)
            await operator.decide(report, 1)
            await anext(operator.weights())  # by now the broker has dealt with that decision
            await controller.decide(report, 2)
            await until(lambda: roadside.asked_for() >= 0)
            assert roadside.asked_for() == 2 and not roadside.uplink.dropped

        stranger = issue(tmp_path / "other", holders_of("controller"))[0].folder
        for folder, cause in ((secured.root / MAIN, "refused our certificate"), (stranger, "verify failed")):
            with pytest.raises(ClearlaneError, match=f"{cause}.*CLEARLANE_CREDENTIALS"):
                await Client(url, credentials=folder).__aenter__()


@in_a_loop
async def test_a_subscription_whose_acknowledgement_is_lost_does_not_hold_up_the_next(broker, monkeypatch):
    answer, answers = aiomqtt.Client._on_subscribe, []

    def lose_the_first(*arguments):
        answers.append(arguments)
        if len(answers) > 1:
            answer(*arguments)

    monkeypatch.setattr(aiomqtt.Client, "_on_subscribe", lose_the_first)
    monkeypatch.setattr(session, "ASK_AGAIN_S", 0.1)
    agent = Corner().agent
    publish(broker, ("site", "main-st", announcement_of(agent)))
    async with Client(broker.url) as client, aclosing(client.reports()) as reports:
        assert await next_while(reports, lambda: publish(broker, ("report", "main-st", agent.report(0.0))))
