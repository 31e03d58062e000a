"""A Synchro model's nodes, links and lane groups, in metres."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from traffic_import.sumo.angles import apart_deg, bearing_deg
from traffic_import.sumo.net import Point

# From the left kerb to the right one, with the angle through which each turns.
TURNS_DEG = {"U": -180, "L2": -135, "L": -90, "T": 0, "R": 90, "R2": 135}
STRAIGHT_WITHIN_DEG = 50
MAX_LANE_VPH = 2400  # what a freeway's lane carries, with no signal


class Kind(IntEnum):
    SIGNAL = 0
    EXTERNAL = 1
    BEND = 2
    UNSIGNALISED = 3
    ROUNDABOUT = 4


class Sign(IntEnum):
    FREE = 0
    STOP = 1
    YIELD = 2


class Node(NamedTuple):
    kind: Kind
    position: Point
    stands_for: int | None = None  # for an end that was made in cutting, the file's node in its place


class Zone(NamedTuple):
    """A detector, in each lane of its group. Distances are from the stop line."""

    near_m: float
    far_m: float


@dataclass(frozen=True, kw_only=True)
class Turn:
    """A movement, and the lanes that are its own."""

    kind: str  # a key of TURNS_DEG
    to: int  # the node that it leaves for
    lanes: int = 0
    shares_left: bool = False
    shares_right: bool = False
    bay_lanes: int = 0
    storage_m: float = 0.0
    protected: tuple[int, ...] = ()
    permitted: tuple[int, ...] = ()
    bypass: Sign | None = None  # where it passes the signal by
    on_red: bool = False
    vph: float | None = None  # None where it was not counted
    heavy_share: float = 0.0
    walkers_per_hour: float = 0.0  # on the crossing that it turns over
    zones: tuple[Zone, ...] = ()
    calls: tuple[int, ...] = ()  # the phases of its detectors


@dataclass(frozen=True, kw_only=True)
class Link:
    """One direction of a street, between two nodes."""

    start: int
    end: int
    direction: str  # such as "NB"
    name: str
    lanes: int
    speed_mps: float
    length_m: float
    sign: Sign = Sign.FREE
    turns: tuple[Turn, ...] = ()  # from left to right

    @property
    def key(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def through(self) -> Turn | None:
        """The way on for traffic of which nothing is known."""
        only = self.turns[0] if len(self.turns) == 1 else None
        return next((turn for turn in self.turns if turn.kind == "T"), only)

    def lanes_of(self, turn: Turn) -> list[int]:
        """The lanes at the stop line from which a turn is made, counted from the right."""
        at = self.turns.index(turn)
        first = sum(other.lanes for other in self.turns[at + 1 :])
        left = next((other for other in reversed(self.turns[:at]) if other.lanes), None)
        right = next((other for other in self.turns[at + 1 :] if other.lanes), None)
        from_left, from_right = bool(left and left.shares_right), bool(right and right.shares_left)
        if not (turn.lanes or from_left or from_right):
            from_left = left is not None and (right is None or TURNS_DEG[turn.kind] > 0)
            from_right = not from_left
        return list(range(first - from_right, first + turn.lanes + from_left))

    def most_vph(self, turn: Turn) -> int:
        return MAX_LANE_VPH * len(self.lanes_of(turn))

    def owner(self, lane: int) -> Turn:
        return [turn for turn in reversed(self.turns) for _ in range(turn.lanes)][lane]


@dataclass
class Streets:
    nodes: dict[int, Node]
    links: dict[tuple[int, int], Link]
    into: dict[int, list[Link]] = field(init=False)
    neighbours: dict[int, list[int]] = field(init=False)

    def __post_init__(self) -> None:
        self.into, self.neighbours = defaultdict(list), defaultdict(list)
        for link in self.links.values():
            self.into[link.end].append(link)
        for node, other in sorted({pair for key in self.links for pair in (key, key[::-1])}):
            self.neighbours[node].append(other)

    def bearing_deg(self, start: int, end: int) -> float:
        return bearing_deg(self.nodes[start].position, self.nodes[end].position) % 360

    def beyond(self, start: int, node: int, turn_deg: float = 0.0) -> int | None:
        """The neighbour that someone from `start` reaches by that turn at `node`. A bend has only one way on."""
        wanted_deg = self.bearing_deg(start, node) + turn_deg
        off_deg = {
            other: abs(apart_deg(wanted_deg, self.bearing_deg(node, other)))
            for other in self.neighbours[node]
            if other != start
        }
        best = min(off_deg, key=off_deg.__getitem__, default=None)
        fits = best is not None and (off_deg[best] <= STRAIGHT_WITHIN_DEG or self.nodes[node].kind is Kind.BEND)
        return best if fits else None
