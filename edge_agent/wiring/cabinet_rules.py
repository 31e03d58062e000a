"""Compares a site file with the way that its cabinet is programmed."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

from edge_agent.control.cabinet_state import NONE, Hookup, Programme
from edge_agent.control.phasing import Phasing
from traffic_core.street.aspects import GREENS
from traffic_core.street.layout import Layout

NORMAL_OVERLAP = 2
FLASHING_ARROWS = (5, 6, 7, 8)  # the types of overlap that flash a yellow or a red arrow
SAME_WITHIN_S = 0.05  # a cabinet counts in tenths


class Comparison:
    def __init__(self, layout: Layout, hookup: Hookup, programme: Programme) -> None:
        self._layout, self._site, self._hookup, self._programme = layout, layout.site, hookup, programme
        self._phasing = Phasing(layout, hookup, programme)

    def hazards(self) -> list[str]:
        """What makes steering unsafe. Each kind would make nonsense of the next, so only the first is given."""
        kinds = (self._unused_phases, self._unfit_overlaps, self._unfit_rings, self.dead_ends)
        return next((found for kind in kinds if (found := list(dict.fromkeys(kind())))), [])

    def _unused_phases(self) -> Iterator[str]:
        for p in sorted(self._hookup.named_phases - self._phasing.phases):
            yield f"phase {p} is not in use in the cabinet; correct output.phases or output.yielding_phases"

    def _unfit_overlaps(self) -> Iterator[str]:
        for name, number in self._hookup.overlaps.items():
            overlap, g = self._programme.overlaps.get(number), self._layout.group_index[name]
            if overlap is None:
                yield f'overlap {number} of "{name}" is not in use in the cabinet; correct output.overlaps'
            elif overlap.kind != NORMAL_OVERLAP or overlap.trailing_green_s:
                yield f'overlap {number} of "{name}" is not a normal one with no trailing green; give the group phases'
            else:
                for s, stage in enumerate(self._site.stages):
                    lit = bool(overlap.included & self._phasing.stages[s])
                    if lit != (self._layout.stage_aspects[s][g] in GREENS):
                        yield (
                            f"overlap {number} follows phases {_listed(overlap.included)}, so it is "
                            f'{"green" if lit else "red"} in stage "{stage.id}"; '
                            f'{"add" if lit else "remove"} "{name}" there'
                        )

    def _unfit_rings(self) -> Iterator[str]:
        phasing, mend = self._phasing, "correct output.phases"
        for stage, phases in zip(self._site.stages, phasing.stages, strict=True):
            for p, q in combinations(sorted(phases), 2):
                if not phasing.together(p, q):
                    yield f'stage "{stage.id}" needs phases {p} and {q}, which cannot run together; {mend}'
        for a, b, p, q in phasing.crossing_phases():
            if phasing.together(p, q):
                yield f'"{a}" and "{b}" conflict, yet the cabinet may run phases {p} and {q} together; {mend}'

    def dead_ends(self) -> Iterator[str]:
        stages, phasing = self._site.stages, self._phasing
        for a, b in phasing.dead_ends():
            yield (
                f'stage "{stages[b].id}" cannot follow "{stages[a].id}" without a yellow trap for '
                f'"{phasing.trapped(phasing.targets[a], b)}"; add a stage that ends its oncoming traffic too'
            )

    def differences(self, detectors: Mapping[str, int], call_phases: Mapping[int, int]) -> Iterator[str]:
        """What would mislead the planner. `detectors` is by lane, and `call_phases` by the cabinet's detector."""
        yield from self._times()
        yield from self._arrows()
        for lane, number in detectors.items():
            groups = self._layout.lane_groups[self._layout.lane_index[lane]]
            phases = NONE.union(*map(self._phasing.running, groups))
            if number not in call_phases:
                yield f'the cabinet does not describe detector {number}, of lane "{lane}"; correct output.detectors'
            elif phases and call_phases[number] not in {0, *phases}:  # 0 only counts
                yield (
                    f'detector {number} calls phase {call_phases[number]}, but lane "{lane}" runs on '
                    f"{_listed(phases)}; correct output.detectors"
                )

    def _times(self) -> Iterator[str]:
        for group in self._site.groups:
            p = self._hookup.phases.get(group.id) or self._hookup.yielding_phases.get(group.id, 0)
            if (timing := self._programme.timings.get(p)) is None:
                continue
            if group.kind == "vehicle":
                theirs = {"min_green_s": timing.min_green_s, "yellow_s": timing.yellow_s}
                theirs["clearance_s"] = timing.red_clearance_s
            elif timing.walk_s:
                theirs = {"min_green_s": timing.walk_s, "clearance_s": timing.ped_clearance_s}
            else:
                yield f'group "{group.id}" is for pedestrians, but phase {p} has no walk; correct output.phases'
                continue
            for key, seconds in theirs.items():
                if abs((ours := getattr(group, key)) - seconds) > SAME_WITHIN_S:
                    yield f'group "{group.id}" has {key} = {ours:g}, but phase {p} has {seconds:g}; copy that'

    def _arrows(self) -> Iterator[str]:
        """A flashing arrow follows the oncoming phase, where a round green follows the one beside it."""
        for name, p in self._hookup.yielding_phases.items():
            for number, overlap in self._programme.overlaps.items():
                mine = overlap.kind in FLASHING_ARROWS and self._hookup.phases.get(name) in overlap.modifiers
                if mine and p not in overlap.included:
                    yield (
                        f'overlap {number} flashes the arrow of "{name}" during phase {_listed(overlap.included)}, '
                        f"not {p}; correct output.yielding_phases"
                    )

    def remarks(self) -> Iterator[str]:
        """What the site file lacks, and what could not be compared."""
        phasing, programme, hookup = self._phasing, self._programme, self._hookup
        if programme.concurrent is None:
            yield "the cabinet does not tell its rings, so the site's conflicts are taken on trust"
        if spare := phasing.phases.difference(*phasing.stages):
            yield f"no stage runs phases {_listed(spare)}; when called they get a minimum green, so give them a stage"
        walks = {hookup.phases.get(group.id) for group in self._site.groups if group.kind == "pedestrian"}
        if unnamed := [p for p, timing in programme.timings.items() if timing.walk_s and p not in walks]:
            yield f"the site has no crossing for the walks of phases {_listed(unnamed)}; the planner cannot see them"
        for number, overlap in programme.overlaps.items():
            if number not in hookup.overlaps.values() and overlap.kind not in FLASHING_ARROWS:
                yield f"overlap {number}, of phases {_listed(overlap.included)}, is not in output.overlaps"
        if not self.hazards() and (needed_s := phasing.longest_wait_s()) > self._site.max_wait_s:
            yield (
                f"with the cabinet's times and every phase called, a wait could reach {needed_s:.0f} s, "
                f"beyond max_wait_s = {self._site.max_wait_s:g}"
            )


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
