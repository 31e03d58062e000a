"""Turns a NEMA programme's rings and barriers into stages, and its splits into one fixed cycle."""

from dataclasses import replace
from itertools import accumulate, product
from typing import NamedTuple
from xml.etree.ElementTree import Element

from traffic_core.street.aspects import GREENS, PROTECTED, YELLOW, YIELDING
from traffic_core.street.site_rules import MIN_YELLOW_S
from traffic_import.sumo.cycles import Phase, Programme, RingPhase
from traffic_import.sumo.xml_files import is_true, seconds

PLACES_IN_RING = 4  # two on each side of the barrier
SHORTEST_GREEN_S = 5.0
# Where no cycle is coordinated, maximum greens are limits and not splits. Agencies seldom plan a longer cycle.
LONGEST_FREE_CYCLE_S = 120.0
STRONGEST_FIRST = "GgsOour"

Side = list[list[RingPhase]]  # between two barriers: each ring's phases, in order


class Step(NamedTuple):
    running: tuple[RingPhase, ...]
    split_s: float  # the green and the change after it


def ring_programme(node: Element, bare: Programme) -> Programme:
    """Each pair of phases that may run together is a stage, whether the fixed cycle shows it or not."""
    settings = {param.get("key", ""): param.get("value", "") for param in node.iter("param")}
    phases = {phase.get("name", "").strip(): _ring_phase(phase) for phase in node.iter("phase")}
    if len({len(phase.state) for phase in phases.values()}) > 1:
        raise ValueError("its phases' states differ in length")
    sides = _sides(settings, phases)
    coordinated = is_true(settings.get("coordinate-mode", ""))
    steps = _steps(sides, 1.0)
    if not coordinated:
        steps = _steps(sides, min(1.0, LONGEST_FREE_CYCLE_S / sum(step.split_s for step in steps)))
    pairs = [pair for side in sides for pair in product(*side)]
    shared = replace(
        bare,
        longest_s={_state(pair): max(phase.max_green_s for phase in pair) for pair in pairs},
        ring_phases=tuple(dict.fromkeys(phase for pair in pairs for phase in pair)),
    )
    cycle = [phase for step, after in zip(steps, steps[1:] + steps[:1], strict=True) for phase in _shown(step, after)]
    unplanned = [state for state in shared.longest_s if all(phase.state != state for phase in cycle)]
    return replace(
        shared,
        offset_s=bare.offset_s - _reference_s(settings, phases, steps) if coordinated else 0.0,
        phases=tuple(cycle),
        least_s=(0.0,) * len(cycle),
        others=tuple(replace(shared, phases=(Phase(state, SHORTEST_GREEN_S),), least_s=(0.0,)) for state in unplanned),
    )


def _ring_phase(node: Element) -> RingPhase:
    min_green_s = seconds(node.get("minDur", "0"))
    return RingPhase(
        state=node.attrib["state"],
        min_green_s=min_green_s,
        max_green_s=max(min_green_s, SHORTEST_GREEN_S, seconds(node.get("maxDur") or node.attrib["duration"])),
        yellow_s=max(0.0, seconds(node.get("yellow", "0"))),
        red_s=max(0.0, seconds(node.get("red", "0"))),
    )


def _names(settings: dict[str, str], *keys: str) -> list[str]:
    return [name.strip() for key in keys for name in settings.get(key, "").split(",") if name.strip()]


def _sides(settings: dict[str, str], phases: dict[str, RingPhase]) -> list[Side]:
    """A full ring has its barrier in the middle. The named phases tell less: a coordinated one may lead."""
    at_barrier = set(_names(settings, "barrierPhases", "barrier2Phases", "coordinatePhases")) - {"0"}
    sides: list[Side] = [[], []]
    for key in ("ring1", "ring2"):
        ring = _names(settings, key)
        if missing := set(ring) - {"0", *phases}:
            raise ValueError(f'{key} names the phase "{min(missing)}", which does not exist')
        named = next((at + 1 for at, name in enumerate(ring) if name in at_barrier), len(ring))
        cut = PLACES_IN_RING // 2 if len(ring) == PLACES_IN_RING else named
        for side, names in zip(sides, (ring[:cut], ring[cut:]), strict=True):
            if found := [phases[name] for name in dict.fromkeys(names) if name != "0"]:
                side.append(found)
    if not any(sides):
        raise ValueError("a NEMA programme needs its phases listed in ring1 and ring2")
    return [side for side in sides if side]


def _change_s(phase: RingPhase) -> float:
    return max(phase.yellow_s, MIN_YELLOW_S) + phase.red_s


def _steps(sides: list[Side], scale: float) -> list[Step]:
    """Both rings cross a barrier together. An overlap that is too short to be a stage goes to the step after it."""

    def split_s(phase: RingPhase) -> float:
        least_s = max(phase.min_green_s, SHORTEST_GREEN_S) + _change_s(phase)
        return max(least_s, (phase.max_green_s + _change_s(phase)) * scale)

    steps = []
    for side in sides:
        ends_s = [list(accumulate(map(split_s, ring))) for ring in side]
        barrier_s, begin_s = max(ring[-1] for ring in ends_s), 0.0
        for end_s in sorted({barrier_s, *(end_s for ring in ends_s for end_s in ring[:-1])}):
            running = tuple(
                ring[sum(at_s < end_s for at_s in ring_ends_s[:-1])]
                for ring, ring_ends_s in zip(side, ends_s, strict=True)
            )
            least_s = SHORTEST_GREEN_S + max(map(_change_s, running))
            if end_s == barrier_s or not begin_s or end_s - begin_s >= least_s:
                steps.append(Step(running, round(max(end_s - begin_s, least_s), 3)))
                begin_s = end_s
    return steps


def _state(running: tuple[RingPhase, ...]) -> str:
    shown = zip(*(phase.state for phase in running), strict=True)
    return "".join(next((letter for letter in STRONGEST_FIRST if letter in both), both[0]) for both in shown)


def _shown(step: Step, after: Step) -> list[Phase]:
    """The step's green, and its change. That shows yellow throughout, since `ring_phases` has the true times."""
    state = _state(step.running)
    change = "".join(
        (old if new in GREENS and old + new != PROTECTED + YIELDING else YELLOW) if old in GREENS else old
        for old, new in zip(state, _state(after.running), strict=True)
    )
    if change == state:
        return [Phase(state, step.split_s)]
    change_s = max(_change_s(phase) for phase in set(step.running) - set(after.running))
    return [Phase(state, round(step.split_s - change_s, 3)), Phase(change, change_s)]


def _reference_s(settings: dict[str, str], phases: dict[str, RingPhase], steps: list[Step]) -> float:
    """Where in the cycle the offset points: the coordinated phases' first green or, on a Type 170, their yellow."""
    names = _names(settings, "coordinatePhases") or _names(settings, "barrier2Phases")
    coordinated = [phases[name] for name in names if name in phases]
    begins_s = list(accumulate((step.split_s for step in steps), initial=0.0))
    runs = {phase: at for phase in coordinated if (at := [i for i, step in enumerate(steps) if phase in step.running])}
    if "170" in settings.get("controllerType", ""):
        return min((begins_s[at[-1] + 1] - _change_s(phase) for phase, at in runs.items()), default=0.0)
    return min((begins_s[at[0]] for at in runs.values()), default=0.0)
