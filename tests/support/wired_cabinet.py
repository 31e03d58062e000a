"""An agent and its whole driver at an emulated cabinet, on the bench's clock, so that an hour takes a second.

Only the datagrams and the driver's thread are left out. test_ntcip.py tests those.
"""

from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

from msgspec.structs import replace

from edge_agent.outputs.ntcip import cabinet, link
from edge_agent.outputs.ntcip.snmp import NoAnswer, Refused
from edge_agent.wiring.roadside_rules import load_wired_site
from traffic_emulator.audit import Audit


def finish(coroutine):
    """Runs one that never has to wait."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value
    raise AssertionError("it waited")


class ShortWire:
    """Stands in for `Snmp`. `delay` is called between a reading and the write that follows it."""

    def __init__(self, ring):
        self.ring, self.delay = ring, lambda: None

    async def find(self, oids):
        if self.ring.deaf:
            raise NoAnswer("no answer")
        return {oid: value for oid in oids if (value := self.ring.read(oid)) is not None}

    async def get(self, oids):
        values = await self.find(oids)
        if lacking := [oid for oid in oids if not isinstance(values.get(oid), int)]:
            raise Refused(f"it has no object {lacking[0]}")
        return values

    async def set(self, values):
        self.delay()
        if self.ring.deaf:
            raise NoAnswer("no answer")
        if self.ring.read_only:
            raise Refused("notWritable")
        for oid, value in values.items():
            self.ring.write(oid, value)

    def close(self):
        pass


class WiredCabinet:
    # When a left arrow ends beside a running through phase, the cabinet lets the turn go on at once, giving way,
    # for what is left of that phase. The audit wants a red between them, and a new minimum.
    excused = ("bad_order", "short_green")

    def __init__(self, bench, monkeypatch, path, ring):
        self.ring, self.wire, self.wiring = ring, ShortWire(ring), load_wired_site(path)[1].output
        clock = SimpleNamespace(monotonic=lambda: self.bench.now)
        thread = SimpleNamespace(start=lambda: None, join=lambda _: finish(self._link._run()))
        threads = SimpleNamespace(Thread=lambda **_: thread, Event=link.threading.Event)
        with monkeypatch.context() as patch:
            patch.setattr(link, "Snmp", lambda *_: self.wire)
            patch.setattr(link, "threading", threads)
            self.bench = bench(path)
        for module in (link, cabinet):
            monkeypatch.setattr(module, "time", clock)
        self.agent, self._link, tick = self.bench.agent, self.bench.runner.driver._link, self.bench.runner.tick

        def turn_and_tick(**options):
            ring.step(self.bench.now)
            with suppress(NoAnswer, Refused):
                finish(self._link._turn())
            tick(**options)

        self.bench.runner.tick = turn_and_tick
        # A cabinet may start a phase, and its yielding turn, while the other ring's crossing clears.
        groups = self.bench.site.groups
        self.rules = replace(self.bench.site, groups=tuple(replace(g, yields_to=g.oncoming) for g in groups))
        self.audit, self.greens = Audit(self.rules), []
        self.audit.see(self.bench.now - 10, "r" * len(groups))
        self.longest_waits_s, self._called_at = Counter(), {}

    def survey_again(self):
        self._link._survey = None

    def shown(self):
        """What the heads show, by the site's groups."""
        ring, wiring = self.ring, self.wiring
        lamp = dict.fromkeys(ring.phases("green"), "G") | dict.fromkeys(ring.phases("yellow"), "y")
        walk = dict.fromkeys(ring.walking, "G") | dict.fromkeys(ring.clearing, "c")
        shown = ""
        for group in self.bench.site.groups:
            own, beside = wiring.phases.get(group.id), wiring.yielding_phases.get(group.id)
            if group.kind == "pedestrian":
                shown += walk.get(own, "r")
            elif own or beside:
                shown += lamp.get(own) or lamp.get(beside, "r").lower()
            else:
                shown += ring.overlap_lamp(wiring.overlaps[group.id])
        return shown

    def watch(self):
        """Audits the lamps, and times every call that the cabinet has."""
        ring, now = self.ring, self.bench.now
        self.audit.see(now, self.shown())
        if (green := ring.phases("green")) and [green] != self.greens[-1:]:
            self.greens.append(green)
        calls = [*ring.calls(), *(f"walk {phase}" for phase in ring.buttons)]
        self._called_at = {call: self._called_at.get(call, now) for call in calls}
        for call, since in self._called_at.items():
            self.longest_waits_s[call] = max(self.longest_waits_s[call], now - since)

    def want(self, stage, seconds, each_tick=lambda: None):
        def tick():
            self.watch()
            self.bench.decide(stage)
            each_tick()

        self.bench.run(seconds, tick, tenths=5)
        assert not self.bench.runner.failure

    def events(self, *codes):
        return [(code, value) for _, code, value in self.bench.runner.recorder.events.unwritten if code in codes]
