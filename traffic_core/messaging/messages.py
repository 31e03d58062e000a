"""The messages on MQTT. docs/protocol.md describes each field.

Reports hold whole numbers only, in columns: that keeps them small, and leaves no place for a NaN.
"""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from traffic_core.street.site import MAX_LINKS, Id, Priority, Site, Slug

VERSION = 1

SILENT = -1  # in place of a movement: the vehicle has told nothing
TURNED_OFF = -1  # in place of a movement: the vehicle left the road before the signal
UNKNOWN_SITE = -1  # in place of a stage: the controller asks for the announcement again
NO_STAGE = -1  # in place of a stage: none is running, or none was asked for
ANY_LANE = -1  # in place of a lane: only the approach is known
AMPLE_ROOM = 99  # no queue is in sight beyond the junction

CAR, BICYCLE, BUS = range(3)  # a lorry counts as a car, and a tram as a bus
CYCLING_MPS = 5.0  # a cyclist at this speed loses no time

ASKS_NOTHING, ASKS_AS_BUS, ASKS_IN_EMERGENCY = range(3)  # requests for priority
PRIORITY_KINDS: dict[int, Priority] = {ASKS_AS_BUS: "bus", ASKS_IN_EMERGENCY: "emergency"}
PriorityOutcome = Literal["granted", "ended", "lapsed", "refused"]  # a grant either ends with its request, or lapses
PRIORITY_COUNTS: list[tuple[Priority, PriorityOutcome]] = [
    (kind, outcome) for kind in get_args(Priority) for outcome in get_args(PriorityOutcome)
]

QUEUE_ENDS_S = 3  # no queue leaves a gap this long at the stop line while it discharges
STANDING_KMH = 4  # a slower vehicle is in a queue
STRAY_S = 1.0  # a foretold vehicle's time to the line strays by about this,
STRAY_SHARE = 0.1  # and this share of the drive
MAX_SITES = 200_000  # in a fleet; a reader keeps no more
MAX_VEHICLES = 1000
MAX_COMING = 250
MAX_LEAVING = 8  # into one road, in a second
MAX_READING = 30_000  # readings stop counting here; totals do not

Mode = Literal["cloud", "shadow", "local", "fixed", "flash"]
Count = Annotated[int, Meta(ge=0, le=2**53)]
Reading = Annotated[int, Meta(ge=0, le=MAX_READING)]
Percent = Annotated[int, Meta(ge=0, le=100)]
Leaving = Annotated[list[Percent], Meta(max_length=MAX_LEAVING)]
Index = Annotated[int, Meta(ge=-1, le=511)]


class Message(Struct, frozen=True, kw_only=True):
    v: int  # always VERSION; a reader drops any other


class Announcement(Message, frozen=True, kw_only=True, omit_defaults=True):
    boot: Count
    revision: Count  # changes with the site; reports repeat it, as their indices depend on it
    site: Site
    certificate_expires_at: Count | None = None  # Unix time; None without TLS


class Presence(Message, frozen=True, kw_only=True):
    boot: Count
    online: bool


