"""The planner's constants. One set serves every network."""

from typing import NamedTuple


class Tuning(NamedTuple):
    horizon_s: float = 60.0
    fade_s: float = 1000.0
    accel_mps2: float = 2.0
    start_loss_s: float = 1.0
    yellow_use_s: float = 1.0
    headway: float = 1.0
    free_headway: float = 0.8
    yield_gap_s: float = 3.0
    yield_headway: float = 1.3
    stop_headway: float = 1.8
    stop_cost: float = 0.25
    extend_s: float = 3.0
    call_within_s: float = 8.0
    leftover_s: float = 10.0
    patience_s: float = 120.0
    future: float = 1.0
    future_price: float = 1.0
    hidden: float = 12.0
    hidden_price: float = 1.0
    spill: float = 1.0
    spill_at: float = 0.7
    wave: float = 1.7
    miss: float = 1.0
    loss_moving: float = 0.0
    prune_s: float = 15.0
    max_hold_s: float = 100.0
    drain_vps: float = 0.1
    crowded_discount: float = 0.0
    crowded_room: float = 10.0
    blocked_after_s: float = 3.0
    blocked_for_s: float = 10.0
    change_margin: float = 0.0
    recall_price: float = 0.02
    flow0: float = 0.95
    flow1: float = 0.9
    flow2: float = 0.5
    inside: float = 1.0
    blocking: float = 1.0
    fluid_hold: float = 0.5
    fluid_call: float = 0.3
    fluid_stop_s: float = 2.5
    bunch: float = 0.5
    run_on: float = 0.8
    x1: float = 0.5
    x2: float = 0.5
    x3: float = 1.0
