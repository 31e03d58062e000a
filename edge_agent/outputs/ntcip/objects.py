"""The NTCIP 1202 objects that we use. All are standard, and all hold integers."""

from collections.abc import Iterable, Mapping

from edge_agent.control.steering import Phases

ASC = "1.3.6.1.4.1.1206.4.2.1"  # actuated signal controller

BACKUP_TIME = f"{ASC}.3.3.0"
CONTROL_STATUS = f"{ASC}.3.5.0"
FLASH_STATUS = f"{ASC}.3.6.0"
MAX_PREEMPTS = f"{ASC}.6.1.0"

NOT_FLASHING = 2
PREEMPT_NOT_ACTIVE = 2
MANUAL = 5
LAST_KNOWN_CONTROL_STATUS = 8  # we stand back from any later one, which may be another kind of manual control

# Tables with a bit for each phase or detector, eight to a row.
YELLOWS, GREENS, PED_CLEARS, WALKS, CALLS, PED_CALLS = (f"{ASC}.1.4.1.{column}" for column in (3, 4, 6, 7, 8, 9))
CONTROLS = tuple(f"{ASC}.1.5.1.{column}" for column in range(2, 8))  # in the order of `Request`
DETECTORS_ACTIVE = f"{ASC}.2.4.1.2"

# Tables with a row for each phase, in the order of `Timing`, and the seconds in each one's unit.
TIMINGS = tuple((f"{ASC}.1.2.1.{column}", unit_s) for column, unit_s in ((2, 1), (3, 1), (4, 1), (8, 0.1), (9, 0.1)))
PREEMPT_STATE = f"{ASC}.6.2.1.16"


def rows_of(numbers: Iterable[int]) -> list[int]:
    return sorted({(number - 1) // 8 + 1 for number in numbers})


def mask_of(numbers: Iterable[int], row: int) -> int:
    return sum(1 << (number - 1) % 8 for number in numbers if (number - 1) // 8 + 1 == row)


def numbers_in(values: Mapping[str, int], table: str, rows: Iterable[int]) -> Phases:
    return frozenset(8 * (row - 1) + bit + 1 for row in rows for bit in range(8) if values[f"{table}.{row}"] >> bit & 1)
