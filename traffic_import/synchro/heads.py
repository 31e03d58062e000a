"""Joins a controller's phases to the links of the built network, and settles who gives way."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

from msgspec.structs import replace

from traffic_import.sumo import net as sumo
from traffic_import.sumo.angles import apart_deg
from traffic_import.sumo.naming import EIGHT_POINTS, compass_point, numbered
from traffic_import.sumo.ring_plans import Head, RingPlan
from traffic_import.synchro.crosswalks import Crosswalk
from traffic_import.synchro.plan_reading import Controller
from traffic_import.synchro.roads import Roads, road_pair
from traffic_import.synchro.streets import Link, Sign, Streets, Turn

WALK = "walk"
# Of two that have green at once and whose paths meet, the later gives way.
PRECEDENCE = (WALK, "T", "L", "L2", "R", "R2", "U")
LEFT_TURNS = {"L", "L2"}


class Wired(NamedTuple):
    head: Head
    kind: str
    links: list[sumo.Link]

    def meets(self, other: "Wired") -> bool:
        return any(a.crosses(b) for a, b in product(self.links, other.links))


def wire_heads(
    controller: Controller, streets: Streets, roads: Roads, walks: Sequence[Crosswalk], net: sumo.Net, notes: list[str]
) -> tuple[Head, ...]:
    plan, links = controller.plan, net.signals[str(controller.nodes[0])]
    wired: list[Wired] = []
    for node in controller.nodes:
        prefix = f"{node}-" * (len(controller.nodes) > 1)
        for approach in streets.into[node]:
            for turn in approach.turns:
                way = road_pair(roads, approach, turn)
                taken = {link for other in wired for link in other.links}
                if own := [k for k in links if (k.source.edge.id, k.target.edge.id) == way and k not in taken]:
                    head = Head(id=prefix + approach.direction + turn.kind, links=tuple(k.signal_index for k in own))
                    wired.append(Wired(_phased(head, approach, turn, plan, notes), turn.kind, own))
        wired += _walks(node, prefix, streets, [walk for walk in walks if walk.node == node], links)
    for at, other in permutations(range(len(wired)), 2):
        before, foe = wired[at], wired[other]
        wired[at] = _giving_way(before, foe, plan)
        if wired[at] is not before and before.kind in LEFT_TURNS and foe.kind == "T":
            notes.append(f"{before.head.id} is protected while {foe.head.id} crosses it, so it gives way then")
    names = numbered(one.head.id for one in wired)
    return tuple(replace(one.head, id=name) for one, name in zip(wired, names, strict=True))


def _phased(head: Head, approach: Link, turn: Turn, plan: RingPlan, notes: list[str]) -> Head:
    """A turn with no phase goes with the lane that it shares, or failing that with the rest of its approach."""
    if turn.bypass is not None:
        return replace(head, otherwise="s" if turn.bypass is Sign.STOP else "g")
    head = replace(head, otherwise="s" if turn.on_red else "r")
    sharing = [approach.owner(lane) for lane in approach.lanes_of(turn)]
    for giver in (turn, *sharing, *sorted(approach.turns, key=lambda other: PRECEDENCE.index(other.kind))):
        protected = tuple(phase for phase in giver.protected if phase in plan.timings)
        permitted = tuple(phase for phase in giver.permitted if phase in plan.timings and phase not in protected)
        if protected or permitted:
            if giver not in (turn, *sharing):
                notes.append(f"{head.id} has no phase that is timed, so it goes with {approach.direction}{giver.kind}")
            if turn.kind == "T" and not protected:
                return replace(head, protected=permitted)
            if giver is not turn and turn.kind != "T" and giver.kind == "T":
                return replace(head, permitted=protected + permitted)
            return replace(head, protected=protected, permitted=permitted)
    notes.append(f"{head.id} has no phase that is timed, so it goes after a stop")
    return replace(head, otherwise="s")


def _walks(node: int, prefix: str, streets: Streets, walks: list[Crosswalk], links: list[sumo.Link]) -> Iterator[Wired]:
    for link in links:
        if walks and link.crossing and link.node and link.node.id == str(node):
            walk = crosswalk_of(link.crossing, streets, walks)
            name = f"{prefix}{compass_point(streets.bearing_deg(node, walk.leg), EIGHT_POINTS)}-crossing"
            head = Head(id=name, links=(link.signal_index,), protected=(walk.phase,), crossing=link.crossing.edge.id)
            yield Wired(head, WALK, [link])


def crosswalk_of(crossing: sumo.NetLane, streets: Streets, walks: Sequence[Crosswalk]) -> Crosswalk:
    """Of those at its node."""
    lies_deg = crossing.bearing_from_deg(streets.nodes[walks[0].node].position)
    return min(walks, key=lambda walk: abs(apart_deg(lies_deg, streets.bearing_deg(walk.node, walk.leg))))


def _giving_way(one: Wired, other: Wired, plan: RingPlan) -> Wired:
    """Opposite left turns pass each other, though netconvert may draw them as touching."""
    if PRECEDENCE.index(one.kind) < PRECEDENCE.index(other.kind) or one.kind in (WALK, "T"):
        return one
    lost = tuple(phase for phase in one.head.protected if plan.together([phase], other.head.protected))
    merge = one.links[0].target.edge is other.links[0].target.edge
    if not (lost and one.meets(other)) or ({one.kind, other.kind} <= LEFT_TURNS and not merge):
        return one
    kept = tuple(phase for phase in one.head.protected if phase not in lost)
    return one._replace(head=replace(one.head, protected=kept, permitted=one.head.permitted + lost))
