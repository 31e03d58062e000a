"""Chooses between changing stage now and holding. Start reading the planner here."""

from cloud_controller.planner.compiled import kernel
from cloud_controller.planner.costs import price_calls
from cloud_controller.planner.foretold import add_foretold, draw_foretold, spread_foretold
from cloud_controller.planner.queues import split_by_group
from cloud_controller.planner.rollout import Plan, cost_of, roll
from cloud_controller.planner.scene import DRAWS, NEVER, Scene
from cloud_controller.planner.seen import add_seen, mark_stuck_heads
from cloud_controller.planner.tables import CLOSED, YIELDS
from cloud_controller.planner.unseen import add_behind_loops, add_beyond_zone, expect_arrivals
from cloud_controller.planner.vetoes import could_lock, loop_is_discharging

HOLDS_S = (2, 5, 1, 8, 3, 12, 18, 26)  # the likeliest to win first, as the search stops at the first that does
HOLD_ON_S = 1000  # beyond any horizon
UNBEATEN = 1e30


@kernel
def choose(scene: Scene) -> int:
    """Change only if doing so as soon as the decision arrives beats every plan that holds first."""
    if loop_is_discharging(scene):
        return scene.stage
    draw_futures(scene)
    best, least, candidates = scene.stage, UNBEATEN, 0
    for stage in range(scene.junction.stages):
        if stage != scene.stage and _may_gain(scene, stage) and not could_lock(scene, stage):
            candidates |= 1 << stage
            cost = cost_of(scene, Plan(0, stage), least)
            if cost < least:
                best, least = stage, cost
    if (
        best == scene.stage
        or _better_later(scene, best, least)
        or cost_of(scene, Plan(HOLD_ON_S, best), least) <= least
    ):
        return scene.stage
    for stage in range(scene.junction.stages):
        if candidates >> stage & 1 and stage != best and _better_later(scene, stage, least):
            return scene.stage
    return best


@kernel
def likely_hold_s(scene: Scene) -> int:
    """Until the simple rule would change stage, in the mean of the draws. Below 0 if in some it would not."""
    draw_futures(scene)
    total_s = 0.0
    for number in range(DRAWS):
        roll(scene, scene.draws[number], Plan(0, scene.stage), UNBEATEN)
        total_s += scene.traffic.first_change_s[0]
    return int(total_s / DRAWS + 0.5) if total_s < NEVER else -1


@kernel
def draw_futures(scene: Scene) -> None:
    for number in range(DRAWS):
        draw = scene.draws[number]
        draw_foretold(scene, draw)
        add_seen(scene, draw)
        add_beyond_zone(scene, draw)
        add_behind_loops(scene, draw)
        add_foretold(scene, draw)
        mark_stuck_heads(scene, draw)
        if not scene.tuning.blocking:
            split_by_group(scene.junction, draw)
    expect_arrivals(scene)
    spread_foretold(scene)
    price_calls(scene)


@kernel
def _better_later(scene: Scene, stage: int, to_beat: float) -> bool:
    for hold_s in HOLDS_S:  # noqa: SIM110 (numba compiles no generator)
        if cost_of(scene, Plan(hold_s, stage), to_beat) <= to_beat:
            return True
    return False


@kernel
def _may_gain(scene: Scene, new: int) -> bool:
    """Whether a stage offers anything that the running one does not, to anyone who may be near."""
    junction, old = scene.junction, scene.stage
    for movement in range(junction.movements):
        if scene.readings.inside[movement] and junction.rank[new, movement] > junction.rank[old, movement] == YIELDS:
            return True
    for group in range(junction.groups):
        turns_green = junction.group_green[new, group] and not junction.group_green[old, group]
        if turns_green and scene.unseen.call_price[group] > 0:
            return True
    for number in range(DRAWS):
        draw = scene.draws[number]
        for queue in range(scene.queues):
            for place in range(draw.length[queue]):
                movement = draw.movement[queue, place]
                if draw.arrival_s[queue, place] > scene.tuning.candidate_s or junction.rank[new, movement] == CLOSED:
                    break
                if junction.rank[new, movement] > junction.rank[old, movement]:
                    return True
    return False
