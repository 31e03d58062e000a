"""An emulated eight-phase, dual-ring cabinet, and its NTCIP 1202 objects on a real UDP port.

It shares no code with the driver. Phases 1, 2, 5 and 6 lie on one side of the barrier, and 3, 4, 7 and 8 on the other.
"""

import asyncio
import socket
import threading
import time
from contextlib import contextmanager

from pysnmp.carrier.asyncio.dgram import udp
from pysnmp.entity import config, engine
from pysnmp.entity.rfc3413 import cmdrsp, context
from pysnmp.proto.api import v2c
from pysnmp.smi import error, instrum

ASC = "1.3.6.1.4.1.1206.4.2.1."
RINGS = ((1, 2, 3, 4), (5, 6, 7, 8))
OMIT, PED_OMIT, HOLD, FORCE_OFF, CALL, PED_CALL = range(2, 8)
SECRETS = {
    "CLEARLANE_SNMP_COMMUNITY": "cabinet-community",
    "CLEARLANE_SNMP_USER": "engineer",
    "CLEARLANE_SNMP_AUTH_KEY": "authentication-key",
    "CLEARLANE_SNMP_PRIVACY_KEY": "privacy-key",
}


def side(phase):
    return (phase - 1) % 4 // 2


def mask(phases):
    return sum(1 << phase - 1 for phase in phases)


class DualRing:
    def __init__(self, min_green_s=5, yellow_s=3.0, red_s=1.0, walk_s=7, ped_clear_s=8, max_green_s=30):
        self.min_green_s, self.yellow_s, self.red_s = min_green_s, yellow_s, red_s
        self.walk_s, self.ped_clear_s, self.max_green_s = walk_s, ped_clear_s, max_green_s
        self.backup_s, self.flash_status, self.control_status, self.preempt_state = 10, 2, 6, 2
        self.detectors, self.buttons, self.missing = set(), set(), set()
        self.masks = {column: set() for column in range(2, 8)}
        self.writes, self.reads, self.written_at = 0, 0, 0.0
        self.deaf = self.read_only = False
        self.now, self.side = 0.0, 0
        self.rings = [(2, "idle", 0.0), (6, "idle", 0.0)]  # phase, interval, since
        self.walking = {}

    def phases(self, interval):
        return {phase for phase, now_in, _ in self.rings if now_in == interval}

    def step(self, now):
        self.now = now
        if self.backup_s and now - self.written_at > self.backup_s:
            self.masks = {column: set() for column in self.masks}
        self.buttons |= self.masks[PED_CALL] - self.walking.keys()
        self.walking = {p: at for p, at in self.walking.items() if now - at < self.walk_s + self.ped_clear_s}
        calls = (self.masks[CALL] | self.detectors | self.buttons) - self.masks[OMIT]
        across = any(side(phase) != self.side for phase in calls)
        if across and all(interval == "idle" for _, interval, _ in self.rings):
            self.side, across = 1 - self.side, False
        # At the barrier both rings end together.
        leaving = [self._may_end(phase, since) for phase, interval, since in self.rings if interval == "green"]
        for r, (phase, interval, since) in enumerate(self.rings):
            mine = [p for p in RINGS[r] if p in calls and side(p) == self.side]
            if interval == "green":
                if (across and all(leaving)) or (set(mine) - {phase} and self._may_end(phase, since)):
                    self.rings[r] = (phase, "yellow", now)
            elif interval == "yellow" and now - since >= self.yellow_s:
                self.rings[r] = (phase, "red", now)
            elif interval == "red" and now - since >= self.red_s:
                self.rings[r] = (phase, "idle", now)
            elif interval == "idle" and mine and not across:
                self._start(r, min(mine, key=lambda p: (p - phase - 1) % 4))

    def _start(self, ring, phase):
        self.rings[ring] = (phase, "green", self.now)
        if phase in self.buttons:
            self.buttons.remove(phase)
            self.walking[phase] = self.now

    def _may_end(self, phase, since):
        if self.now - since < self.min_green_s or phase in self.walking or phase in self.masks[HOLD]:
            return False
        extended = phase in self.detectors | self.masks[CALL]
        return phase in self.masks[FORCE_OFF] or not extended or self.now - since >= self.max_green_s

    def write(self, column, phases):
        self.masks[column], self.written_at = set(phases), self.now
        self.writes += 1

    def walks(self):
        return {phase for phase, at in self.walking.items() if self.now - at < self.walk_s}

    def calls(self):
        return (self.masks[CALL] | self.detectors) - self.phases("green")

    def objects(self):
        green, yellow = self.phases("green"), self.phases("yellow")
        status = {2: set(range(1, 9)) - green - yellow, 3: yellow, 4: green, 7: self.walks(), 8: self.calls()}
        status |= {6: self.walking.keys() - self.walks(), 9: self.buttons}
        timing = {2: self.walk_s, 3: self.ped_clear_s, 4: self.min_green_s, 8: 10 * self.yellow_s, 9: 10 * self.red_s}
        objects = {f"1.4.1.{column}.1": mask(phases) for column, phases in status.items()}
        objects |= {f"1.5.1.{column}.1": mask(phases) for column, phases in self.masks.items()}
        objects |= {f"1.2.1.{column}.{p}": round(value) for column, value in timing.items() for p in range(1, 9)}
        objects |= {"2.4.1.2.1": mask(self.detectors), "3.3.0": self.backup_s, "3.5.0": self.control_status}
        objects |= {"3.6.0": self.flash_status, "6.1.0": 2, "6.2.1.16.1": 2, "6.2.1.16.2": self.preempt_state}
        return {ASC + name: value for name, value in objects.items() if name not in self.missing}


