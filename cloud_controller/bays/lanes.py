"""Each lane's states, and the matrices that move it from one to another.

A matrix's rows are the states before and its columns the states after. A rate of `SATURATED` gives a
lane that is never empty, which is how capacity is found.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from traffic_core.bays import LEFT, THROUGH

Floats = NDArray[np.float64]

SATURATED = math.inf
# At one vehicle a slot, the most a lane can carry, more than this many arrive in 1 slot out of 10^8.
MOST_ARRIVALS = 10


class Front(NamedTuple):
    """The part of the inner lane where turns matter. Further back, vehicles are only counted."""

    bays: tuple[int, int]
    blocker: int | None = None
    """The turn of the vehicle that waits for a full bay and holds up the lane."""
    told: bool = False


@dataclass(frozen=True)
class InnerLane:
    empty: Floats
    """The odds of each state before any vehicle arrives."""
    vehicles: Floats
    at_limit: Floats
    """1 in the states where the chain has no room for another vehicle."""
    occupied: tuple[Floats, ...]
    """For each phase, 1 where its bay has a vehicle."""
    asked: tuple[Floats, ...]
    """For each phase, 1 where the blocker has told that it needs it."""
    arrive: sparse.csr_array
    leave: tuple[sparse.csr_array, ...]


@dataclass(frozen=True)
class OuterLane:
    """Its state is the number of vehicles."""

    occupied: Floats
    arrive: sparse.csr_array
    leave: sparse.csr_array


def outer_lane(rate: float, depth: int) -> OuterLane:
    if rate in (0, SATURATED):
        unchanged = sparse.eye_array(1, format="csr")
        return OuterLane(occupied=np.array([float(rate > 0)]), arrive=unchanged, leave=unchanged)
    leave = np.eye(depth, k=-1)
    leave[0, 0] = 1
    return OuterLane(
        np.minimum(np.arange(depth), 1.0), sparse.csr_array(_arrivals(rate, depth)), sparse.csr_array(leave)
    )


def inner_lane(rate: float, left_share: float, share: float, bay_length: int, depth: int) -> InnerLane:
    """A state is a front, and the number of vehicles behind it, from 0 to `depth` - 1."""
    fronts = _fronts(bay_length)
    if rate == SATURATED:
        depth, arrivals, one_fewer = 1, np.eye(1), np.eye(1)
    else:
        arrivals, one_fewer = _arrivals(rate, depth), np.eye(depth, k=-1)

    # A state with a vehicle behind an open front lasts no time: that vehicle draws its turn and moves up.
    passing = np.kron(one_fewer.sum(axis=1), [front.blocker is None for front in fronts])
    lasting = np.flatnonzero(passing == 0)
    move_up = sparse.kron(one_fewer, _entries(fronts, left_share, share, bay_length), format="csr")

    def settled(moves: sparse.csr_array) -> sparse.csr_array:
        result = moves[:, lasting]
        while (moves := moves @ move_up).nnz:
            result += moves[:, lasting]
        return result

    def step(behind: Floats, front: sparse.csr_array) -> sparse.csr_array:
        return settled(sparse.kron(sparse.csr_array(behind), front, format="csr")[lasting])

    behind, front_index = np.divmod(lasting, len(fronts))
    bays = np.array([front.bays for front in fronts])[front_index]
    blocked = np.array([front.blocker is not None for front in fronts])[front_index]
    told_turn = np.array([front.blocker if front.told else -1 for front in fronts])[front_index]
    return InnerLane(
        empty=settled(sparse.eye_array(1, len(passing), format="csr")).toarray()[0],
        vehicles=(bays.sum(axis=1) + blocked + behind).astype(float),
        at_limit=(behind == depth - 1).astype(float),
        occupied=tuple((bays[:, phase] > 0).astype(float) for phase in (THROUGH, LEFT)),
        asked=tuple((told_turn == phase).astype(float) for phase in (THROUGH, LEFT)),
        arrive=step(arrivals, sparse.eye_array(len(fronts))),
        leave=tuple(step(np.eye(depth), _departures(fronts, phase)) for phase in (THROUGH, LEFT)),
    )


def _arrivals(rate: float, depth: int) -> Floats:
    """Poisson arrivals on a count. Those that do not fit are turned away."""
    matrix = np.zeros((depth, depth))
    for count in range(MOST_ARRIVALS + 1):
        matrix[np.arange(depth), np.minimum(np.arange(depth) + count, depth - 1)] += rate**count / math.factorial(count)
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def _fronts(bay_length: int) -> dict[Front, int]:
    """Every front with its index, the empty one first."""
    fillings = [(through, left) for through, left in product(range(bay_length + 1), repeat=2)]
    fronts = [Front(bays) for bays in fillings]
    for bays, turn, told in product(fillings, (THROUGH, LEFT), (False, True)):
        if bays[turn] == bay_length:
            fronts.append(Front(bays, turn, told))
    return {front: index for index, front in enumerate(fronts)}


def _entries(fronts: dict[Front, int], left_share: float, share: float, bay_length: int) -> sparse.csr_array:
    """The next vehicle reaches an open front: it enters its bay, or finds it full and blocks the lane."""
    matrix = sparse.dok_array((len(fronts), len(fronts)))
    for front, index in fronts.items():
        if front.blocker is not None:
            continue
        for turn, odds in ((THROUGH, 1 - left_share), (LEFT, left_share)):
            if front.bays[turn] < bay_length:
                matrix[index, fronts[Front(_changed(front.bays, turn, 1))]] = odds
            else:
                matrix[index, fronts[Front(front.bays, turn, told=True)]] = odds * share
                matrix[index, fronts[Front(front.bays, turn, told=False)]] = odds * (1 - share)
    return matrix.tocsr()


def _departures(fronts: dict[Front, int], phase: int) -> sparse.csr_array:
    """The head of the green bay leaves, and a blocker that waited for that bay takes the room."""

    def after(front: Front) -> Front:
        if front.blocker == phase:
            return Front(front.bays)
        return front._replace(bays=_changed(front.bays, phase, -1)) if front.bays[phase] else front

    return sparse.eye_array(len(fronts), format="csr")[[fronts[after(front)] for front in fronts]]


def _changed(bays: tuple[int, int], turn: int, by: int) -> tuple[int, int]:
    return (bays[THROUGH] + by, bays[LEFT]) if turn == THROUGH else (bays[THROUGH], bays[LEFT] + by)
