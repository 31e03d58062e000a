"""Reads how a programme staggers each change of stage: which greens run on, which clear, and which start late."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from traffic_core.street.aspects import GREENS, PROTECTED, YIELDING
from traffic_core.street.layout import Layout
from traffic_core.street.site import LONGEST_STAGGER_S, Site, Stage
from traffic_core.street.site_rules import MIN_GREEN_S
from traffic_import.sumo.stages import Span


class Passage(NamedTuple):
    """What the programme does between two stages. Times count from the end of the first."""

    old: int
    new: int
    ends_s: dict[int, float]
    clears: set[int]
    starts_s: dict[int, float]


def passages(spans: list[Span], stage_of: dict[int, int]) -> Iterator[Passage]:
    """`stage_of` has the stage of each span that is one, by the span's position."""
    for position, old in stage_of.items():
        before, elapsed_s = spans[position].state, 0.0
        ends_s, clears, starts_s = dict[int, float](), set[int](), dict[int, float]()
        for step in range(1, len(spans) + 1):
            at = (position + step) % len(spans)
            for g, (was, aspect) in enumerate(zip(spans[at - 1].state, spans[at].state, strict=True)):
                if aspect in GREENS and was not in GREENS:
                    starts_s[g] = elapsed_s
                elif before[g] in GREENS and aspect not in GREENS:
                    ends_s.setdefault(g, elapsed_s)
                elif (before[g], aspect) == (YIELDING, PROTECTED) and g not in ends_s:
                    clears.add(g)
            if at in stage_of:
                starts_s = {g: seconds for g, seconds in starts_s.items() if spans[at].state[g] in GREENS}
                yield Passage(old, stage_of[at], ends_s, clears & ends_s.keys(), starts_s)
                break
            elapsed_s += spans[at].duration_s


def staggered(site: Site, spans: list[Span], stage_of: dict[int, int], *, several_junctions: bool) -> Site:
    """The site's groups must be in the order of the spans' letters.

    A brief stage is also a step of the change that it lies in, so a change that skips it still clears the junction.
    Within one junction, the conflicts say all about when a green may start. Between junctions, only the plan does.
    """
    held = {at: stage for at, stage in stage_of.items() if spans[at].duration_s >= MIN_GREEN_S}
    direct = list(passages(spans, stage_of))
    leaving = [*passages(spans, held), *(passage for passage in direct if passage.old not in held.values())]
    layout = Layout(site)
    site = replace(site, stages=tuple(_with_late_ends(layout, s, leaving) for s in range(len(site.stages))))
    if not several_junctions:
        return site
    layout = Layout(site)
    return replace(site, stages=tuple(_with_late_starts(layout, s, direct) for s in range(len(site.stages))))


def _with_late_ends(layout: Layout, stage: int, found: list[Passage]) -> Stage:
    """A green that the programme carries into the next stage ends last of all, where a change ends it too."""
    lags_s, clears = defaultdict[int, list[float]](list), set[int]()
    for passage in (passage for passage in found if passage.old == stage):
        ends_s = {g: seconds for g, seconds in passage.ends_s.items() if not layout.pedestrian[g]}
        for g, seconds in ends_s.items():
            lags_s[g].append(seconds - min(ends_s.values()))
        clears |= passage.clears
    late_s = {g: min(lags) for g, lags in lags_s.items()}
    last_s = max(late_s.values(), default=0.0)
    for g, aspect in enumerate(layout.stage_aspects[stage]):
        can_end = any(shown[g] not in GREENS for shown in layout.stage_aspects)
        if aspect in GREENS and can_end and not layout.pedestrian[g]:
            late_s.setdefault(g, last_s)
    return replace(
        layout.site.stages[stage],
        ends_late_s=_by_name(layout, late_s),
        clears=tuple(layout.site.groups[g].id for g in sorted(clears) if late_s.get(g)),
    )


def _with_late_starts(layout: Layout, stage: int, found: list[Passage]) -> Stage:
    """Only a start that its foes' intergreens do not explain is put off."""
    lags_s = defaultdict[int, list[float]](list)
    for passage in (passage for passage in found if passage.new == stage):
        change = layout.change(passage.old, stage)
        if not (ended_s := [seconds for g, seconds in passage.ends_s.items() if g in change.ends_s]):
            continue
        for g in passage.starts_s.keys() & change.starts_s.keys():
            explained = change.starts_s[g] >= passage.starts_s[g] - min(ended_s)
            lags_s[g].append(0.0 if explained else passage.starts_s[g] - max(ended_s))
    return replace(layout.site.stages[stage], starts_late_s=_by_name(layout, {g: min(x) for g, x in lags_s.items()}))


def _by_name(layout: Layout, late_s: dict[int, float]) -> dict[str, float]:
    groups = layout.site.groups
    return {groups[g].id: min(round(late_s[g], 3), LONGEST_STAGGER_S) for g in sorted(late_s) if late_s[g] > 0}
