"""Finds a programme's stages, and the fixed plan that runs them as the programme does."""

from dataclasses import dataclass
from itertools import accumulate

from traffic_core.street.aspects import AFTER_STOP, GREENS, PROTECTED, RED, RED_AMBER, YELLOW, YIELDING
from traffic_core.street.site import MAX_STAGES, PlanStep, Stage
from traffic_import.sumo.cycles import Programme
from traffic_import.sumo.naming import numbered
from traffic_import.sumo.signal_groups import LinkGroup

# A state that is held for less than a minimum green is on the way to somewhere else.
STAGE_HELD_S = 5.0
DEFAULT_MAX_GREEN_S = 90.0
LONGEST_TIME_S = 3600.0  # that a site file can hold
WITHOUT_CHANGES = str.maketrans(YELLOW + RED_AMBER, RED + RED)


@dataclass
class Span:
    """Consecutive phases that show the groups the same aspects."""

    state: str
    phases: list[int]
    start_s: float
    duration_s: float = 0.0
    longest_s: float = 0.0


def is_steady(state: str) -> bool:
    return YELLOW not in state and RED_AMBER not in state and bool(_greens(state))


def _greens(state: str) -> set[int]:
    return {group for group, aspect in enumerate(state) if aspect in GREENS}


def find_spans(groups: list[LinkGroup], programme: Programme) -> list[Span]:
    spans: list[Span] = []
    starts_s = accumulate((phase.duration_s for phase in programme.phases), initial=0.0)
    for index, (phase, start_s) in enumerate(zip(programme.phases, starts_s, strict=False)):
        state = "".join(group.column[index] for group in groups)
        if not spans or spans[-1].state != state:
            spans.append(Span(state, [], start_s))
        spans[-1].phases.append(index)
        spans[-1].duration_s += phase.duration_s
        spans[-1].longest_s += max(phase.duration_s, programme.longest_s.get(phase.state, 0.0))
    if len(spans) > 1 and spans[0].state == spans[-1].state:  # the cycle's end runs on into its start
        last, first = spans.pop(), spans[0]
        spans[0] = Span(
            first.state,
            last.phases + first.phases,
            -last.duration_s,
            last.duration_s + first.duration_s,
            last.longest_s + first.longest_s,
        )
    return spans


def _gives_as_much(state: str, other: str) -> bool:
    return all(shown in (PROTECTED, wanted) for shown, wanted in zip(state, other, strict=True) if wanted in GREENS)


def stage_spans(spans: list[Span]) -> list[Span]:
    """The spans that count as stages: those held long enough, and brief ones that offer a green or a priority."""
    chosen = [span for span in spans if is_steady(span.state) and span.duration_s >= STAGE_HELD_S]
    fullest_first = sorted(spans, key=lambda span: (-len(_greens(span.state)), -span.duration_s))
    for span in fullest_first:
        if is_steady(span.state) and not any(_greens(span.state) <= _greens(other.state) for other in chosen):
            chosen.append(span)
    for span in fullest_first:
        has_room = len({other.state for other in chosen}) < MAX_STAGES
        if has_room and is_steady(span.state) and not any(_gives_as_much(other.state, span.state) for other in chosen):
            chosen.append(span)
    for span in fullest_first:  # a group may be green only while others change
        if _greens(span.state).difference(*(_greens(other.state) for other in chosen)):
            chosen.append(span)
    return sorted(chosen, key=lambda span: span.start_s)


def build_stages(groups: list[LinkGroup], chosen: list[Span], approach_names: dict[str, str]) -> dict[str, Stage]:
    """The stages, by the aspects that they show."""
    longest_s: dict[str, float] = {}
    for span in chosen:
        state = span.state.translate(WITHOUT_CHANGES)
        longest_s[state] = max(longest_s.get(state, DEFAULT_MAX_GREEN_S), span.longest_s)
    names = numbered(_name(groups, state, list(longest_s), approach_names) for state in longest_s)
    stages = {}
    for name, state in zip(names, longest_s, strict=True):
        shown = {
            group.id: aspect if group.vehicle_links else PROTECTED if aspect in GREENS else RED
            for group, aspect in zip(groups, state, strict=True)
        }
        protected, yielding, after_stop = (
            tuple(group for group in shown if shown[group] == aspect) for aspect in (PROTECTED, YIELDING, AFTER_STOP)
        )
        max_green_s = min(longest_s[state], LONGEST_TIME_S)
        stages[state] = Stage(
            id=name, protected=protected, yielding=yielding, after_stop=after_stop, max_green_s=max_green_s
        )
    return stages


def stage_positions(spans: list[Span], chosen: list[Span], stages: dict[str, Stage]) -> dict[int, int]:
    """For each span that is a stage, by its position, the position of that stage."""
    states = list(stages)
    return {at: states.index(span.state.translate(WITHOUT_CHANGES)) for at, span in enumerate(spans) if span in chosen}


def _name(groups: list[LinkGroup], state: str, states: list[str], approach_names: dict[str, str]) -> str:
    """Such as "north-south", "east-west-left" or "north-south-walk". What is green in every stage says nothing."""
    telling = _greens(state) - set.intersection(*map(_greens, states)) or _greens(state)
    green = [groups[g] for g in sorted(telling)]
    links = [link for group in green for link in group.outer_links]
    leading = [link for link in links if link.turn == "through"] or links
    words = list(dict.fromkeys(approach_names[link.source.edge.id] for link in leading))
    if len(turns := {link.turn for link in leading} - {"u-turn"}) == 1 and turns != {"through"}:
        words += turns
    if any(not group.vehicle_links for group in green):
        words.append("walk")
    return "-".join(words)


def build_plan(
    spans: list[Span], chosen: list[Span], stages: dict[str, Stage], offset_s: float
) -> tuple[tuple[PlanStep, ...], float]:
    """The plan and its offset. A step begins with the first yellow after the stage before it."""
    if not chosen:
        return (), 0.0
    cycle_s = sum(span.duration_s for span in spans)
    yellows_s = [span.start_s for span in spans if YELLOW in span.state]
    begins: list[tuple[str, float]] = []
    for before, span in zip([chosen[-1], *chosen], chosen, strict=False):
        since_s = round(span.start_s - before.start_s - before.duration_s, 3) % cycle_s
        leads_s = [lead_s for at_s in yellows_s if 0 < (lead_s := round(span.start_s - at_s, 3) % cycle_s) <= since_s]
        stage = stages[span.state.translate(WITHOUT_CHANGES)].id
        if not begins or begins[-1][0] != stage:
            begins.append((stage, span.start_s - max(leads_s, default=since_s)))
    if len(begins) == 1:
        return (), 0.0
    if begins[0][0] == begins[-1][0]:
        del begins[0]
    ends_s = [begin_s for _, begin_s in begins[1:]] + [begins[0][1] + cycle_s]
    plan = tuple(
        PlanStep(stage=stage, duration_s=min(round(end_s - begin_s, 3), LONGEST_TIME_S))
        for (stage, begin_s), end_s in zip(begins, ends_s, strict=True)
    )
    return plan, min(round((offset_s + begins[0][1]) % cycle_s, 3), LONGEST_TIME_S)