class Instruments(instrum.AbstractMibInstrumController):
    def __init__(self, cabinet):
        self.cabinet = cabinet

    def read_variables(self, *pairs, **_):
        self.cabinet.reads += 1
        known = self.cabinet.objects()
        return [(n, v2c.Integer(known[str(n)]) if str(n) in known else v2c.NoSuchObject()) for n, _ in pairs]

    def write_variables(self, *pairs, **_):
        for index, (name, _) in enumerate(pairs):
            if self.cabinet.read_only or not str(name).startswith(ASC + "1.5.1.") or name[-1] != 1:
                raise error.NotWritableError(name=name, idx=index)
        for name, value in pairs:
            self.cabinet.write(name[-2], {bit + 1 for bit in range(8) if int(value) >> bit & 1})
        return pairs


@contextmanager
def on_udp(cabinet):
    """Runs the cabinet in real time, on SNMP v1, v2c and v3 at once. Yields its loopback port."""
    listener, stop, ready = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), threading.Event(), threading.Event()
    listener.bind(("127.0.0.1", 0))
    community, user, auth_key, privacy_key = SECRETS.values()

    class Transport(udp.UdpTransport):
        def datagram_received(self, datagram, address):
            if not cabinet.deaf:
                super().datagram_received(datagram, address)

    async def serve():
        agent = engine.SnmpEngine()
        config.add_transport(agent, udp.DOMAIN_NAME, Transport().open_server_mode(sock=listener))
        config.add_v1_system(agent, "area", community)
        config.add_v3_user(
            agent, user, config.USM_AUTH_HMAC192_SHA256, auth_key, config.USM_PRIV_CFB128_AES, privacy_key
        )
        names = context.SnmpContext(agent)
        names.unregister_context_name(v2c.OctetString(""))
        names.register_context_name(v2c.OctetString(""), Instruments(cabinet))
        cmdrsp.GetCommandResponder(agent, names)
        cmdrsp.SetCommandResponder(agent, names)
        ready.set()
        while not stop.is_set():
            cabinet.step(time.monotonic())
            await asyncio.sleep(0.02)
        agent.close_dispatcher()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    assert ready.wait(60)
    try:
        yield listener.getsockname()[1]
    finally:
        stop.set()
        thread.join()
        listener.close()
