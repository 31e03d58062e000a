"""Weights as turn penalties, for `osrm-customize --turn-penalty-file`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cloud_controller.routing.costs import Costs
from traffic_core.errors import ClearlaneError
from traffic_core.street.network import Network, NodeTurn, OsmTurn

MAX_PENALTY_S = 3000.0  # OSRM keeps tenths of a second in 16 bits, and stops at a file with more
# Where it makes no other difference, a penalty comes early in the junction: then a way that we do not know pays it too.
LATENESS_COST = 1e-3


class NotFromMap(ClearlaneError):
    pass


class _Movement(NamedTuple):
    approach: str
    osm: OsmTurn
    weight_s: float


def osrm_text(network: Network, costs: Costs) -> str:
    """OSRM keeps a penalty until it is given another, so these are the same turns every time."""
    movements = [
        _Movement(turn.from_road, turn.osm, min(weight_s, MAX_PENALTY_S) if weight_s > 0 else 0.0)
        for turn, weight_s in zip(network.turns, costs.weight_s.tolist(), strict=True)
        if turn.osm
    ]
    if not movements:
        raise NotFromMap(
            "OSRM needs OpenStreetMap's node ids, and no signalled turn of this road graph has them: it is not from a "
            "map with node ids, or is from an earlier release; import the map again with `clearlane import`, and "
            "restart the controller"
        )
    penalties_s = defaultdict(float, _shared_out([movement for movement in movements if movement.osm.paths]))
    for movement in movements:
        for step in movement.osm.stand_ins:
            penalties_s[step] += movement.weight_s
    return "".join(f"{a},{via},{b},{min(s, MAX_PENALTY_S):.1f}\n" for (a, via, b), s in sorted(penalties_s.items()))


def _shared_out(movements: Sequence[_Movement]) -> dict[NodeTurn, float]:
    """The least penalties with which each movement pays its weight, whichever path it takes.

    In a junction of several nodes, movements share steps, and OSRM takes no negative time. So a movement that is far
    slower than all those that it shares steps with makes one of them pay too much: one from its own approach.
    """
    from scipy.optimize import linprog  # slow to load, and most controllers never need it
    from scipy.sparse import coo_array

    depths = {step: depth for m in movements for path in m.osm.paths for depth, step in enumerate(path)}
    if not depths:
        return {}
    users: dict[NodeTurn, list[_Movement]] = defaultdict(list)
    for movement in movements:
        for step in () if movement.osm.u_turn else movement.osm.paths[0]:
            users[step].append(movement)
    # A U-turn over a median may have no step of its own. It then pays what the others leave on its way.
    owed = [(path, m.weight_s) for m in movements for path in m.osm.paths if not _only_borrows(m, path, users)]
    first_steps = {path[0] for path, _ in owed}  # these have no cap, so there is always a solution
    columns = {step: column for column, step in enumerate(depths)}
    cells = [(row, columns[step]) for row, (path, _) in enumerate(owed) for step in path]
    # A column for each step and a row for each path: steps add up to at least the weight, at the least cost to all.
    solved = linprog(
        c=[len(users[step]) + LATENESS_COST * (1 + depth) for step, depth in depths.items()],
        A_ub=coo_array(([-1.0] * len(cells), tuple(zip(*cells, strict=True))), shape=(len(owed), len(columns))),
        b_ub=[-weight_s for _, weight_s in owed],
        bounds=[(0, None if step in first_steps else _most_s(users[step])) for step in depths],
    )
    return {step: max(0.0, penalty_s) for step, penalty_s in zip(depths, solved.x.tolist(), strict=True)}


def _only_borrows(movement: _Movement, path: Sequence[NodeTurn], users: dict[NodeTurn, list[_Movement]]) -> bool:
    return movement.osm.u_turn and all(users[step] for step in path)


def _most_s(users: Sequence[_Movement]) -> float | None:
    """A jam is kept off a step that another approach takes too."""
    return min(user.weight_s for user in users) if len({user.approach for user in users}) > 1 else None
