"""`clearlane edge`, `status` and `mode` as a user runs them, with a real broker, Redis and controller."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.request import urlopen

import pytest
from typer.testing import CliRunner

from clearlane.main import build_app
from cloud_controller.controller import Controller
from cloud_controller.fleet import modes
from cloud_controller.fleet.twin_ids import save_claims
from cloud_controller.store.tables import Store
from tests.support.crossroads import crossroads
from tests.support.dual_ring import HOLD, SECRETS, DualRing, on_udp
from tests.support.roadside_bench import MAIN_LOOP, example, input_port, lit
from tests.support.vehicle_radio import RIGHT, STATION, cam, send, southbound, srem
from tests.support.waiting import wait_for
from traffic_core.files.site_file import save_site
from traffic_core.messaging.broker import parse_broker
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import Topics

V2X = '\n[[roadside.inputs]]\nkind = "v2x"\nport = 7420\nintersection_id = 101\nlanes = { side = 5 }\n'


class Town:
    def __init__(self, folder, broker, redis_server, stack):
        self.folder, self._stack = folder, stack
        self.settings = {"CLEARLANE_BROKER": broker.url, "CLEARLANE_REDIS": redis_server.url}
        self.store = stack.enter_context(closing(Store(redis_server.url, "city")))

    @contextmanager
    def controller(self):
        with closing(Switchboard()) as switchboard:
            controller = Controller(switchboard, parse_broker(self.settings["CLEARLANE_BROKER"]), Topics(), self.store)
            thread = threading.Thread(target=controller.serve, args=[stop := threading.Event()])
            thread.start()
            try:
                yield
            finally:
                stop.set()
                thread.join()

    def edge(self, site, state="state", **settings):
        command = [
            sys.executable,
            "-m",
            "tests.support.edge_on_pins",
            self.folder / "pins",
            "edge",
            site,
            "--port",
            "0",
        ]
        environment = os.environ | self.settings | SECRETS | {"CLEARLANE_STATE": str(self.folder / state)} | settings
        with (self.folder / "log").open("a") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            process = subprocess.Popen(command, env=environment, cwd=Path(__file__).parents[2], bufsize=0, **pipes)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        ready = process.stdout.readline().decode()
        assert ready.startswith("ready: "), self.log()
        process.url = ready.split()[1]
        return process

    def log(self):
        return (self.folder / "log").read_text()

    def pin_changes(self):
        lines = (self.folder / "pins").read_text().split("\n")[:-1]
        return [(float(at), int(number), int(level)) for at, number, level in map(str.split, lines)]

    def lamps(self):
        return "".join(lit({number: level for _, number, level in self.pin_changes()}.get))

    def run(self, *arguments):
        return CliRunner().invoke(build_app(), arguments, env=self.settings)

    def status(self, field):
        return {site["site"]: site[field] for site in json.loads(self.run("status", "--json").output)["sites"]}


@pytest.fixture
def town(tmp_path, broker, redis_server):
    with ExitStack() as stack:
        yield Town(tmp_path, broker, redis_server, stack)


def send_queue(port, message_of):
    for place in range(8):
        send(port, message_of(place))


def get(url):
    with urlopen(url, timeout=60) as answer:
        return answer.read().decode()


@pytest.mark.needs("promtool")
def test_a_vehicles_request_turns_a_pin_green_and_sigterm_clears_the_junction(town, broker):
    changes = {'"shadow"': '"cloud"', "min_green_s = 5.0": "min_green_s = 4.0"}
    site = example(town.folder, "breadboard", changes, V2X)
    with town.controller(), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{town.folder}")
        edge = town.edge(site, NOTIFY_SOCKET=f"@{town.folder}")
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        wait_for(lambda: town.lamps() == "Grr" and town.status("mode") == {"breadboard": "cloud"}, 120)
        port = input_port(site, "v2x")
        wait_for(lambda: send_queue(port, lambda k: srem(5, station=STATION + k)) or town.lamps() == "rGr")
        assert json.loads(get(f"{edge.url}/healthz")) == {"ok": True, "broker": True, "lamps": True}
        metrics = get(f"{edge.url}/metrics")
    assert 'clearlane_edge_input_messages_total{input="v2x",outcome="accepted",site="breadboard"}' in metrics
    subprocess.run(["promtool", "check", "metrics"], input=metrics.encode(), check=True)

    broker.process.send_signal(signal.SIGSTOP)  # from here on, the broker hangs
    try:
        edge.stdin.write(f"{MAIN_LOOP} 0\n".encode())
        wait_for(lambda: (MAIN_LOOP, 0) in [change[1:] for change in town.pin_changes()])
        edge.terminate()
        assert edge.wait(90) == 0
    finally:
        broker.process.send_signal(signal.SIGCONT)
    assert town.lamps() == "rrr"
    for number, least_s in ((27, 3.0), (24, 3.0), (25, 4.0)):
        on_at, off_at = [at for at, changed, _ in town.pin_changes() if changed == number][-2:]
        assert off_at - on_at >= least_s
    events = next((town.folder / "state" / "city" / "breadboard").glob("events-*")).read_text()
    assert ",1,82,1\n" in events
    assert str(STATION) not in events + town.log() + metrics


def test_a_cabinet_is_watched_in_shadow_mode_and_then_changes_phase_for_a_vehicle(town):
    ring = DualRing(min_green_s=1, yellow_s=0.5, red_s=0.1)
    with on_udp(ring) as port, town.controller():
        ring.detectors = {2, 6}
        wait_for(lambda: ring.phases("green") == {2, 6})
        ring.detectors = set()
        site = example(town.folder, "cabinet", {"port = 501": f"port = {port}"})
        edge, radio, camera = town.edge(site), input_port(site, "v2x"), input_port(site, "json")

        def vehicle_waits():
            send(camera, b'{"v": 1, "type": "objects", "objects": []}')
            send_queue(radio, lambda k: cam(southbound(2 + 7 * k), RIGHT, station=STATION + k))

        wait_for(lambda: vehicle_waits() or 'cloud="differs"' in get(f"{edge.url}/metrics"), 120)
        wait_for(lambda: town.status("mode") == {"main-and-first": "shadow"})
        assert (ring.writes, ring.phases("green")) == (0, {2, 6})
        assert town.run("mode", "cloud", "main-and-first", "--wait", "60").exit_code == 0
        wait_for(lambda: vehicle_waits() or ring.masks[HOLD] == {4, 8})
        edge.terminate()
        assert edge.wait(60) == 0
        assert not any(ring.masks.values())
    assert not any(secret in town.log() for secret in SECRETS.values())


def test_a_mode_is_acknowledged_and_recorded_and_holds_over_restarts_of_either_side(town):
    (sites := town.folder / "sites").mkdir()
    for name in "ab":
        save_site(crossroads(name), sites / f"{name}.toml")
    edge = town.edge(sites)
    with town.controller():
        wait_for(lambda: town.status("mode") == {"a": "cloud", "b": "cloud"}, 120)
    assert "no lamps and no sensors" in town.log()
    assert "acknowledged by 2 of 2" in town.run("mode", "fixed", "--all", "--wait", "60").output
    edge.terminate()
    assert edge.wait(60) == 0

    unheard = town.run("mode", "shadow", "b", "--wait", "1")
    assert unheard.exit_code == 1
    assert "b: no answer" in unheard.output
    assert "shadow not yet acknowledged" in town.run("status").output
    edge = town.edge(sites)
    wait_for(lambda: "a: in fixed mode" in town.log())
    edge.kill()
    town.edge(sites, state="new-card")
    with town.controller():
        wait_for(lambda: town.status("set_mode") == {"a": "fixed", "b": "shadow"})
    assert [line.split()[4:] for line in town.run("mode").output.splitlines()] == [
        ["fixed", "a,", "b"],
        ["shadow", "b"],
    ]

    save_claims(town.store, {"a": 1e12})
    assert "two agents claim this id" in town.status("problems")["a"]
    assert 'no site "c"' in str(town.run("mode", "local", "c").exception)
    assert "either site ids or --all" in str(town.run("mode", "local").exception)


def test_serials_rise_even_when_the_clock_goes_back_and_the_history_is_bounded(town, monkeypatch):
    monkeypatch.setattr(modes, "HISTORY_KEPT", 3)
    serials = [modes.record(town.store, "local", {"a": 0}, "me", now)["a"].serial for now in (50, 10, 10, 60, 0)]
    assert serials == sorted(set(serials))
    assert [entry.at for entry in modes.history(town.store)] == [10, 60, 0]
