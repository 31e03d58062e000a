"""An emulated dual-ring cabinet, and its NTCIP 1202 objects on a real UDP port.

It shares no code with the driver, and follows the descriptions in the v03 MIB. Where they leave a choice, it has an
option. It does nothing about the yellow trap. Preemption and manual control are only reported, and
coordination only recalls phases 2 and 6: it has no cycle or splits.
"""

import asyncio
import math
import socket
import threading
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass

from pysnmp.carrier.asyncio.dgram import udp
from pysnmp.entity import config, engine
from pysnmp.entity.rfc3413 import cmdrsp, context
from pysnmp.proto.api import v2c
from pysnmp.smi import error, instrum

ASC = "1.3.6.1.4.1.1206.4.2.1."
MAX_PHASES, MAX_OVERLAPS, MAX_DETECTORS = 16, 4, 16
OMIT, PED_OMIT, HOLD, FORCE_OFF, CALL, PED_CALL = range(2, 8)
NORMAL, FLASHING_ARROW = 2, 6  # types of overlap
SECRETS = {
    "CLEARLANE_SNMP_COMMUNITY": "cabinet-community",
    "CLEARLANE_SNMP_USER": "engineer",
    "CLEARLANE_SNMP_AUTH_KEY": "authentication-key",
    "CLEARLANE_SNMP_PRIVACY_KEY": "privacy-key",
}


@dataclass
class Phase:
    ring: int
    side: int  # of the barrier
    min_green_s: int = 5
    max_green_s: int = 30
    yellow_s: float = 3.0
    red_s: float = 1.0
    walk_s: int = 0
    ped_clear_s: int = 0
    added_initial_s: float = 0.0  # for each vehicle that came while it was not green
    max_initial_s: int = 0
    locking: bool = False
    min_recall: bool = False
    max_recall: bool = False
    ped_recall: bool = False
    dual_entry: bool = False
    rest_in_walk: bool = False

    def options(self):
        bits = {0: True, 5: not self.locking, 6: self.min_recall, 7: self.max_recall, 8: self.ped_recall}
        return sum(on << bit for bit, on in (bits | {10: self.dual_entry, 13: self.rest_in_walk}).items())


@dataclass
class Overlap:
    included: tuple
    kind: int = NORMAL
    modifiers: tuple = ()
    trailing_green_s: int = 0  # reported, not timed


@dataclass
class Ring:
    phase: int = 0
    interval: str = "idle"
    since: float = 0.0
    opposed_since: float = math.inf  # the maximum green runs from the first conflicting call
    next: int = 0  # committed at the end of a green, whatever is omitted later


