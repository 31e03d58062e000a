"""The planner's constants. One set serves every network.

Costs are in seconds of one vehicle's delay. The values come from factorial experiments on light and saturated
networks; docs/benchmarks.md says which. Delay is flat around most of them.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # How the far end of a plan counts. A sharp horizon makes decisions hang on its last second.
    fade_s: float = 100.0  # delay this far ahead counts a quarter

    # How vehicles move.
    accel_mps2: float = 2.0
    at_speed_headways: float = 0.75  # behind a vehicle that has not had to stop
    start_loss_s: float = 1.5  # drivers brake for a red that is about to end, and are slow off the mark
    yellow_used: float = 0.4  # of the time in which a vehicle at speed could not stop; counting on it all cuts some off
    yield_gap_s: float = 3.3  # a yielding turn waits for a foe this near
    yield_headways: float = 1.4  # of a turn that gives way, on green or on red
    drain_vps: float = 0.06  # how fast a queue beyond the junction makes room
    blocked_after_s: float = 4.5  # a head vehicle that stands this long on green is blocked,
    blocked_for_s: float = 8.0  # and is taken to stay so this much longer
    crowded_box: int = 3  # with this many standing inside the junction, crossing traffic could lock it

    # What delay costs.
    stop_s_per_mps: float = 0.45  # a stop also costs the time to regain speed
    bus_price: float = 10.0  # the passengers of a bus against a car's, since a camera cannot count them
    granted_price: float = 40.0  # of a bus that has been granted priority
    walker_price: float = 2.0  # waiting at a kerb is felt about twice as much as time in a vehicle
    patience_s: float = 35.0  # a vehicle or a call that has waited this long counts double
    loop_patience_s: float = 20.0  # sooner at a loop, where the queue behind it is only guessed
    most_price: float = 3.0  # beyond it, green would go to a turn that cannot use it, however long the other queues
    spill_price: float = 5.0  # of a vehicle that stands where it may block other traffic:
    spill_share: float = 0.7  # beyond this share of its approach's storage,
    spill_from_m: float = 60.0  # but not nearer than this, as a short queue clears in one green
    spill_by_m: float = 140.0  # and always at the end of sight, since the rest cannot be seen
    lost_time_price: float = 40.0  # of each second of a change, for each lane whose queue goes on out of sight
    recall_price: float = 0.1  # of a call with no vehicle in sight: one that the sensors missed may be waiting
    missed_price: float = 3.0  # of each vehicle that the sensors have probably missed: nothing else will call for it

    # Traffic that is not in sight flows in as a fluid. It counts for less than its rate, because the signal will
    # see it coming and can still make way.
    far_share: float = 0.6
    fluid_price: float = 0.75
    beyond_zone: int = 15  # vehicles taken to stand behind a queue that fills the zone

    # Vehicles that were counted upstream.
    foretold_s: float = 8.0  # further off than this, a neighbour's are only a fluid: their lane and second are unknown
    lane_change_odds: float = 0.3  # of reaching a line that an advance loop's lane does not lead to

    # What a loop says of its queue.
    follows_gap: float = 0.4  # the odds that a platoon goes on after a gap of 2 s
    runs_on: float = 0.85  # the odds that a vehicle in a platoon has another behind it
    loop_hold_s: float = 25.0  # a discharging queue is never cut until someone else has stood this long

    # The simple rule that stands for all later decisions.
    extend_s: float = 3.0  # hold while a vehicle is this near
    call_s: float = 6.0  # a vehicle this near asks for green
    least_worth: float = 0.6  # vehicles: fewer neither hold a green nor are worth a change
    candidate_s: float = 10.0  # a stage is costed only if it helps a vehicle this near

    blocking: bool = True  # false gives each signal group a queue of its own, to measure what blocking is worth
