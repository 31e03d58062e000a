"""The example sites as real runners, on emulated pins and a clock that the test moves."""

import json
import re
import socket
from pathlib import Path

from gpiozero import Device

from edge_agent.runtime.runner_setup import open_runner
from edge_agent.runtime.uplink import Uplink
from edge_agent.wiring.roadside_rules import load_wired_site
from tests.support.vehicle_radio import send
from traffic_core.messaging import wire
from traffic_core.messaging.broker import Broker
from traffic_core.messaging.messages import VERSION, Decision, ModeCommand
from traffic_core.messaging.mqtt import Switchboard
from traffic_core.messaging.topics import DECISION, MODE, Topics

SITES = Path(__file__).parents[2] / "deploy" / "sites"
BREADBOARD_LAMPS = ({"r": 17, "y": 27, "G": 22}, {"r": 23, "y": 24, "G": 25}, {"r": 5, "G": 6})
HEARTBEAT, MAIN_LOOP, SIDE_LOOP, BUTTON = 26, 16, 20, 21


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def example(folder, name, changes=(), more=""):
    """A copy of an example site, on free ports. Returns its path."""
    text = (SITES / f"{name}.toml").read_text() + more
    for old, new in dict(changes).items():
        assert old in text
        text = text.replace(old, new)
    text = re.sub(r"\b74[12]0\b", lambda _: str(free_udp_port()), text)
    (path := folder / f"{name}.toml").write_text(text)
    return path


def input_port(path, kind):
    return next(one.port for one in load_wired_site(path)[1].inputs if one.__struct_config__.tag == kind)


def pin(number):
    return Device.pin_factory.pin(number)


def lit(level_of=lambda number: pin(number).state):
    """For each of the breadboard's heads, the letters of its lamps that are lit."""
    return ["".join(letter for letter, number in head.items() if level_of(number)) for head in BREADBOARD_LAMPS]


class Bench:
    """Its switchboard is never polled, so the runner has no broker, and messages go straight into its inbox."""

    def __init__(self, path, state):
        self.path, self.now, self._ticks = path, 1000.0, 0
        self.site, roadside = load_wired_site(path)
        self._switchboard = Switchboard()
        self.runner = open_runner(self.site, roadside, state, self._link, lambda: self.now)
        self.agent = self.runner.agent
        self.runner.recorder.events.wall_clock = lambda: 1_800_000_000 + self.now

    def _link(self, agent):
        return Uplink(agent, self._switchboard, Broker("127.0.0.1", 1), Topics())

    def run(self, seconds, each_tick=lambda: None, tenths=1):
        for _ in range(round(10 * seconds / tenths)):
            self.now, self._ticks = self.now + tenths / 10, self._ticks + tenths
            each_tick()
            self.runner.tick(report=self._ticks % 10 < tenths)

    def decide(self, stage):
        decision = Decision(v=VERSION, boot=self.agent.boot, seq=self.agent.seq, stage=stage)
        self.runner.uplink.inbox.append((DECISION, wire.encode(decision)))

    def set_mode(self, mode):
        command = ModeCommand(v=VERSION, serial=self.agent.mode_serial + 1, mode=mode)
        self.runner.uplink.inbox.append((MODE, wire.encode(command)))

    def send(self, datagram):
        """A dictionary goes to the JSON port, and bytes to the V2X port."""
        kind = "json" if isinstance(datagram, dict) else "v2x"
        self.send_raw(kind, json.dumps({"v": 1} | datagram).encode() if kind == "json" else datagram)

    def send_raw(self, kind, datagram):
        self._ports = getattr(self, "_ports", {})
        if kind not in self._ports:
            self._ports[kind] = input_port(self.path, kind)
        send(self._ports[kind], datagram)

    def close(self):
        self.runner.close()
        self._switchboard.close()