class DualRing:
    """Phases 1 to 4 are in one ring and 5 to 8 in the other; 1, 2, 5 and 6 lie on one side of the barrier.

    A ring serves its phases in the order of `phase`, and the even ones have crossings.
    """

    def __init__(self, used=range(1, 9), walk_s=7, ped_clear_s=8, **settings):
        self.phase = {p: Phase((p - 1) // 4 % 2 + 1, (p - 1) % 4 // 2, **settings) for p in used}
        for p in self.phase.keys() & {2, 4, 6, 8}:
            self.phase[p].walk_s, self.phase[p].ped_clear_s = walk_s, ped_clear_s
        self.overlaps, self.detector_phases = {}, {n: n for n in self.phase}
        self.backup_s, self.user_backup_s, self.user_backup_objects = 10, 0, []
        self.flash_status, self.control_status, self.preempt_state = 2, 6, 2
        self.coordinated = self.stop_time = False
        self.hold_keeps_walk = self.recycles_when_held = False
        self.detectors, self.buttons, self.missing = set(), set(), set()
        self.masks = {column: set() for column in range(2, 8)}
        self.writes, self.reads, self.written_at = 0, 0, 0.0
        self.deaf = self.read_only = self.cycle_zero = False
        self.now, self.side = None, 0
        self.rings = {1: Ring(), 2: Ring()}
        self.walking, self.clearing = {}, {}  # since when, by phase
        self._green_overlaps = set()
        self._timer_s = 0.0  # stands during stop time
        self._locked, self._detected, self._arrivals, self._initial_s = set(), set(), Counter(), {}

    def phases(self, interval):
        return {ring.phase for ring in self.rings.values() if ring.interval == interval}

    def concurrent(self, a, b):
        return self.phase[a].ring != self.phase[b].ring and self.phase[a].side == self.phase[b].side

    def calls(self):
        recalled = {p for p, phase in self.phase.items() if phase.min_recall or phase.max_recall}
        if self.coordinated:
            recalled |= {2, 6}
        calls = self.masks[CALL] | self._detected | self._locked | recalled
        return (calls & self.phase.keys()) - self.phases("green")

    def step(self, now):
        elapsed_s, self.now = 0.0 if self.now is None else now - self.now, now
        if (backup_s := self.user_backup_s or self.backup_s) and now - self.written_at > backup_s:
            self.masks = {column: set() for column in self.masks}
        self._take_calls()
        if self.stop_time or self.flash_status != 2:
            return
        self._timer_s += elapsed_s
        asking = self.calls() | (self.buttons - self.masks[PED_OMIT])
        serviceable = asking - self.masks[OMIT] - self.phases("green")
        for ring in self.rings.values():
            self._time(ring, serviceable)
        self._end_greens(serviceable)
        self._start_greens(serviceable)
        self._green_overlaps = {n for n in self.overlaps if self.overlap_lamp(n) == "G"}

    def _take_calls(self):
        green = self.phases("green")
        detected = {self.detector_phases.get(n) for n in set(self.detectors)} & self.phase.keys()
        self._arrivals.update(detected - self._detected - green)
        self._detected = detected
        self._locked |= {p for p in detected - green if self.phase[p].locking}
        recalled = {p for p, phase in self.phase.items() if phase.ped_recall} - green
        self.buttons |= self.masks[PED_CALL] | recalled
        self.buttons -= {p for p in set(self.buttons) if p in self.walking or not self._has_walk(p)}

    def _has_walk(self, p):
        return p in self.phase and self.phase[p].walk_s > 0

    def _lasted(self, since, seconds):
        return self._timer_s - since >= seconds - 1e-6

    def _time(self, ring, serviceable):
        if ring.interval == "idle":
            return
        p, phase = ring.phase, self.phase[ring.phase]
        if ring.interval == "yellow" and self._lasted(ring.since, phase.yellow_s):
            ring.interval, ring.since = "red", self._timer_s
        if ring.interval == "red" and self._lasted(ring.since, phase.red_s):
            ring.interval = "idle"
        if ring.interval != "green":
            return
        opposed, held = any(not self.concurrent(p, other) for other in serviceable), p in self.masks[HOLD]
        ring.opposed_since = min(ring.opposed_since, self._timer_s) if opposed else math.inf
        if p in self.walking:
            rests = phase.rest_in_walk and (not opposed or (held and self.hold_keeps_walk))
            if self._lasted(self.walking[p], phase.walk_s) and not rests:
                del self.walking[p]
                self.clearing[p] = self._timer_s
        elif p in self.clearing:
            if self._lasted(self.clearing[p], phase.ped_clear_s):
                del self.clearing[p]
        elif not opposed and (self.recycles_when_held or not held):
            self._start_walk(p)

    def _may_end(self, ring):
        p, phase = ring.phase, self.phase[ring.phase]
        if not self._lasted(ring.since, self._initial_s[p]) or p in {*self.walking, *self.clearing, *self.masks[HOLD]}:
            return False
        extended = p in self._detected or p in self.masks[CALL] or phase.max_recall
        return p in self.masks[FORCE_OFF] or not extended or self._lasted(ring.opposed_since, phase.max_green_s)

    def _sequence(self, r, side):
        return [p for p, phase in self.phase.items() if (phase.ring, phase.side) == (r, side)]

    def _end_greens(self, serviceable):
        across = any(self.phase[p].side != self.side for p in serviceable)
        at_barrier = across
        for r, ring in self.rings.items():
            if ring.interval == "green" and self._may_end(ring):
                order = self._sequence(r, self.side)
                place = order.index(ring.phase)
                onward = order[place + 1 :] + ([] if across else order[:place])
                if following := next((p for p in onward if p in serviceable), 0):
                    self._end(ring)
                    ring.next = following
            at_barrier &= not ring.next and (
                ring.interval == "idle" or (ring.interval == "green" and self._may_end(ring))
            )
        if at_barrier:  # which both rings cross together
            self.side = 1 - self.side
            for r, ring in self.rings.items():
                if ring.interval == "green":
                    self._end(ring)
                order = self._sequence(r, self.side)
                partners = [p for p in order if self.phase[p].dual_entry and p not in self.masks[OMIT]]
                ring.next = next(iter([p for p in order if p in serviceable] + partners), 0)

    def _end(self, ring):
        ring.interval, ring.since = "yellow", self._timer_s
        self.masks[FORCE_OFF] = self.masks[FORCE_OFF] - {ring.phase}

    def _start_greens(self, serviceable):
        if any(ring.interval != "idle" and self.phase[ring.phase].side != self.side for ring in self.rings.values()):
            return
        across = any(self.phase[p].side != self.side for p in serviceable)
        for r, ring in self.rings.items():
            called = [] if across else [p for p in self._sequence(r, self.side) if p in serviceable]
            if ring.interval == "idle" and (p := ring.next or next(iter(called), 0)):
                self.rings[r], phase = Ring(p, "green", self._timer_s), self.phase[p]
                added_s = min(self._arrivals.pop(p, 0) * phase.added_initial_s, phase.max_initial_s)
                self._initial_s[p] = max(phase.min_green_s, added_s)
                self._locked.discard(p)
                self._start_walk(p)

    def _start_walk(self, p):
        if p in self.buttons and p not in self.masks[PED_OMIT]:
            self.buttons.discard(p)
            self.walking[p] = self._timer_s

    def overlap_lamp(self, number):
        """Of a normal overlap."""
        included = set(self.overlaps[number].included)
        carried_on = number in self._green_overlaps and included & {ring.next for ring in self.rings.values()}
        if included & self.phases("green") or carried_on:
            return "G"
        return "y" if included & self.phases("yellow") else "r"

    def write(self, oid, value):
        column, row = map(int, oid.removeprefix(ASC + "1.5.1.").split("."))
        mine = range(8 * row - 7, 8 * row + 1)
        self.masks[column] = self.masks[column] - set(mine) | {p for bit, p in enumerate(mine) if value >> bit & 1}
        if not self.user_backup_s or oid in self.user_backup_objects:
            self.written_at = self.now
        self.writes += 1

    def may_write(self, oid):
        return not self.read_only and oid.startswith(ASC + "1.5.1.") and self.read(oid) is not None

    def read(self, oid):
        """A number, octets, an identifier as text, or None where it has no such object."""
        name = oid.removeprefix(ASC)
        table, _, index = name.rpartition(".")
        if name in self.missing or table in self.missing:
            return None
        n, (group, _, column) = int(index), table.rpartition(".")
        if n == 0:
            return self._scalar(table)
        if group == "1.2.1" and n <= MAX_PHASES:
            return self._phase_row(n).get(int(column))
        if group == "9.2.1" and n <= MAX_OVERLAPS:
            one = self.overlaps.get(n, Overlap(()))
            return {2: one.kind, 3: bytes(one.included), 4: bytes(one.modifiers), 5: one.trailing_green_s}.get(
                int(column)
            )
        if table == "2.2.1.4" and n <= MAX_DETECTORS:
            return self.detector_phases.get(n, 0)
        if table == "3.21.1.2" and n <= 2:
            return [*self.user_backup_objects, "0.0", "0.0"][n - 1]
        if table == "6.2.1.16" and n <= 2:
            return (2, self.preempt_state)[n - 1]
        if n <= 2 and (numbers := self._bits(group, int(column))) is not None:
            return sum(1 << (number - 1) % 8 for number in set(numbers) if (number + 7) // 8 == n)
        return None

    def _scalar(self, name):
        if name == "3.9":  # a read takes the mark of the cycle's zero
            zero, self.cycle_zero = self.cycle_zero, False
            return self.stop_time << 7 | (not self.coordinated) << 3 | zero << 2 | (self.preempt_state != 2)
        return {
            "1.1": MAX_PHASES,
            "2.1": MAX_DETECTORS,
            "3.3": self.backup_s,
            "3.5": self.control_status,
            "3.6": self.flash_status,
            "3.8": 1 << 7 if self.coordinated else 1 << 6,
            "3.19": self.user_backup_s,
            "3.20": 2,
            "6.1": 2,
            "9.1": MAX_OVERLAPS,
        }.get(name)

    def _phase_row(self, p):
        if (phase := self.phase.get(p)) is None:
            return dict.fromkeys(range(2, 23), 0) | {23: b""}
        seconds = {2: phase.walk_s, 3: phase.ped_clear_s, 4: phase.min_green_s, 6: phase.max_green_s}
        tenths = {8: phase.yellow_s, 9: phase.red_s, 11: phase.added_initial_s}
        row = seconds | {column: round(10 * value) for column, value in tenths.items()} | {12: phase.max_initial_s}
        return row | {21: phase.options(), 22: phase.ring, 23: bytes(q for q in self.phase if self.concurrent(p, q))}

    def _bits(self, group, column):
        match group, column:
            case "1.4.1", 3 | 4:
                return self.phases("yellow" if column == 3 else "green")
            case "1.4.1", 8:
                return self.calls()
            case "1.4.1", _:
                return {6: self.clearing, 7: self.walking, 9: self.buttons}.get(column)
            case "1.5.1", _:
                return self.masks.get(column)
            case "2.4.1", 2:
                return self.detectors
            case "9.4.1", 3 | 4:
                return [n for n in self.overlaps if self.overlap_lamp(n) == ("y" if column == 3 else "G")]
        return None


class Instruments(instrum.AbstractMibInstrumController):
    def __init__(self, cabinet):
        self.cabinet = cabinet

    def read_variables(self, *pairs, **_):
        self.cabinet.reads += 1
        kinds = {int: v2c.Integer, bytes: v2c.OctetString, str: v2c.ObjectIdentifier}
        values = [(name, self.cabinet.read(str(name))) for name, _ in pairs]
        return [(name, v2c.NoSuchObject() if value is None else kinds[type(value)](value)) for name, value in values]

    def write_variables(self, *pairs, **_):
        for index, (name, _) in enumerate(pairs):
            if not self.cabinet.may_write(str(name)):
                raise error.NotWritableError(name=name, idx=index)
        for name, value in pairs:
            self.cabinet.write(str(name), int(value))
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
        cabinet.step(time.monotonic())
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
