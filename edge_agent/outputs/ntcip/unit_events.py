"""Logs a cabinet's pedestrian calls, preemption and flash as a controller's own log would."""

from edge_agent.control.cabinet_state import NONE
from edge_agent.outputs.ntcip import objects
from edge_agent.outputs.ntcip.link import Reading
from edge_agent.records.events import Event, Events

PREEMPT_BEGINNINGS = {
    objects.PREEMPT_ENTRY: Event.PREEMPT_ENTRY,
    objects.PREEMPT_TRACK: Event.PREEMPT_TRACK_CLEARANCE,
    objects.PREEMPT_DWELL: Event.PREEMPT_DWELL,
    objects.PREEMPT_EXIT: Event.PREEMPT_EXIT,
}
INPUT_OFF = (objects.PREEMPT_NOT_ACTIVE, objects.PREEMPT_EXIT)  # we see the input only through the preempt's state


class UnitEvents:
    def __init__(self, events: Events) -> None:
        self._events, self._ped_called, self._flash_status = events, NONE, objects.NOT_FLASHING
        self._preempt_states: dict[int, int] = {}

    def see(self, reading: Reading) -> None:
        record = self._events.record
        for phase in sorted(reading.status.ped_called - self._ped_called):
            record(Event.PED_CALL, phase)
        if reading.flash_status != self._flash_status:
            record(Event.FLASH_STATUS, reading.flash_status)
        for number, state in reading.preempt_states.items():
            if state != (before := self._preempt_states.get(number, objects.PREEMPT_NOT_ACTIVE)):
                if (state in INPUT_OFF) != (before in INPUT_OFF):
                    record(Event.PREEMPT_OFF if state in INPUT_OFF else Event.PREEMPT_ON, number)
                if state in PREEMPT_BEGINNINGS:
                    record(PREEMPT_BEGINNINGS[state], number)
        self._ped_called, self._flash_status = reading.status.ped_called, reading.flash_status
        self._preempt_states = reading.preempt_states
