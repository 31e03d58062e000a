"""The orders in which a programme's phases run, where they name their successors in `next`."""

from collections.abc import Sequence
from itertools import pairwise


def running_orders(successors: Sequence[Sequence[int]]) -> list[list[int]]:
    """Cycles that between them take every step. The first visits every phase that recurs.

    `successors` has one or more for each phase, the usual one first.
    """
    onward = [[to for to in choice if to != at] or [at] for at, choice in enumerate(successors)]
    passed, start = set[int](), 0
    while start not in passed:  # phases that run only once, at the start, are no part of any cycle
        passed.add(start)
        start = onward[start][0]
    ways = [_ways_from(at, onward) for at in range(len(onward))]
    recurring = [at for at in ways[start] if start in ways[at]]
    tour = [start]
    while unvisited := [at for at in ways[tour[-1]] if at in recurring and at not in tour]:
        tour += ways[tour[-1]][unvisited[0]]
    tour += ways[tour[-1]][start]
    orders, taken = [tour[:-1] or tour], set(pairwise(tour))
    for at in recurring:
        for to in onward[at]:
            if to != at and to in recurring and (at, to) not in taken:
                loop = [at, to, *ways[to][at]]
                orders.append(loop[:-1])
                taken.update(pairwise(loop))
    return orders


def _ways_from(start: int, onward: Sequence[Sequence[int]]) -> dict[int, list[int]]:
    """The shortest way to each phase that can be reached, nearest first."""
    ways: dict[int, list[int]] = {start: []}
    reached = [start]
    for at in reached:
        for to in onward[at]:
            if to not in ways:
                ways[to] = [*ways[at], to]
                reached.append(to)
    return ways
