"""The thread that talks to a cabinet. The signal loop only reads `reading` and calls `ask`, so it never waits."""

import asyncio
import logging
import math
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from edge_agent.control.steering import Phases, Request, Status, Timing
from edge_agent.outputs.ntcip import objects
from edge_agent.outputs.ntcip.objects import mask_of, numbers_in, rows_of
from edge_agent.outputs.ntcip.snmp import NoAnswer, Refused, Snmp, login_for
from edge_agent.records.events import Event, Events
from edge_agent.wiring.roadside import NtcipOutput

POLL_EVERY_S = 0.2  # a car at 50 km/h is over a loop for half a second
REPEAT_EVERY_S = 0.5  # each write restarts the backup timer, which can be as short as a second
SURVEY_EVERY_S = 60.0  # timings change with the time of day
REQUEST_LIFE_S = 3.0  # a signal loop that has hung must not go on holding the cabinet
REFUSED_FOR_S = 30.0
FAILURES_BEFORE_RESET = 5
CLEARING_TRIES = 3
CLOSE_WITHIN_S = 8.0
MAX_PREEMPTS = 255

STATUS_TABLES = (objects.GREENS, objects.YELLOWS, objects.WALKS, objects.PED_CLEARS, objects.CALLS, objects.PED_CALLS)
ASKED_AND_RELEASED = (
    (Event.OMIT, Event.OMIT_RELEASED),
    (Event.PED_OMIT, Event.PED_OMIT_RELEASED),
    (Event.HOLD, Event.HOLD_RELEASED),
    (Event.FORCE_OFF_ASKED, Event.FORCE_OFF_RELEASED),
    (Event.CALL_ASKED, Event.CALL_RELEASED),
    (Event.PED_CALL_ASKED, Event.PED_CALL_RELEASED),
)

log = logging.getLogger(__name__)


class Reading(NamedTuple):
    at: float  # by time.monotonic
    status: Status
    detectors: Phases


