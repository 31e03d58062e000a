"""Dijkstra's search, compiled.

Unlike SciPy's it stops at the goal and lets go of the interpreter's lock, so no query delays a decision.
"""

import heapq
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

START, UNREACHED = -1, -2


def _search(
    first_way: Indices,
    way_turn: Indices,
    way_to: Indices,
    way_s: Floats,
    road_s: Floats,
    extra_s: Floats,
    starts: Indices,
    goals: Indices,
) -> tuple[int, Indices]:
    """The nearest goal, or UNREACHED, and the turn by which each road was reached.

    The ways out of road r are those from `first_way[r]` to `first_way[r + 1]`. Each costs its `way_s`, which has the
    road that it leads to in it, and its turn's `extra_s`.
    """
    best_s = np.full(len(road_s), np.inf)
    came_by = np.full(len(road_s), START, np.int64)
    is_goal = np.zeros(len(road_s), np.bool_)
    for road in goals:
        is_goal[road] = True
    heap = [(road_s[road], road) for road in starts]
    heapq.heapify(heap)
    for road in starts:
        best_s[road] = road_s[road]
    while heap:
        so_far_s, road = heapq.heappop(heap)
        if is_goal[road]:
            return road, came_by
        if so_far_s > best_s[road]:
            continue
        for way in range(first_way[road], first_way[road + 1]):
            onward, total_s = way_to[way], so_far_s + way_s[way] + extra_s[way_turn[way]]
            if total_s < best_s[onward]:
                best_s[onward], came_by[onward] = total_s, way_turn[way]
                heapq.heappush(heap, (total_s, onward))
    return UNREACHED, came_by


def _compiled() -> Callable[..., tuple[int, Indices]]:
    jit: Any = numba.njit
    try:
        search: Callable[..., tuple[int, Indices]] = jit(nogil=True, cache=True)(_search)
    except RuntimeError:  # nowhere to write the cache
        search = jit(nogil=True)(_search)
    return search


search = _compiled()
