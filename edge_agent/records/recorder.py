"""What one agent keeps of its running: events, its mode, and how the cloud's wishes compared with the lamps."""

from collections import Counter
from pathlib import Path

from edge_agent.control.agent import Agent
from edge_agent.records.event_files import EventFiles
from edge_agent.records.events import Event, Events, Signal, SignalEvents
from edge_agent.records.mode_file import load_mode, save_mode
from edge_agent.wiring.roadside import NtcipOutput, Roadside
from traffic_core.files.text_files import MEGABYTE
from traffic_core.messaging.messages import NO_STAGE, QUEUE_ENDS_S, Mode

MODE_NUMBERS: dict[Mode, int] = {"cloud": 1, "shadow": 2, "local": 3, "fixed": 4, "flash": 5}
MODE_FILE = "mode.json"


class Recorder:
    """`note` runs on the signal loop and touches only memory; `write` runs on another thread."""

    def __init__(self, agent: Agent, roadside: Roadside, events: Events, folder: Path) -> None:
        self._agent, self.events, self.folder = agent, events, folder
        if saved := load_mode(folder / MODE_FILE):
            agent.set_mode, agent.mode_serial = saved.mode, saved.serial
        self._set = self._saved = (agent.set_mode, agent.mode_serial)
        self._files = EventFiles(events, folder, roadside.device_id, roadside.event_log_mb * MEGABYTE)
        groups = agent.layout.site.groups
        signals = [Signal(g + 1, group.kind == "pedestrian", group.clearance_s) for g, group in enumerate(groups)]
        # A cabinet's driver logs the cabinet's own phases.
        self._signals = None if isinstance(roadside.output, NtcipOutput) else SignalEvents(events, signals)
        self._last: dict[Event, int] = {}
        self.mode_s: Counter[Mode] = Counter()
        self.shadow_s: Counter[str] = Counter()
        events.record(Event.STARTED, 0)
        events.record(Event.MODE_SET, MODE_NUMBERS[agent.set_mode])

    def note(self, now: float) -> None:
        agent = self._agent
        if agent.mode_serial != self._set[1]:
            self._set = (agent.set_mode, agent.mode_serial)
            self.events.record(Event.MODE_SET, MODE_NUMBERS[agent.set_mode])
        if not self.events.kept:
            return
        if self._signals:
            self._signals.see(now, agent.aspects, self._ending)
        for event, value in (
            (Event.MODE_IN_FORCE, MODE_NUMBERS[agent.mode]),
            (Event.STAGE, agent.guard.stage + 1),
            (Event.CLOUD_STAGE, agent.cloud_stage(now) + 1),
        ):
            if self._last.get(event, 0) != value:
                self._last[event] = value
                self.events.record(event, value)

    def note_second(self, now: float) -> None:
        agent = self._agent
        self.mode_s[agent.mode] += 1
        if agent.set_mode == "shadow":
            wish = agent.cloud_stage(now)
            self.shadow_s["silent" if wish == NO_STAGE else "agrees" if wish == agent.guard.stage else "differs"] += 1

    def _ending(self, group: int) -> Event:
        if self._agent.mode not in ("local", "shadow"):
            return Event.FORCE_OFF
        flowing = any(line.gap_s < QUEUE_ENDS_S for line in self._agent.lines.lines if group in line.groups)
        return Event.MAX_OUT if flowing else Event.GAP_OUT

    def write(self, *, events_too: bool) -> None:
        try:
            if (latest := self._set) != self._saved:
                save_mode(self.folder / MODE_FILE, *latest)
                self._saved = latest
        finally:
            if events_too:
                self._files.write()
