"""Two things that programmes do and the guard never does, each mended so that the least green is lost."""

import re

from msgspec.structs import replace

from traffic_core.street.aspects import GREENS, PROTECTED, YIELDING
from traffic_core.street.layout import Layout
from traffic_core.street.site import Site
from traffic_import.sumo.signal_groups import LinkGroup
from traffic_import.sumo.staggers import Passage

# The longest yellow and all-red that is taken for a clearance. What a gap has beyond it only staggers the change.
LONGEST_CLEARANCE_S = 8.0


def keep_yielding(groups: list[LinkGroup]) -> list[str]:
    """A green that loses its priority with no yellow is one plain lamp, so it yields throughout. Returns notes."""
    changed = []
    for group in groups:
        twice = re.sub(f"{PROTECTED}+(?={YIELDING})", lambda run: YIELDING * len(run[0]), group.column * 2)
        if (column := twice[: len(group.column)]) != group.column and group.vehicle_links:
            group.column = column
            changed.append(group.id)
    if not changed:
        return []
    return [f"its programme takes priority from {_named(changed)} with no yellow, so that green yields throughout"]


def avoid_yellow_traps(site: Site, found: list[Passage]) -> tuple[Site, list[str]]:
    """Where a yielding turn ends while its oncoming traffic runs on, let the turn run on too.

    Where it cannot, since the next stage crosses it, the guard stops the oncoming traffic for a moment.
    """
    ran_on, stopped = dict[str, None](), dict[str, None]()
    for passage in found:
        layout = Layout(site)
        before, after = layout.stage_aspects[passage.old], layout.stage_aspects[passage.new]
        for g, ends_s in passage.ends_s.items():
            turn = site.groups[g]
            oncoming = [foe for foe in map(layout.group_index.__getitem__, turn.oncoming) if before[foe] in GREENS]
            if any(foe not in passage.ends_s for foe in oncoming) and after[g] not in GREENS:
                crossed = any(shown in GREENS and _conflict(site, g, other) for other, shown in enumerate(after))
                (stopped if crossed else ran_on)[turn.id] = None
                site = site if crossed else _carried(site, turn.id, passage.new)
            elif (late_s := max((passage.ends_s.get(foe, 0.0) for foe in oncoming), default=0.0) - ends_s) > 0:
                ran_on[turn.id] = None
                site = _with_stagger_taken_off(site, g, late_s)
    trap = "its programme ends {} while oncoming traffic runs on, which is a yellow trap, so {}"
    notes = [trap.format(_named(list(ran_on)), "that turn stays green as long")] if ran_on else []
    notes += [trap.format(_named(list(stopped)), "that traffic stops too, and starts again")] if stopped else []
    return site, notes


def _conflict(site: Site, a: int, b: int) -> bool:
    return site.groups[b].id in site.groups[a].conflicts


def _carried(site: Site, turn: str, into: int) -> Site:
    stage = site.stages[into]
    stage = replace(stage, yielding=(*stage.yielding, turn), after_stop=tuple(g for g in stage.after_stop if g != turn))
    return replace(site, stages=(*site.stages[:into], stage, *site.stages[into + 1 :]))


def _with_stagger_taken_off(site: Site, g: int, late_s: float) -> Site:
    """A turn that now ends later need not hold its foes for the time that it used to wait for the others."""
    turn = site.groups[g]

    def shortened(gap_s: float) -> float:
        return max(gap_s - late_s, min(gap_s, LONGEST_CLEARANCE_S), turn.yellow_s)

    turn = replace(
        turn,
        clearance_s=round(shortened(turn.yellow_s + turn.clearance_s) - turn.yellow_s, 3),
        intergreen_s={foe: round(shortened(gap_s), 3) for foe, gap_s in turn.intergreen_s.items()},
    )
    return replace(site, groups=(*site.groups[:g], turn, *site.groups[g + 1 :]))


def _named(groups: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in groups)