class Link:
    def __init__(self, name: str, wiring: NtcipOutput, phases: Phases, events: Events) -> None:
        self._name, self._phases, self._events = name, phases, events
        self._snmp = Snmp(wiring, login_for(wiring))
        self._rows, self._detector_rows = rows_of(phases), rows_of(wiring.detectors.values())
        self.reading: Reading | None = None
        self._asked = (-math.inf, Request())
        self._sent, self._masks_set = Request(), False
        self._sent_at = self._surveyed_at = self._refused_at = -math.inf
        self._refusal = ""
        self._timings: dict[int, Timing] = {}
        self._unit: list[str] = []  # which of the unit's objects this cabinet has
        self._preempts: list[str] = []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="snmp", daemon=True)
        self._thread.start()

    def ask(self, request: Request) -> None:
        self._asked = (time.monotonic(), request)

    def close(self) -> None:
        if not self._stop.is_set():
            self._stop.set()
            self._thread.join(CLOSE_WITHIN_S)

    async def _run(self) -> None:
        failures = 0
        while not self._stop.is_set():
            began = time.monotonic()
            try:
                await self._turn()
                failures = 0
            except Exception as error:  # whatever a cabinet sends, this thread must live to clear the masks
                if (failures := failures + 1) == 2:  # one lost datagram is not news
                    known = isinstance(error, NoAnswer | Refused)
                    log.warning("%s: cannot read the cabinet (%s); trying again", self._name, error, exc_info=not known)
                if failures % FAILURES_BEFORE_RESET == 0:
                    self._snmp.close()
                    self._surveyed_at = -math.inf
            await asyncio.sleep(began + POLL_EVERY_S - time.monotonic())
        for _ in range(CLEARING_TRIES):
            with suppress(NoAnswer):
                await self._send(Request())
        if self._masks_set:
            log.warning("%s: could not clear the cabinet's masks; its backup timer will", self._name)
        self._snmp.close()

    async def _turn(self) -> None:
        if time.monotonic() - self._surveyed_at >= SURVEY_EVERY_S:
            await self._survey()
        self.reading = await self._read()
        asked_at, request = self._asked
        stale = time.monotonic() - asked_at > REQUEST_LIFE_S
        await self._send(Request() if stale or self.reading.status.objection else request)

    async def _survey(self) -> None:
        values = await self._snmp.get([f"{table}.{phase}" for phase in self._phases for table, _ in objects.TIMINGS])
        self._timings = {
            phase: Timing(*(min(max(values[f"{table}.{phase}"], 0), 255) * unit_s for table, unit_s in objects.TIMINGS))
            for phase in self._phases
        }
        unit: dict[str, int] = {}
        for oid in (objects.BACKUP_TIME, objects.FLASH_STATUS, objects.CONTROL_STATUS, objects.MAX_PREEMPTS):
            with suppress(Refused):
                unit |= await self._snmp.get([oid])
        preempts = min(unit.pop(objects.MAX_PREEMPTS, 0), MAX_PREEMPTS)
        self._unit, self._preempts = list(unit), [f"{objects.PREEMPT_STATE}.{n + 1}" for n in range(preempts)]
        self._surveyed_at = time.monotonic()

    async def _read(self) -> Reading:
        oids = [f"{table}.{row}" for table in STATUS_TABLES for row in self._rows]
        oids += [f"{objects.DETECTORS_ACTIVE}.{row}" for row in self._detector_rows]
        values = await self._snmp.get([*oids, *self._unit, *self._preempts])
        green, yellow, walk, clearing, called, ped_called = (numbers_in(values, t, self._rows) for t in STATUS_TABLES)
        flashing = values.get(objects.FLASH_STATUS, objects.NOT_FLASHING) != objects.NOT_FLASHING
        objection = self._objection(values, (called | ped_called) - self._phases)
        status = Status(self._timings, green, yellow, walk, clearing, called, ped_called, flashing, objection)
        return Reading(time.monotonic(), status, numbers_in(values, objects.DETECTORS_ACTIVE, self._detector_rows))

    def _objection(self, values: dict[str, int], strangers: Phases) -> str:
        control = values.get(objects.CONTROL_STATUS, 0)
        reasons = {
            "it does not say whether it is in flash": objects.FLASH_STATUS not in values,
            "it is in flash": values.get(objects.FLASH_STATUS) != objects.NOT_FLASHING,
            "it is preempted": any(values[oid] != objects.PREEMPT_NOT_ACTIVE for oid in self._preempts),
            "it is under manual control": control == objects.MANUAL or control > objects.LAST_KNOWN_CONTROL_STATUS,
            "its backup timer is off; set unitBackupTime to 10 s or so": values.get(objects.BACKUP_TIME, 0) <= 0,
            f"it refuses our writes ({self._refusal})": time.monotonic() - self._refused_at < REFUSED_FOR_S,
            "a phase that the site file lacks is called, and a hold would keep it waiting": bool(strangers),
        }
        return next((reason for reason, holds in reasons.items() if holds), "")

    async def _send(self, request: Request) -> None:
        """With nothing to ask and nothing to take back, write nothing: even zeros would restart the backup timer."""
        wanted, were_set = any(request), self._masks_set
        if not (wanted or were_set) or (wanted and request == self._sent and self._sent_lately()):
            return
        columns = zip(objects.CONTROLS, request, strict=True)
        self._masks_set = True  # a write whose answer is lost may still have landed
        try:
            await self._snmp.set({f"{t}.{row}": mask_of(phases, row) for t, phases in columns for row in self._rows})
        except Refused as error:
            self._refusal, self._refused_at, self._masks_set = str(error), time.monotonic(), were_set
            return
        for before, after, (asked, released) in zip(self._sent, request, ASKED_AND_RELEASED, strict=True):
            for phase in sorted(before ^ after):
                self._events.record(asked if phase in after else released, phase)
        self._sent, self._sent_at, self._masks_set = request, time.monotonic(), wanted

    def _sent_lately(self) -> bool:
        return time.monotonic() - self._sent_at < REPEAT_EVERY_S
