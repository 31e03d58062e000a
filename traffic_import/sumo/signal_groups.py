"""Merges a signal's links into signal groups, and finds which groups conflict and which yield."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, product

from traffic_core.street.aspects import AFTER_STOP, GREENS, PROTECTED, YIELDING
from traffic_import.sumo.angles import OPPOSITE_WITHIN_DEG, off_head_on_deg
from traffic_import.sumo.cycles import Phase
from traffic_import.sumo.naming import compass_point, numbered
from traffic_import.sumo.net import Link, NetLane, turns_across

# Follows a crossing's id, for those who walk it from its far end under a signal of their own.
OTHER_WAY = "-back"
TURN_ORDER = ("left", "through", "right", "u-turn")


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
        return [link for link in self.all_links if (link.entry or link).source.for_vehicles and not link.crossing]

    @property
    def crossings(self) -> list[NetLane]:
        return list(dict.fromkeys(link.crossing for link in self.all_links if link.crossing))

    @property
    def outer_links(self) -> list[Link]:
        """Its vehicle links at the junction's edge; failing those, the links that lead to its second stop lines."""
        links = self.vehicle_links
        return [link for link in links if not link.entry] or [link.entry for link in links if link.entry]

    def crossing_id(self, crossing: NetLane) -> str:
        forward = any(link.target is crossing for link in self.all_links)
        return crossing.edge.id if forward else crossing.edge.id + OTHER_WAY


def group_links(links: list[Link], phases: list[Phase]) -> list[LinkGroup]:
    """Indices that nothing uses, that never let traffic go or that are always dark get no group."""
    by_index = defaultdict(list)
    for link in links:
        by_index[link.signal_index].append(link)
    groups: dict[tuple[str, frozenset[str]], LinkGroup] = {}
    for index, shared in sorted(by_index.items()):
        column = "".join(phase.state[index] for phase in phases)
        if set(column) & set(GREENS + AFTER_STOP):
            outer = [link for link in shared if not link.entry] or shared
            places = frozenset((link.crossing or link.source).edge.id for link in outer)
            groups.setdefault((column, places), LinkGroup(column)).links[index] = shared
    return list(groups.values())


def in_cycle(groups: list[LinkGroup], phases: slice) -> list[LinkGroup]:
    """The groups as one of the programme's cycles shows them."""
    seen = {group: LinkGroup(group.column[phases], group.links, group.id) for group in groups}
    for group, view in seen.items():
        view.conflicts, view.yields_to, view.oncoming, view.foes = (
            [seen[other] for other in others]
            for others in (group.conflicts, group.yields_to, group.oncoming, group.foes)
        )
    return list(seen.values())


def name_groups(groups: list[LinkGroup], approach_names: dict[str, str], centre: tuple[float, float]) -> None:
    for group, name in zip(groups, numbered(_name(g, approach_names, centre) for g in groups), strict=True):
        group.id = name


def _name(group: LinkGroup, approach_names: dict[str, str], centre: tuple[float, float]) -> str:
    if links := group.outer_links:
        turns = [turn for turn in TURN_ORDER if any(link.turn == turn for link in links)]
        turns = [turn for turn in turns if turn != "u-turn"] or turns
        inner = ["inner"] * all(link.entry for link in group.vehicle_links)
        return "-".join([*dict.fromkeys(approach_names[link.source.edge.id] for link in links), *turns, *inner])
    if not group.crossings:
        return "footway"
    return f"{compass_point(group.crossings[0].bearing_from_deg(centre))}-crossing"


def relate_groups(groups: list[LinkGroup], phases: slice, *, left_hand: bool) -> list[tuple[str, str]]:
    """Fill in conflicts and yielding. Returns the pairs that cross although these phases protect both at once."""
    both_protected = []
    for a, b in combinations(groups, 2):
        meetings = [(x, y) for x, y in product(a.all_links, b.all_links) if x.crosses(y)]
        if not meetings:
            continue
        shown = zip(a.column[phases], b.column[phases], strict=True)
        together = {x + y for x, y in shown if x in GREENS and y in GREENS}
        # A second stop line is known to meet only what its whole path meets, so it keeps apart what the programme does.
        if together and not (meetings := [(x, y) for x, y in meetings if not (x.entry or y.entry)]):
            continue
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
    return a.for_vehicles and b.for_vehicles and off_head_on_deg(a.heading_deg, b.heading_deg) <= OPPOSITE_WITHIN_DEG
