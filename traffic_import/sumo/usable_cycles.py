"""Makes a programme's cycles fit to be read as stages: real times, lit lamps, and one rule on who may run together."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from traffic_core.errors import ClearlaneError
from traffic_core.street.aspects import GREENS, PROTECTED, RED, RED_AMBER, YELLOW, YIELDING
from traffic_import.sumo.cycles import DARK, Phase, Programme
from traffic_import.sumo.net import Link
from traffic_import.sumo.safety_times import usual_yellow_s

SUMO_LETTERS = "rugGyYsoO"
# In place of placeholders: common values, until an engineer gives real ones.
USUAL_GREEN_S = 30.0
USUAL_ALL_RED_S = 2.0
USUAL_RED_AMBER_S = 1.0


class UsableCycles(NamedTuple):
    staged: list[Programme]  # they give the stages, and the first gives the plan
    timed_only: list[Programme]  # only their safety times count
    notes: list[str]


def usable_cycles(links: list[Link], programme: Programme) -> UsableCycles:
    cycles, notes = list(programme.cycles), list(programme.notes)
    _check_letters(links, cycles)
    if placeholders_s := [phase.duration_s for cycle in cycles for phase in cycle.phases if phase.is_placeholder]:
        cycles = [_with_real_times(cycle, usual_yellow_s(links)) for cycle in cycles]
        notes.append(
            f"phases of {min(placeholders_s):,.0f} s are taken for placeholders, and get usual times; "
            "its own plan keeps them, so a comparison with that means little"
        )
    cycles, dark = _lit(links, cycles)
    if dark:
        notes.append(
            f"links that are dark for part of the cycle ({', '.join(map(str, dark))}) are timed as green then, "
            "and crossings as red"
        )
    lax = _lax_programmes(links, cycles) if programme.timetabled else []
    staged = [cycle for cycle in cycles if cycle.id not in lax]
    if programme.timetabled:
        names = ", ".join(f'"{name}"' for name in dict.fromkeys(cycle.id for cycle in cycles))
        notes.append(f'its timetable is replaced: it keeps the longest times of {names}, and the plan "{staged[0].id}"')
    notes += (f'the stages of "{name}" are left out: they join what another programme keeps apart' for name in lax)
    if kinds := sorted({cycle.kind for cycle in cycles} - {"static"}):
        notes.append(f"its own {' and '.join(kinds)} control is replaced; its fixed plan does not respond to traffic")
    return UsableCycles(staged, [cycle for cycle in cycles if cycle.id in lax], notes)


def _check_letters(links: list[Link], cycles: list[Programme]) -> None:
    indices = {link.signal_index for link in links}
    for phase in (phase for cycle in cycles for phase in cycle.phases):
        if beyond := [index for index in indices if index >= len(phase.state)]:
            raise ClearlaneError(f"its programme has no letter for link {min(beyond)}")
        if unknown := {phase.state[index] for index in indices} - set(SUMO_LETTERS):
            raise ClearlaneError(f'its programme shows the unknown letter "{min(unknown)}"')


def _with_real_times(cycle: Programme, yellow_s: float) -> Programme:
    def usual_s(state: str) -> float:
        if YELLOW in state.lower():
            return yellow_s
        if RED_AMBER in state:
            return USUAL_RED_AMBER_S
        return USUAL_GREEN_S if set(state) & set(GREENS + DARK) else USUAL_ALL_RED_S

    pairs = list(zip(cycle.phases, cycle.least_s, strict=True))
    return replace(
        cycle,
        phases=tuple(Phase(p.state, usual_s(p.state)) if p.is_placeholder else p for p in cycle.phases),
        least_s=tuple(0.0 if Phase(p.state, least_s).is_placeholder else least_s for p, least_s in pairs),
    )


def _lit(links: list[Link], cycles: list[Programme]) -> tuple[list[Programme], list[int]]:
    """Traffic passes a dark lamp as it does a green one. Pedestrians wait for their walk, if they have one."""
    driven_on = {link.signal_index for link in links if link.crossing is None}
    readings: dict[int, dict[str, str]] = {}
    dark = []
    for index in sorted({link.signal_index for link in links}):
        letters = {phase.state[index] for cycle in cycles for phase in cycle.phases}
        if letters <= set(DARK):
            continue
        if letters & set(DARK):
            dark.append(index)
        if index in driven_on:
            readings[index] = {"o": YIELDING, "O": PROTECTED, "Y": YELLOW}
        else:
            readings[index] = dict.fromkeys(DARK, RED if letters & set(GREENS) else PROTECTED)
            readings[index] |= {YIELDING: PROTECTED, "Y": YELLOW}

    def read(state: str) -> str:
        return "".join(readings.get(index, {}).get(letter, letter) for index, letter in enumerate(state))

    return [
        replace(
            cycle,
            phases=tuple(Phase(read(phase.state), phase.duration_s) for phase in cycle.phases),
            longest_s={read(state): seconds for state, seconds in cycle.longest_s.items()},
        )
        for cycle in cycles
    ], dark


def _lax_programmes(links: list[Link], cycles: list[Programme]) -> list[str]:
    """Those that let two paths run together which another keeps apart, if the rest serve every link without them."""
    meeting = {(a.signal_index, b.signal_index) for a, b in combinations(links, 2) if a.crosses(b)}
    served, together = dict[str, set[int]](), dict[str, set[tuple[int, int]]]()
    for cycle in cycles:
        for state, _ in cycle.phases:
            served.setdefault(cycle.id, set()).update(k.signal_index for k in links if state[k.signal_index] in GREENS)
            together.setdefault(cycle.id, set()).update(
                (a, b) for a, b in meeting if {state[a], state[b]} <= set(GREENS)
            )
    lax = [
        name
        for name in served
        if any(set(pair) <= served[other] for other in served for pair in together[name] - together[other])
    ]
    still_served = {index for name in served if name not in lax for index in served[name]}
    return lax if all(indices <= still_served for indices in served.values()) and len(lax) < len(served) else []
