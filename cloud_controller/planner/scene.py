"""All that one decision is made from, and the space that it is worked out in."""

from typing import NamedTuple

import numpy as np

from cloud_controller.planner.readings import Readings
from cloud_controller.planner.tables import Demand, Floats, Ints, Junction
from cloud_controller.planner.tuning import Tuning
from traffic_core.messaging.messages import MAX_COMING

DRAWS = 4  # possible futures, which differ in the turns of silent vehicles, and in what no sensor shows
MAX_LANES, MAX_MOVEMENTS, MAX_GROUPS = 512, 256, 128  # that a site can hold
HORIZON_S = 65  # how far plans are rolled
MAX_QUEUE = 96  # more than one lane can pass within the horizon
# Of one decision, at about 3 ns each. No real junction was found to need a fifth of it, even with 1,000 vehicles.
MAX_STEPS = 20_000_000
NOT_HELD = -1  # in place of a line
NEVER = 1e6  # in place of a time


class Draw(NamedTuple):
    """One possible future: for each queue, its vehicles in order, each with a turn and a price."""

    number: int
    length: Ints  # queue
    blocked_s: Floats  # queue: how long its head is taken to be stuck
    arrival_s: Floats  # queue, place: at the stop line, with nothing in the way
    movement: Ints
    price: Floats  # of each second's delay
    stop_cost_s: Floats  # what stopping it would cost on top
    told: Ints  # whether its turn is known, and not only drawn
    held_by: Ints  # the line of a vehicle that stands in its way, waiting to get into a bay,
    held_until: Ints  # and how many must leave that line first
    # Only while the draw is made:
    seen: Ints  # lane: vehicles so far
    last: Ints  # lane: the furthest of them
    tail_m: Floats  # line: the furthest standing vehicle so far
    tail_waited_s: Floats
    blocker_line: Ints  # lane: the same, for the next vehicle on it
    blocker_until: Ints
    behind_loop: Ints  # line: foretold vehicles that are in its queue
    foretold_line: Ints  # for each of the others


class Unseen(NamedTuple):
    """What is inferred, and is the same in every draw."""

    far_vps: Floats  # line: inflow from beyond its sight
    foretold_vps: Floats  # line, second
    unexplained: Floats  # line: the share of its traffic that nothing foretells,
    notice_s: Floats  # for this long
    call_price: Floats  # group: of each second until it turns green
    overflowing: Ints  # one number: the lanes whose queue goes on out of sight


class Traffic(NamedTuple):
    """The state of one rollout."""

    head: Ints  # queue: the place of the first vehicle that has not left
    free_s: Floats  # queue: when the next vehicle may follow
    due_s: Floats  # queue: when the head vehicle could leave, but for others in its way
    held_by: Ints  # queue: the line that its head vehicle waits for
    all_held: Ints  # one number: at least as many as there are of those
    fluid: Floats  # line: unseen vehicles that are waiting
    drains_s: Floats  # line: when its green began
    rank: Ints  # movement: what its green is, or was
    opens_s: Floats
    closes_s: Floats
    sent: Floats  # exit: vehicles so far
    call_price: Floats  # group: of the calls not served yet
    first_change_s: Floats  # one number
    steps: Ints  # one number: the queues, vehicles and groups looked at, in all the rollouts of this decision


class Workspace(NamedTuple):
    draws: tuple[Draw, ...]
    unseen: Unseen
    traffic: Traffic


class Scene(NamedTuple):
    junction: Junction
    demand: Demand
    readings: Readings
    tuning: Tuning
    stage: int  # that is running
    lag_s: int  # until a decision takes effect
    queues: int  # one for each line, unless blocking is left out
    draws: tuple[Draw, ...]
    unseen: Unseen
    traffic: Traffic


def empty_workspace() -> Workspace:
    """Room for the largest site."""
    draws = tuple(
        Draw(
            number=number,
            length=_ints(MAX_LANES),
            blocked_s=_floats(MAX_LANES),
            arrival_s=_floats(MAX_LANES, MAX_QUEUE),
            movement=_ints(MAX_LANES, MAX_QUEUE),
            price=_floats(MAX_LANES, MAX_QUEUE),
            stop_cost_s=_floats(MAX_LANES, MAX_QUEUE),
            told=_ints(MAX_LANES, MAX_QUEUE),
            held_by=_ints(MAX_LANES, MAX_QUEUE),
            held_until=_ints(MAX_LANES, MAX_QUEUE),
            blocker_line=_ints(MAX_LANES),
            blocker_until=_ints(MAX_LANES),
            behind_loop=_ints(MAX_LANES),
            foretold_line=_ints(MAX_COMING),
            seen=_ints(MAX_LANES),
            last=_ints(MAX_LANES),
            tail_m=_floats(MAX_LANES),
            tail_waited_s=_floats(MAX_LANES),
        )
        for number in range(DRAWS)
    )
    unseen = Unseen(
        foretold_vps=_floats(MAX_LANES, HORIZON_S),
        unexplained=_floats(MAX_LANES),
        notice_s=_floats(MAX_LANES),
        far_vps=_floats(MAX_LANES),
        call_price=_floats(MAX_GROUPS),
        overflowing=_ints(1),
    )
    traffic = Traffic(
        head=_ints(MAX_LANES),
        free_s=_floats(MAX_LANES),
        due_s=_floats(MAX_LANES),
        held_by=_ints(MAX_LANES),
        all_held=_ints(1),
        fluid=_floats(MAX_LANES),
        drains_s=_floats(MAX_LANES),
        rank=_ints(MAX_MOVEMENTS),
        opens_s=_floats(MAX_MOVEMENTS),
        closes_s=_floats(MAX_MOVEMENTS),
        sent=_floats(MAX_MOVEMENTS),
        call_price=_floats(MAX_GROUPS),
        first_change_s=_floats(1),
        steps=_ints(1),
    )
    return Workspace(draws, unseen, traffic)


def _ints(*shape: int) -> Ints:
    return np.zeros(shape, np.int32)


def _floats(*shape: int) -> Floats:
    return np.zeros(shape, np.float32)
