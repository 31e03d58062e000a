"""A network and its traffic, as files that SUMO can run."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

DEFAULT_DURATION_S = 3600.0
CONFIG_SUFFIX = ".sumocfg"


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
    locality: Locality = NO_LOCALITY
    notes: tuple[str, ...] = ()  # what was changed or assumed on opening
    made_up_plan: bool = False  # whether its signal programmes are our invention, as a map's are
