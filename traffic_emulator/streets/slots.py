"""The paper's diamond as a street for real agents: 1→2→4 and 1→3→4, with a model I lane at nodes 2 and 3.

A slot is one second. Only node 2 has vehicles that tell their turn.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from edge_agent.control.observation import Observation, Sighting
from traffic_core.messaging.messages import SILENT
from traffic_core.street.aspects import PROTECTED
from traffic_core.street.network import NETWORK_FORMAT, Junction, Network, Road, Turn
from traffic_core.street.site import (
    SITE_FORMAT,
    SPACING_M,
    ZONE_M,
    Approach,
    Direction,
    Group,
    Lane,
    Movement,
    Site,
    Stage,
)
from traffic_emulator.settings import Settings
from traffic_emulator.slots import approach
from traffic_emulator.slots.lanes import SharedLane

TURNS: tuple[Direction, ...] = ("left", "through", "right")
RATES = {"2": 0.4, "3": 0.3}  # vehicles a slot, as in figure 10a
POSITIONS = {"1": (0.0, 0.0), "2": (200.0, 150.0), "3": (200.0, -150.0), "4": (400.0, 0.0)}
SPEED_MPS = 10.0
IN_VIEW = int(ZONE_M / SPACING_M)


class Node(NamedTuple):
    share: float
    lane: SharedLane
    traffic: approach.Approach
    waits_slots: list[float]  # of each vehicle that has left: from its first whole slot until it was at the head


def diamond() -> Network:
    """The paper gives its roads no driving time."""
    pairs = [pair for node in RATES for pair in (("1", node), (node, "4"))]
    return Network(
        format=NETWORK_FORMAT,
        name="diamond",
        geographic=False,
        junctions=tuple(Junction(id=node, position=position) for node, position in POSITIONS.items()),
        roads=tuple(
            Road(id=f"{a}-{b}", start=a, end=b, length_m=0.0, speed_mps=SPEED_MPS, shape=(POSITIONS[a], POSITIONS[b]))
            for a, b in pairs
        ),
        turns=tuple(Turn(from_road=f"1-{n}", to_road=f"{n}-4", site=f"node-{n}", movement="through") for n in RATES),
    )


def _site(node: str) -> Site:
    exits = {turn: f"{node}-4" if turn == "through" else f"{node}-{turn}" for turn in TURNS}
    return Site(
        format=SITE_FORMAT,
        id=f"node-{node}",
        position=POSITIONS[node],
        untimed=True,
        approaches=(Approach(id=f"1-{node}"),),
        lanes=(Lane(id="shared", approach=f"1-{node}", speed_mps=SPEED_MPS),),
        movements=tuple(Movement(id=t, lanes=("shared",), exit=exits[t], turn=t, group=t) for t in TURNS),
        groups=tuple(
            Group(id=turn, min_green_s=0.0, yellow_s=0.0, clearance_s=0.0, conflicts=TURNS[:i])
            for i, turn in enumerate(TURNS)
        ),
        stages=tuple(Stage(id=turn, protected=(turn,)) for turn in TURNS),
    )


class SlotStreet:
    def __init__(self, settings: Settings, slots: int) -> None:
        self.sites: Sequence[Site] = [_site(node) for node in RATES]
        self.now, self.end_s = 0.0, float(slots)
        self.nodes: dict[str, Node] = {}
        for i, (node, rate) in enumerate(RATES.items()):
            share, lane = settings.share if node == "2" else 0.0, SharedLane()
            traffic = approach.Approach([lane], ((rate / len(TURNS),) * len(TURNS),), share, 2 * settings.seed + i)
            self.nodes[node] = Node(share, lane, traffic, [])
        self._crossed: dict[str, dict[Hashable, int]] = {node: {} for node in RATES}
        self._free_at = dict.fromkeys(RATES, 0.0)

    def observe(self) -> list[Observation]:
        return [
            Observation(
                sightings=[
                    Sighting(vehicle.arrived_at, 0, place * SPACING_M, 0.0, vehicle.turn if vehicle.told else SILENT)
                    for place, vehicle in zip(range(IN_VIEW), node.lane.queue, strict=False)
                ],
                crossed=self._crossed[name],
            )
            for name, node in self.nodes.items()
        ]

    def advance(self, aspects: Sequence[str]) -> None:
        for (name, node), shown in zip(self.nodes.items(), aspects, strict=True):
            left = node.traffic.step(shown.index(PROTECTED) if PROTECTED in shown else None)
            self._crossed[name] = {vehicle.arrived_at: vehicle.turn for vehicle in left}
            for vehicle in left:
                node.waits_slots.append(max(0.0, self._free_at[name] - (vehicle.arrived_at // 1 + 1)))
                self._free_at[name] = self.now + 1
        self.now += 1.0
