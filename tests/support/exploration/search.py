"""Visits every state of a model, and finds the longest wait of each caller in the graph of its moves.

A model has a `start`, a list of `callers`, and `moves(state)`. Each move takes one second.
"""

import math
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple


class Move(NamedTuple):
    inputs: tuple
    state: tuple
    shown: str
    fault: str
    calling: set  # who calls in this second, and is not served
    unserved: set  # who would still be waiting, had they called before


class Findings(NamedTuple):
    states: int
    moves: int
    shown: set
    waits_s: dict  # infinite for a caller who can be kept waiting for ever


class Breach(AssertionError):
    """A broken rule, with the inputs that lead to it."""


def explore(model):
    states, numbers, came_by = [model.start], {model.start: 0}, [None]
    moves, shown = 0, set()
    called_in, waits_on = defaultdict(set), defaultdict(dict)
    for here, state in enumerate(states):  # which grows, so the search is breadth first
        onward = defaultdict(set)
        for move in model.moves(state):
            moves += 1
            if move.fault:
                raise Breach(f"{move.fault}, after:\n{_story(came_by, here, move)}")
            if (there := numbers.setdefault(move.state, len(states))) == len(states):
                states.append(move.state)
                came_by.append((here, move.inputs, move.shown))
                shown.add(move.shown)
            for caller in move.calling:
                called_in[caller].add(there)
            for caller in move.unserved:
                onward[caller].add(there)
        for caller, theres in onward.items():
            waits_on[caller][here] = tuple(theres)
    waits_s = {name: _longest_wait_s(called_in[name], waits_on[name]) for name in model.callers}
    if late := {name: wait_s for name, wait_s in waits_s.items() if wait_s > model.max_wait_s}:
        raise Breach(f"waits beyond {model.max_wait_s} s: {late}")
    return Findings(len(states), moves, shown, waits_s)


def _story(came_by, here, last):
    lines = [f"{last.shown} {last.inputs}"]
    while here:
        here, inputs, shown = came_by[here]
        lines.append(f"{shown} {inputs}")
    return "\n".join(reversed(lines))


def _longest_wait_s(called_in, waits_on):
    graph, pending = {}, list(called_in)
    while pending:
        if (state := pending.pop()) not in graph:
            graph[state] = waits_on.get(state, ())
            pending += graph[state]
    left_s = {}
    try:
        for state in TopologicalSorter(graph).static_order():
            left_s[state] = 1 + max((left_s[there] for there in graph[state]), default=0)
    except CycleError:
        return math.inf
    return max(left_s.values(), default=0)
