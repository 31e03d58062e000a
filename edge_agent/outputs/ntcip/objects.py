"""The NTCIP 1202 objects that we use. All are standard."""

from collections.abc import Iterable, Mapping

from edge_agent.control.cabinet_state import Phases

ASC = "1.3.6.1.4.1.1206.4.2.1"  # actuated signal controller

MAX_PHASES = f"{ASC}.1.1.0"
BACKUP_TIME = f"{ASC}.3.3.0"
CONTROL_STATUS = f"{ASC}.3.5.0"
FLASH_STATUS = f"{ASC}.3.6.0"
ALARM_STATUS_1 = f"{ASC}.3.8.0"
SHORT_ALARM_STATUS = f"{ASC}.3.9.0"
USER_BACKUP_TIME = f"{ASC}.3.19.0"
MAX_USER_BACKUP_OBJECTS = f"{ASC}.3.20.0"
MAX_PREEMPTS = f"{ASC}.6.1.0"
MAX_OVERLAPS = f"{ASC}.9.1.0"

FLASH_STATES, OTHER_FLASH, NOT_FLASHING = range(1, 9), 1, 2
PREEMPT_NOT_ACTIVE, PREEMPT_ENTRY, PREEMPT_TRACK, PREEMPT_DWELL, PREEMPT_EXIT = 2, 4, 5, 6, 8
SET_BY_HAND = 5  # a control status: someone chose its pattern, flash or free running at the front panel
LAST_AUTOMATIC_CONTROL = 8  # 9 and 10 step the intervals by hand, and we stand back from any later one too
COORDINATED = 1 << 7  # in alarm status 1
STOP_TIME = 1 << 7  # in the short alarm status
ENABLED = 1 << 0  # in a phase's options

# Tables with a bit for each phase, detector or overlap, eight to a row.
YELLOWS, GREENS, PED_CLEARS, WALKS, CALLS, PED_CALLS = (f"{ASC}.1.4.1.{column}" for column in (3, 4, 6, 7, 8, 9))
CONTROLS = tuple(f"{ASC}.1.5.1.{column}" for column in range(2, 8))  # in the order of `Request`
DETECTORS_ACTIVE = f"{ASC}.2.4.1.2"
OVERLAP_YELLOWS, OVERLAP_GREENS = (f"{ASC}.9.4.1.{column}" for column in (3, 4))

# Tables with a row for each phase, in the order of `Timing`, and how many of each one's units make a second.
TIMINGS = tuple((f"{ASC}.1.2.1.{column}", per_s) for column, per_s in ((2, 1), (3, 1), (4, 1), (8, 10), (9, 10)))
ADDED_INITIAL, MAX_INITIAL, OPTIONS, RING, CONCURRENCY = (f"{ASC}.1.2.1.{column}" for column in (11, 12, 21, 22, 23))

# Tables with a row for each overlap, detector, preempt, or object that restarts the user-defined backup timer.
OVERLAP_TYPE, INCLUDED, MODIFIERS, TRAILING_GREEN = (f"{ASC}.9.2.1.{column}" for column in (2, 3, 4, 5))
DETECTOR_CALL_PHASE = f"{ASC}.2.2.1.4"
PREEMPT_STATE = f"{ASC}.6.2.1.16"
USER_BACKUP_OBJECT = f"{ASC}.3.21.1.2"


def rows_of(numbers: Iterable[int]) -> list[int]:
    return sorted({(number - 1) // 8 + 1 for number in numbers})


def mask_of(numbers: Iterable[int], row: int) -> int:
    return sum(1 << (number - 1) % 8 for number in numbers if (number - 1) // 8 + 1 == row)


def numbers_in(values: Mapping[str, int], table: str, rows: Iterable[int]) -> Phases:
    masks = ((row, values[f"{table}.{row}"]) for row in rows)
    return frozenset(8 * (row - 1) + bit + 1 for row, mask in masks if mask for bit in range(8) if mask >> bit & 1)
