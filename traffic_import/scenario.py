"""A network and its traffic, as files that SUMO can run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from traffic_core.street.network import OsmTurn
from traffic_core.street.site import Site

DEFAULT_DURATION_S = 3600.0
# The busiest lane's flow as a share of its capacity: queues form, and clear again.
DEFAULT_LOAD = 0.8
CONFIG_SUFFIX = ".sumocfg"

RoadPair = tuple[str, str]  # a turn: the road that it leaves, and the one that it enters


class Side(StrEnum):
    """Of the road, that traffic keeps to."""

    LEFT = "left"
    RIGHT = "right"


class Place(NamedTuple):
    name: str
    longitude: float
    latitude: float


class Locality(NamedTuple):
    """What a map says of where it is."""

    places: tuple[Place, ...] = ()  # the greatest first; some may lie far from its streets
    town: str = ""  # of most of its addresses


NO_LOCALITY = Locality()


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    config: Path | None  # None for a network with no traffic, which can be imported but not run
    net_file: Path
    route_files: tuple[Path, ...] = ()
    additional_files: tuple[Path, ...] = ()
    begin_s: float = 0.0
    end_s: float = DEFAULT_DURATION_S
    step_s: float = 1.0
    generated: str = ""  # how the traffic was generated; empty where it is the user's own
    load: float = DEFAULT_LOAD  # of the traffic that is generated for it
    locality: Locality = NO_LOCALITY
    notes: tuple[str, ...] = ()  # what was changed or assumed on opening
    osm_turns: Mapping[RoadPair, OsmTurn] = field(default_factory=dict)  # of a map, by the roads that they join
    made_up_plan: bool = False  # whether its signal programmes are our invention, as a map's are
    drive_on: Side | None = None  # for a map, the side that its network was built for
    only: tuple[str, ...] = ()  # the streets or intersections that it was cut down to, as the network names them
    # Vehicles an hour from one road into another, that the traffic was made to meet.
    counted_vph: Mapping[RoadPair, float] = field(default_factory=dict)
    # Where the source has the agency's own numbers and names: by junction, the turns that it calls NBL and so on.
    compass_turns: Mapping[str, Mapping[str, RoadPair]] = field(default_factory=dict)
    # Where the source lists its detectors and its cabinets' numbers: puts them into an imported site.
    equip: Callable[[Site], Site] | None = None
