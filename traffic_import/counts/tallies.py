"""What a table of counts says, before any of it is looked for in a network."""

from collections.abc import Mapping
from typing import NamedTuple

from traffic_import.counts.codes import Code
from traffic_import.sumo.net import Point


class Whereabouts(NamedTuple):
    """Whatever the file says of an intersection."""

    id: str = ""
    names: str = ""
    position: Point | None = None  # longitude and latitude
    hints: tuple[str, ...] = ()  # titles and the like, which may name it or not

    def __str__(self) -> str:
        said = " ".join(f'"{text}"' for text in dict.fromkeys((self.id, self.names)) if text)
        return said or ("at {:.5f}, {:.5f}".format(*self.position) if self.position else "with no name")


class Tally(NamedTuple):
    """One row."""

    line: str
    where: Whereabouts
    day: str
    start_min: int | None  # None in a table of one hour
    length_min: int | None  # where the file states it
    vehicles: Mapping[Code, float]
