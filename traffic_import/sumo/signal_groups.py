"""Merges a signal's links into signal groups, and finds which groups conflict and which yield."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, product

from traffic_core.errors import ClearlaneError
from traffic_core.street.aspects import AFTER_STOP, GREENS, PROTECTED, YIELDING
from traffic_import.sumo.naming import compass_point, numbered
from traffic_import.sumo.net import Link, NetLane, turns_across
from traffic_import.sumo.programmes import Programme

SUMO_LETTERS = "rugGyYsoO"
DARK = "oO"
AS_ASPECTS = str.maketrans("Y", "y")
TURN_ORDER = ("left", "through", "right", "u-turn")
# Approaches this close to head-on count as opposite, which takes in skewed junctions.
OPPOSITE_WITHIN_DEG = 45


@dataclass(eq=False)
class LinkGroup:
    """Links that the programme always treats alike."""

    column: str  # its aspect in each phase
    links: dict[int, list[Link]] = field(default_factory=dict)  # by index in the signal
    id: str = ""
    conflicts: list["LinkGroup"] = field(default_factory=list, repr=False)
    yields_to: list["LinkGroup"] = field(default_factory=list, repr=False)
    oncoming: list["LinkGroup"] = field(default_factory=list, repr=False)
    foes: list["LinkGroup"] = field(default_factory=list, repr=False)  # it conflicts, or one of the two yields

    @property
    def all_links(self) -> list[Link]:
        return [link for links in self.links.values() for link in links]

    @property
    def vehicle_links(self) -> list[Link]:
        return [link for link in self.all_links if link.source.for_vehicles and crossing_of(link) is None]

    @property
    def crossings(self) -> list[NetLane]:
        return list(dict.fromkeys(filter(None, map(crossing_of, self.all_links))))


def crossing_of(link: Link) -> NetLane | None:
    return next((lane for lane in (link.target, link.source) if lane.edge.function == "crossing"), None)


def group_links(links: list[Link], programme: Programme) -> list[LinkGroup]:
    """Indices that nothing uses, that never let traffic go or that are always dark get no group."""
    by_index = defaultdict(list)
    for link in links:
        by_index[link.signal_index].append(link)
    groups: dict[tuple[str, frozenset[str]], LinkGroup] = {}
    for index, shared in sorted(by_index.items()):
        if any(index >= len(phase.state) for phase in programme.phases):
            raise ClearlaneError(f"its programme has no letter for link {index}")
        letters = "".join(phase.state[index] for phase in programme.phases)
        if unknown := set(letters) - set(SUMO_LETTERS):
            raise ClearlaneError(f'its programme shows the unknown letter "{min(unknown)}"')
        column = letters.translate(AS_ASPECTS)
        if set(letters) & set(DARK) and set(letters) - set(DARK):
            raise ClearlaneError(f"its programme switches link {index} off for part of the cycle")
        if not set(column) & set(GREENS + AFTER_STOP):
            continue
        if any(link.source.edge.function == "internal" for link in shared):
            raise ClearlaneError("it has a second stop line inside the junction, as for a two-stage turn")
        places = frozenset((crossing_of(link) or link.source).edge.id for link in shared)
        groups.setdefault((column, places), LinkGroup(column)).links[index] = shared
    crossings = [crossing for group in groups.values() for crossing in group.crossings]
    if len(set(crossings)) < len(crossings):
        raise ClearlaneError("one of its crossings is timed differently in its two directions")
    return list(groups.values())


def name_groups(groups: list[LinkGroup], approach_names: dict[str, str], centre: tuple[float, float]) -> None:
    for group, name in zip(groups, numbered(_name(g, approach_names, centre) for g in groups), strict=True):
        group.id = name


def _name(group: LinkGroup, approach_names: dict[str, str], centre: tuple[float, float]) -> str:
    if links := group.vehicle_links:
        turns = [turn for turn in TURN_ORDER if any(link.turn == turn for link in links)]
        turns = [turn for turn in turns if turn != "u-turn"] or turns
        return "-".join([*dict.fromkeys(approach_names[link.source.edge.id] for link in links), *turns])
    if not group.crossings:
        return "footway"
    return f"{compass_point(group.crossings[0].bearing_from_deg(centre))}-crossing"


def relate_groups(groups: list[LinkGroup], *, left_hand: bool) -> list[tuple[str, str]]:
    """Fill in conflicts and yielding. Returns the pairs that cross although the programme protects both at once."""
    both_protected = []
    for a, b in combinations(groups, 2):
        meetings = [(x, y) for x, y in product(a.all_links, b.all_links) if x.crosses(y)]
        if not meetings:
            continue
        together = {x + y for x, y in zip(a.column, b.column, strict=True) if x in GREENS and y in GREENS}
        if PROTECTED + PROTECTED not in together:
            a.foes.append(b)
            b.foes.append(a)
        if not together:
            a.conflicts.append(b)
            b.conflicts.append(a)
        elif PROTECTED + PROTECTED in together:
            both_protected.append((a.id, b.id))
        else:
            a_yields, b_yields = YIELDING + PROTECTED in together, PROTECTED + YIELDING in together
            if YIELDING + YIELDING in together:  # then the junction's right of way decides
                b_yields |= any(y.gives_way_to(x) for x, y in meetings)
                a_yields |= any(x.gives_way_to(y) for x, y in meetings) or not b_yields
            if a_yields:
                _add_yielding(a, b, meetings, left_hand)
            if b_yields:
                _add_yielding(b, a, [(y, x) for x, y in meetings], left_hand)
    return both_protected


def _add_yielding(group: LinkGroup, other: LinkGroup, meetings: list[tuple[Link, Link]], left_hand: bool) -> None:
    group.yields_to.append(other)
    across = turns_across(left_hand)
    if any(link.turn in across and _opposite(link.source, foe.source) for link, foe in meetings):
        group.oncoming.append(other)


def _opposite(a: NetLane, b: NetLane) -> bool:
    return a.for_vehicles and b.for_vehicles and abs(abs(a.heading_deg - b.heading_deg) - 180) <= OPPOSITE_WITHIN_DEG
