"""A few possible futures ("draws"): for each line, the vehicles in order, each with a turn and a price."""

import math
from typing import NamedTuple

import numpy as np

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.tables import Floats, Ints, Junction
from cloud_controller.planner.tuning import Tuning
from cloud_controller.planner.turns import DRAWS
from traffic_core.street.site import SPACING_M

MAX_LANES, MAX_MOVEMENTS, MAX_GROUPS = 512, 256, 128  # that a site can hold
MAX_QUEUE = 96  # more than one lane can pass within the horizon
LANE_CHANGE_PLACES = 4  # a driver changes lanes only for a queue this much shorter


class Queues(NamedTuple):
    used: Ints  # one number: the lines, and any queues split off from them
    overflowing: Ints  # one number: the lanes whose queue goes on out of sight
    length: Ints  # draw, queue
    blocked_s: Floats  # draw, queue: how long its head is taken to be stuck
    arrival_s: Floats  # draw, queue, place: at the stop line, with nothing in the way
    movement: Ints
    price: Floats  # of each second's delay
    stop_cost_s: Floats  # what stopping it would cost on top
    near_vps: Floats  # line: unseen inflow before its sight ends
    far_vps: Floats  # and after
    call_price: Floats  # group: of each second until it turns green
    # Only while a draw is made:
    seen: Ints  # lane: vehicles so far
    last: Ints  # lane: the furthest of them
    tail_m: Floats  # line: the furthest standing vehicle so far
    tail_waited_s: Floats


def empty_queues() -> Queues:
    """Room for the largest site."""
    shape = (DRAWS, MAX_LANES, MAX_QUEUE)
    return Queues(
        used=np.zeros(1, np.int32),
        overflowing=np.zeros(1, np.int32),
        length=np.zeros(shape[:2], np.int32),
        blocked_s=np.zeros(shape[:2], np.float32),
        arrival_s=np.zeros(shape, np.float32),
        movement=np.zeros(shape, np.int32),
        price=np.zeros(shape, np.float32),
        stop_cost_s=np.zeros(shape, np.float32),
        near_vps=np.zeros(MAX_LANES, np.float32),
        far_vps=np.zeros(MAX_LANES, np.float32),
        call_price=np.zeros(MAX_GROUPS, np.float32),
        seen=np.zeros(MAX_LANES, np.int32),
        last=np.zeros(MAX_LANES, np.int32),
        tail_m=np.zeros(MAX_LANES, np.float32),
        tail_waited_s=np.zeros(MAX_LANES, np.float32),
    )


@kernel
def join(q: Queues, draw: int, queue: int, arrival_s: float, m: int, price: float, stop_cost_s: float) -> None:
    place = q.length[draw, queue]
    if place < MAX_QUEUE:
        q.arrival_s[draw, queue, place], q.movement[draw, queue, place] = arrival_s, m
        q.price[draw, queue, place], q.stop_cost_s[draw, queue, place] = price, stop_cost_s
        q.length[draw, queue] = place + 1


@kernel
def next_price(junction: Junction, q: Queues, draw: int, line: int, waited_s: float, t: Tuning) -> float:
    """Of the next vehicle to join a line. It rises with its wait, and where it would stand in others' way."""
    price = 1.0 + waited_s / (t.patience_s if junction.line_is_zone[line] else t.loop_patience_s)
    if junction.line_storage_m[line] < np.inf:
        spills_at_m = min(max(t.spill_share * junction.line_storage_m[line], t.spill_from_m), t.spill_by_m)
        if max(q.tail_m[line], q.length[draw, line] * SPACING_M) > spills_at_m:
            price *= t.spill_price
    return price


@kernel
def line_for(junction: Junction, q: Queues, draw: int, lane: int, m: int) -> int:
    """The vehicle's own lane if that serves its turn; else the shortest queue that does."""
    own = junction.lane_line[lane]
    if own >= 0 and junction.serves[own, m]:
        return int(own)
    best, shortest = 0, 2 * MAX_QUEUE
    for line in range(len(junction.line_lane)):
        length = q.length[draw, line] + (0 if junction.leads_to[lane, line] else LANE_CHANGE_PLACES)
        if junction.serves[line, m] and length < shortest:
            best, shortest = line, length
    return best


@kernel
def time_to_line_s(distance_m: float, speed_mps: float, limit_mps: float, t: Tuning) -> float:
    if speed_mps >= limit_mps:
        return distance_m / speed_mps
    speeding_up_m = (limit_mps**2 - speed_mps**2) / (2 * t.accel_mps2)
    if distance_m < speeding_up_m:
        return (math.sqrt(speed_mps**2 + 2 * t.accel_mps2 * distance_m) - speed_mps) / t.accel_mps2
    return (limit_mps - speed_mps) / t.accel_mps2 + (distance_m - speeding_up_m) / limit_mps


@kernel
def split_by_group(junction: Junction, q: Queues) -> None:
    """Leave head-of-line blocking out: each further signal group of a line gets a queue of its own."""
    for line in range(len(junction.line_lane)):
        kept = -1
        for g in range(len(junction.walk_s)):
            for m in range(len(junction.exit)):
                if junction.serves[line, m] and junction.group[m] == g:
                    if kept < 0:
                        kept = g
                    elif q.used[0] < MAX_LANES:
                        _split_off(junction, q, line, g)
                    break


@kernel
def _split_off(junction: Junction, q: Queues, line: int, g: int) -> None:
    new = q.used[0]
    q.used[0] += 1
    for draw in range(DRAWS):
        length, q.length[draw, line], q.length[draw, new], q.blocked_s[draw, new] = q.length[draw, line], 0, 0, 0.0
        for i in range(length):
            m = q.movement[draw, line, i]
            to = new if junction.group[m] == g else line
            if i == 0 and to == new:
                q.blocked_s[draw, new], q.blocked_s[draw, line] = q.blocked_s[draw, line], 0.0
            join(q, draw, to, q.arrival_s[draw, line, i], m, q.price[draw, line, i], q.stop_cost_s[draw, line, i])
