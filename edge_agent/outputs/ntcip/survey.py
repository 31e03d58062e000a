"""Reads how a cabinet is programmed, and which of the optional objects it has."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from edge_agent.control.cabinet_state import NONE, Overlap, Phases, Programme, Timing
from edge_agent.outputs.ntcip import objects
from edge_agent.outputs.ntcip.objects import rows_of
from edge_agent.outputs.ntcip.snmp import Refused, Snmp, Value

LARGEST = 255  # of any count or time in the tables that we read
UNIT_OBJECTS = (
    objects.BACKUP_TIME,
    objects.USER_BACKUP_TIME,
    objects.FLASH_STATUS,
    objects.CONTROL_STATUS,
    objects.ALARM_STATUS_1,
    objects.SHORT_ALARM_STATUS,
)
COUNTS = (objects.MAX_PHASES, objects.MAX_PREEMPTS, objects.MAX_OVERLAPS, objects.MAX_USER_BACKUP_OBJECTS)

Found = Mapping[str, Value]


class Survey(NamedTuple):
    programme: Programme
    rows: list[int]  # of the phase status and control tables
    disabled: Phases
    unit: list[str]  # those of `UNIT_OBJECTS` that it has
    preempts: list[int]
    restarts_user_backup: bool  # whether our writes do


async def survey(snmp: Snmp, named: Phases, before: Survey | None = None) -> Survey:
    """`named` are the site's phases. Only their times are needed: a cabinet may lack all the rest."""
    # Reading the short alarm status takes a mark from it, so one that has answered is not asked again here.
    answered = [objects.SHORT_ALARM_STATUS] if before and objects.SHORT_ALARM_STATUS in before.unit else []
    found = await snmp.find([oid for oid in (*UNIT_OBJECTS, *COUNTS) if oid not in answered])
    phases, preempts, overlaps, backups = (range(1, _number(found, oid) + 1) for oid in COUNTS)
    possible = sorted({*phases, *named})
    found |= await _columns(snmp, (objects.OPTIONS, objects.RING), possible)
    disabled = frozenset(p for p in possible if _is_disabled(found, p))
    ringed = {p for p in possible if _number(found, f"{objects.RING}.{p}")} - disabled
    found |= await _columns(snmp, (objects.CONCURRENCY,), ringed)
    concurrent = _concurrency(found, ringed)
    # With no rings to go by, a phase that the site lacks cannot be steered to, and is only watched for calls.
    used = (named if concurrent is None else ringed) - disabled
    tables = [table for table, _ in objects.TIMINGS]
    found |= await _columns(snmp, (*tables, objects.ADDED_INITIAL, objects.MAX_INITIAL), used)
    timings = {
        p: _timing(found, p) for p in sorted(used) if all(isinstance(found.get(f"{t}.{p}"), int) for t in tables)
    }
    if not timings:
        raise Refused("it gives no times for any phase; see that it is a signal controller that speaks NTCIP 1202")
    rows = rows_of(ringed | timings.keys() if concurrent else set(possible) - disabled)
    listed = await _columns(snmp, (objects.USER_BACKUP_OBJECT,), backups if found.get(objects.USER_BACKUP_TIME) else ())
    return Survey(
        Programme(timings, concurrent, await _overlaps(snmp, overlaps)),
        rows,
        disabled,
        [oid for oid in UNIT_OBJECTS if oid in answered or isinstance(found.get(oid), int)],
        list(preempts),
        any(f"{table}.{row}" in listed.values() for table in objects.CONTROLS for row in rows_of(timings)),
    )


async def _columns(snmp: Snmp, tables: Iterable[str], rows: Iterable[int]) -> dict[str, Value]:
    return await snmp.find([f"{table}.{row}" for table in tables for row in sorted(rows)])


def _number(found: Found, oid: str) -> int:
    return min(max(value, 0), LARGEST) if isinstance(value := found.get(oid), int) else 0


def _phases(found: Found, oid: str) -> Phases:
    """Each octet is a phase. Some cabinets pad the list with zeros."""
    return frozenset(value) - {0} if isinstance(value := found.get(oid), bytes) else NONE


def _is_disabled(found: Found, p: int) -> bool:
    options = found.get(f"{objects.OPTIONS}.{p}")
    return found.get(f"{objects.RING}.{p}") == 0 or (isinstance(options, int) and not options & objects.ENABLED)


def _concurrency(found: Found, phases: set[int]) -> dict[int, Phases] | None:
    if not phases or not all(isinstance(found.get(f"{objects.CONCURRENCY}.{p}"), bytes) for p in phases):
        return None
    ring = {p: found[f"{objects.RING}.{p}"] for p in phases}
    listed = {p: _phases(found, f"{objects.CONCURRENCY}.{p}") & phases for p in phases}
    return {p: frozenset(q for q in listed[p] if p in listed[q] and ring[p] != ring[q]) for p in phases}


def _timing(found: Found, p: int) -> Timing:
    walk_s, clear_s, least_s, yellow_s, red_s = (_number(found, f"{t}.{p}") / per_s for t, per_s in objects.TIMINGS)
    initial_s = _number(found, f"{objects.MAX_INITIAL}.{p}") if _number(found, f"{objects.ADDED_INITIAL}.{p}") else 0
    return Timing(walk_s, clear_s, least_s, yellow_s, red_s, max(least_s, initial_s))


async def _overlaps(snmp: Snmp, numbers: range) -> dict[int, Overlap]:
    found = await _columns(snmp, (objects.INCLUDED,), numbers)
    included = {n: phases for n in numbers if (phases := _phases(found, f"{objects.INCLUDED}.{n}"))}
    found = await _columns(snmp, (objects.OVERLAP_TYPE, objects.MODIFIERS, objects.TRAILING_GREEN), included)
    return {
        n: Overlap(
            _number(found, f"{objects.OVERLAP_TYPE}.{n}"),
            phases,
            _phases(found, f"{objects.MODIFIERS}.{n}"),
            _number(found, f"{objects.TRAILING_GREEN}.{n}"),
        )
        for n, phases in included.items()
    }