class Vehicles(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One entry for each vehicle that a sensor sees or that tells its intention, nearest the stop line first."""

    lane: list[Annotated[int, Meta(ge=0, le=511)]]
    distance_m: list[Reading]
    speed_kmh: list[Reading]
    movement: list[Index]
    waited_s: list[Reading]
    kind: list[Reading] = []  # empty where all are CAR, or the sensors cannot tell; an unknown one counts as CAR
    granted: list[Reading] = []  # the priority that each has; empty where none has any


class Lanes(Struct, frozen=True, kw_only=True):
    """One entry for each lane at a stop line."""

    stood_s: list[Reading]  # how long the head vehicle has stood
    stood_on_green_s: list[Reading]
    gap_s: list[Reading]  # since a vehicle was last at the stop line
    queue_s: list[Reading]  # since the present queue or platoon first reached the stop line
    queue_passed: list[Reading]  # vehicles that have left it
    red_s: list[Reading]  # the longest that any of its groups has been red
    missed_pct: list[Reading]  # of vehicles, by how often a queue begins behind an unseen one
    faulty: list[bool]


class Coming(Struct, frozen=True, kw_only=True):
    """Vehicles that an advance loop or a neighbour has counted, and that nothing has seen since. Soonest first."""

    approach: list[Annotated[int, Meta(ge=0, le=127)]]
    lane: list[Index]
    due_s: list[Annotated[int, Meta(ge=-MAX_READING, le=MAX_READING)]]  # at the stop line; below 0 if it is overdue
    pct: list[Percent]  # how likely it is to come
    explained_pct: list[Percent]  # for each lane at a stop line: the share of its traffic that is foretold like this
    notice_s: list[Reading]  # and how long before the line


class Totals(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Running totals since the agent's start."""

    passed: list[Count]  # for each lane at a stop line
    blocked_s: list[Count]  # for each such lane: green on which its head vehicle stood
    tracked: list[Count]  # for each movement: vehicles known to have made it
    told: list[Count]  # those of them that told their intention
    waited_s: list[Count]  # and the delay of all of them
    green_s: list[Count]  # for each group
    greens: list[Count]
    outcomes: list[tuple[Annotated[int, Meta(ge=0, le=511)], Index, Count]]  # seen on a lane, made a movement
    queued: list[Count] = []  # for each lane at a stop line: vehicles that left a long queue, nose to tail,
    queued_s: list[Count] = []  # and the time that they took; both are empty until there is one
    priority: list[Count] = []  # requests, in the order of PRIORITY_COUNTS; empty until there is one


class Report(Message, frozen=True, kw_only=True, omit_defaults=True):
    site: Slug
    boot: Count
    seq: Count
    revision: Count
    uptime_s: Count
    mode: Mode  # in force
    set_mode: Mode  # asked for
    mode_serial: Count
    stage: Index  # running, or being changed to
    cloud_stage: Index  # what the newest fresh decision asks for
    hold_ms: Count  # until the guard can leave the stage
    lag_ms: Count  # how long the last decision took to arrive
    aspects: Annotated[str, Meta(max_length=128, pattern=r"\A[ruGgyscf]*\Z")]
    called_s: list[Reading]  # for each group: how long its call has waited, rounded up; 0 for no call
    walkers_ph: list[Reading] = []  # for each group: pedestrians an hour, by how soon its button is pressed again
    room: list[Reading]  # for each movement: vehicles that fit behind the queue on its exit
    inside: list[Reading]  # for each movement: vehicles that stand inside the junction
    vehicles: Vehicles
    lanes: Lanes
    totals: Totals
    coming: Coming | None = None
    wants_hold: bool = False  # whether decisions are to have `hold_s`, which takes more work


class Decision(Message, frozen=True, kw_only=True, omit_defaults=True):
    boot: Count  # with `seq`, names the report that it answers
    seq: Count
    stage: Index
    hold_s: Reading | None = None  # from the report until the stage is likely to be left; advice, not a promise


class Notice(Message, frozen=True, kw_only=True, omit_defaults=True):
    """From one site to a neighbour. Roads are named by the exit of whichever is upstream."""

    boot: Count
    seq: Count
    # For each vehicle that has left since the last notice, how likely it is to have taken that road.
    left_pct: Annotated[dict[Id, Leaving], Meta(max_length=MAX_LINKS)] = {}
    room: Annotated[dict[Id, Reading], Meta(max_length=MAX_LINKS)] = {}  # vehicles that still fit, where few do


class ModeCommand(Message, frozen=True, kw_only=True):
    serial: Count  # obeyed only if above the agent's `mode_serial`, so a replay does nothing
    mode: Mode
    by: Annotated[str, Meta(max_length=100)] = ""
