"""Lays a Synchro model's links out as SUMO's edges, cut where a bay opens."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from traffic_import.scenario import RoadPair
from traffic_import.synchro.streets import TURNS_DEG, Kind, Link, Streets, Turn

LANE_WIDTH_M = 3.5
CORNER_M = 7.0  # from the crossing street's kerb to the stop line
SHORTEST_PIECE_M = 15.0
MERGE_M = 90.0  # that a lane runs on for, where more lanes enter a link than it has


class Piece(NamedTuple):
    """An edge. Its lanes are numbered as those at the stop line that they line up with, from the right."""

    id: str
    begin_m: float  # from the link's first node
    lanes: range


class Road(NamedTuple):
    link: Link
    pieces: list[Piece]  # in the direction of travel
    drawn_m: float
    footway: bool  # which is then each piece's first lane in SUMO

    def sumo_index(self, piece: Piece, lane: int) -> int:
        return lane - piece.lanes.start + self.footway

    def lane_id(self, piece: Piece, lane: int) -> str:
        return f"{piece.id}_{self.sumo_index(piece, lane)}"


Roads = dict[tuple[int, int], Road]


def lay_out(streets: Streets, walked: set[int]) -> Roads:
    """`walked` are the nodes that have crossings."""
    fed = _lanes_fed(streets)
    roads = {}
    for key, link in streets.links.items():
        drawn_m = math.dist(*(streets.nodes[node].position for node in key))
        first_m, last_m = _reach_m(streets, *key), drawn_m - _reach_m(streets, *key[::-1])
        cuts = _cuts(link, fed[key], first_m, last_m)
        name = "_".join(str(node if node >= 0 else streets.nodes[node].stands_for) for node in key)
        pieces = [
            Piece(name if at == len(cuts) else f"{name}.{at}", begin_m, lanes)
            for at, (begin_m, lanes) in enumerate(cuts, 1)
        ]
        roads[key] = Road(link, pieces, drawn_m, footway=not walked.isdisjoint(key))
    return roads


def road_pair(roads: Roads, link: Link, turn: Turn) -> RoadPair:
    return roads[link.key].pieces[-1].id, roads[link.end, turn.to].pieces[0].id


def _lanes_fed(streets: Streets) -> defaultdict[tuple[int, int], int]:
    """For each link, the most lanes that enter it at once.

    Synchro takes a left turn that meets no through traffic to be unopposed, as between two ramps. So it gets lanes
    of its own, beside those of the right turn opposite.
    """
    fed, side_by_side = defaultdict[tuple[int, int], int](int), defaultdict[tuple[int, int], int](int)
    for link in streets.links.values():
        for turn in link.turns if streets.nodes[link.end].kind is not Kind.BEND else ():
            key, lanes = (link.end, turn.to), len(link.lanes_of(turn))
            side_by_side[key] += 0 if link.through else lanes
            fed[key] = max(fed[key], lanes, side_by_side[key])
    return fed


def _reach_m(streets: Streets, node: int, towards: int) -> float:
    """About how much of a link the junction at one end takes up."""
    if streets.nodes[node].kind in (Kind.EXTERNAL, Kind.BEND):
        return 0.0
    along = (towards, streets.beyond(towards, node))
    return CORNER_M + LANE_WIDTH_M * max((k.lanes for k in streets.into[node] if k.start not in along), default=2)


def _cuts(link: Link, fed: int, first_m: float, last_m: float) -> list[tuple[float, range]]:
    """Where each piece begins, and its lanes. A bay for which the link is too short runs its whole length."""
    if not link.turns:
        return [(0.0, range(max(link.lanes, fed)))]
    opens_m = []
    for turn in reversed(link.turns):
        bay = [last_m - max(turn.storage_m, SHORTEST_PIECE_M)] * turn.bay_lanes
        full = [-math.inf] * (turn.lanes - turn.bay_lanes)
        opens_m += bay + full if TURNS_DEG[turn.kind] > 0 else full + bay
    cuts_m = [max(min(opens_m), first_m)]
    for at_m in sorted(opens_m):
        if at_m >= cuts_m[-1] + SHORTEST_PIECE_M:
            cuts_m.append(at_m)
    cuts: list[tuple[float, range]] = []
    for at_m in cuts_m:
        lanes = [lane for lane, from_m in enumerate(opens_m) if from_m < at_m + SHORTEST_PIECE_M]
        cuts.append((at_m if cuts else 0.0, range(lanes[0], lanes[-1] + 1)))
    room_m, lanes_in = [*cuts_m, last_m][1] - first_m, cuts[0][1]
    if fed > len(lanes_in) and room_m >= 4 * SHORTEST_PIECE_M:
        wide = range(lanes_in.stop - fed, lanes_in.stop)
        return [(0.0, wide), (first_m + min(MERGE_M, room_m * 2 / 3), lanes_in), *cuts[1:]]
    return cuts


def joints(road: Road) -> Iterator[tuple[Piece, int, Piece, int]]:
    """From each piece's lanes to the next one's. A bay is entered from the lane beside it."""
    for before, after in pairwise(road.pieces):
        for lane in after.lanes:
            yield before, min(max(lane, before.lanes[0]), before.lanes[-1]), after, lane


def ways(road: Road, turn: Turn, onward: Road, *, bend: bool) -> list[tuple[int, int]]:
    """Each lane that makes the turn, with the lane that it enters."""
    sources, targets = road.link.lanes_of(turn), list(onward.pieces[0].lanes)
    spare = len(targets) - len(sources)
    if spare > 0 and (turn.kind == "T" or bend) and (through := onward.link.through):
        skipped = min(spare, max(0, onward.link.lanes_of(through)[0] - targets[0]))
    else:
        skipped = spare if turn.kind in ("L", "L2") and spare > 0 else 0
    if bend:  # lanes that end are left by changing lane, and new ones are entered from beside them
        return [(sources[min(max(at - skipped, 0), len(sources) - 1)], lane) for at, lane in enumerate(targets)]
    return [(lane, targets[min(at + skipped, len(targets) - 1)]) for at, lane in enumerate(sources)]
