"""Chooses a junction's stages as an engineer would: opposite arms together, and turns yielding unless they cannot.

"Left" here is the turn across oncoming traffic, on whichever side of the road.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product

from traffic_core.street.aspects import PROTECTED, YIELDING
from traffic_import.sumo.angles import OPPOSITE_WITHIN_DEG, off_head_on_deg
from traffic_import.sumo.net import Link, NetLane, turns_across

Greens = dict[Link, str]  # a stage: the links that go in it, each protected or yielding

# The usual US guidance. A left turn never yields from two lanes, across four, or against more than 45 mph.
MAX_YIELDING_LANES = 1
MAX_ONCOMING_LANES = 3
MAX_ONCOMING_MPS = 20.2
# It gets an arrow before it yields above this hourly flow, or this product with the flow of 1, 2 and 3 oncoming lanes.
MAX_YIELDING_FLOW = 240.0
MAX_FLOW_PRODUCTS = (50_000.0, 90_000.0, 110_000.0)


def is_crossing(link: Link) -> bool:
    return link.target.edge.function == "crossing"


def _off_head_on_deg(a: Link, b: Link) -> float:
    return off_head_on_deg(a.source.heading_deg, b.source.heading_deg)


class Junction:
    """One signal's links, with their hourly flows."""

    def __init__(self, links: Sequence[Link], flows: Mapping[Link, float], *, left_hand: bool) -> None:
        self.links = links
        self.flows = {link: flows.get(link, 0.0) for link in links}
        self._across = turns_across(left_hand)
        self._foes = {a: [b for b in links if a.source.edge is not b.source.edge and a.crosses(b)] for a in links}
        self._arms: dict[str, list[Link]] = defaultdict(list)
        self._lanes: dict[NetLane, list[Link]] = defaultdict(list)
        for link in links:
            if not is_crossing(link):
                self._arms[link.source.edge.id].append(link)
                self._lanes[link.source].append(link)

    def stages(self) -> list[Greens]:
        """In running order. With fewer than two, nothing here needs a signal."""
        streets = self._streets()
        stages: list[Greens] = []
        for links in streets:
            main = {link: YIELDING if self.oncoming(link, links) else PROTECTED for link in links}
            stages += self._with_arrows(main, alone=len(streets) == 1)
        for crossing in filter(is_crossing, self.links):
            self._add_crossing(crossing, stages)
        for before, stage in zip([*stages[-1:], *stages], stages, strict=False):
            self._add_overlaps(stage, before)
        return stages

    def oncoming(self, link: Link, among: Iterable[Link]) -> list[Link]:
        """What a left turn would wait for."""
        foes = self._foes[link] if link.turn in self._across else ()
        return [other for other in among if other in foes and not is_crossing(other)]

    def _streets(self) -> list[list[Link]]:
        """Arms that can run together, the most nearly opposite paired first."""
        street_of: dict[str, tuple[str, ...]] = {arm: (arm,) for arm in self._arms}
        pairs = sorted(
            combinations(self._arms, 2), key=lambda pair: _off_head_on_deg(*(self._arms[a][0] for a in pair))
        )
        for a, b in pairs:
            together = street_of[a] + street_of[b]
            if street_of[a] != street_of[b] and all(self._can_share(*two) for two in combinations(together, 2)):
                street_of |= dict.fromkeys(together, together)
        streets = [[link for arm in arms for link in self._arms[arm]] for arms in dict.fromkeys(street_of.values())]
        if len(streets) == 1:
            # All that meets is a left turn and its oncoming traffic, so that is what the signal parts.
            waiting = {link.source.edge.id for link in streets[0] if self.oncoming(link, streets[0])}
            stuck = [arm for arm in sorted(waiting) if not self._has_own_lanes(self._lefts(arm, streets[0]))]
            if stuck:
                return [self._arms[stuck[0]], [link for link in streets[0] if link not in self._arms[stuck[0]]]]
        return streets

    def _can_share(self, a: str, b: str) -> bool:
        for x, y in product(self._arms[a], self._arms[b]):
            resolved = _off_head_on_deg(x, y) <= OPPOSITE_WITHIN_DEG and (
                x.turn in self._across or y.turn in self._across
            )
            if y in self._foes[x] and not resolved:
                return False
        both = self._arms[a] + self._arms[b]
        held = [lefts for arm in (a, b) if self._cannot_yield(lefts := self._lefts(arm, both), both)]
        if len(held) == 2 and any(y in self._foes[x] for x, y in product(*held)):
            return False
        return all(map(self._has_own_lanes, held))

    def _lefts(self, arm: str, street: Iterable[Link]) -> list[Link]:
        """All of an arm's left turns, if any of them has to wait in that company."""
        lefts = [link for link in self._arms[arm] if link.turn in self._across]
        return lefts if any(self.oncoming(link, street) for link in lefts) else []

    def _has_own_lanes(self, lefts: list[Link]) -> bool:
        return all(other in lefts for link in lefts for other in self._lanes[link.source])

    def _against(self, lefts: list[Link], street: Iterable[Link]) -> list[Link]:
        foes = dict.fromkeys(foe for link in lefts for foe in self.oncoming(link, street))
        return [foe for foe in foes if foe.turn not in self._across]

    def _cannot_yield(self, lefts: list[Link], street: Iterable[Link]) -> bool:
        lanes = {foe.source for foe in self._against(lefts, street) if foe.turn == "through"}
        return bool(lanes) and (
            len({link.source for link in lefts}) > MAX_YIELDING_LANES
            or len(lanes) > MAX_ONCOMING_LANES
            or any(lane.speed_mps > MAX_ONCOMING_MPS for lane in lanes)
        )

    def _is_busy(self, lefts: list[Link], street: Iterable[Link]) -> bool:
        against = self._against(lefts, street)
        lanes = min(len({foe.source for foe in against}), len(MAX_FLOW_PRODUCTS))
        flow, oncoming_flow = (sum(self.flows[link] for link in links) for links in (lefts, against))
        return lanes > 0 and (flow > MAX_YIELDING_FLOW or flow * oncoming_flow > MAX_FLOW_PRODUCTS[lanes - 1])

    def _with_arrows(self, main: Greens, *, alone: bool) -> list[Greens]:
        """A street's stage, after one for the left turns that need it. Leading arrows cannot make a yellow trap."""
        street = list(main)
        turns = [lefts for arm in self._arms if self._arms[arm][0] in main and (lefts := self._lefts(arm, street))]
        held = [lefts for lefts in turns if alone or self._cannot_yield(lefts, street)]
        busy = [lefts for lefts in turns if lefts not in held and self._is_busy(lefts, street)]
        leads: list[Greens] = []
        for lefts in filter(self._has_own_lanes, held + busy):
            lead = next((stage for stage in leads if self._meet_nothing(lefts, stage)), None)
            if lead is None and (lefts in held or not leads):
                leads.append(lead := {})
            if lead is not None:
                lead |= dict.fromkeys(lefts, PROTECTED)
                main = {link: aspect for link, aspect in main.items() if not (lefts in held and link in lefts)}
        for lead in leads:  # the rest of an arm starts with its arrow, where it can
            for lane, links in self._lanes.items():
                if any(link.source.edge is lane.edge for link in lead) and self._meet_nothing(links, lead):
                    lead |= dict.fromkeys(links, PROTECTED)
        return [*leads, {link: YIELDING if self.oncoming(link, main) else PROTECTED for link in main}]

    def _meet_nothing(self, links: Iterable[Link], stage: Greens) -> bool:
        return not any(foe in stage for link in links for foe in self._foes[link])

    def _add_crossing(self, crossing: Link, stages: list[Greens]) -> None:
        """Beside the busiest traffic that only turns over it, and not on an arrow; or else in a stage of its own."""

        def allows(stage: Greens) -> bool:
            foes = [foe for foe in self._foes[crossing] if foe in stage]
            arrows = [foe for foe in foes if foe.turn in self._across and stage[foe] == PROTECTED]
            return all(foe.turn != "through" and not self._enters_over(foe, crossing) for foe in foes) and not any(
                not is_crossing(other) and _off_head_on_deg(arrow, other) <= OPPOSITE_WITHIN_DEG
                for arrow in arrows
                for other in self._foes[arrow]
            )

        if not (fitting := list(filter(allows, stages))):
            stages.append({})
        stage = max(fitting or stages[-1:], key=lambda stage: sum(self.flows[link] for link in stage))
        stage |= {foe: YIELDING for foe in self._foes[crossing] if foe in stage} | {crossing: PROTECTED}

    def _enters_over(self, link: Link, crossing: Link) -> bool:
        """Whether the crossing lies at the link's stop line, and not at its exit."""
        ends = (complex(*link.source.shape[-1]), complex(*link.target.shape[0]))
        middle = (complex(*crossing.target.shape[0]) + complex(*crossing.target.shape[-1])) / 2
        return abs(ends[0] - middle) < abs(ends[1] - middle)

    def _add_overlaps(self, stage: Greens, before: Greens) -> None:
        """Lanes that meet nothing in the stage go too, unless a left turn that has just ended was waiting for them."""
        awaited = {foe for link in before for foe in self.oncoming(link, before)}
        for links in self._lanes.values():
            if self._meet_nothing(links, stage) and awaited.isdisjoint(links):
                stage |= {link: PROTECTED for link in links if link not in stage}
