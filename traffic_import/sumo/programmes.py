"""The programme that SUMO starts each signal with."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from traffic_import.scenario import Scenario
from traffic_import.sumo.run_files import MAX_INCLUDE_DEPTH
from traffic_import.sumo.xml_files import XmlFile, seconds, unreadable


class Phase(NamedTuple):
    state: str  # a letter for each of the signal's links
    duration_s: float


@dataclass(frozen=True)
class Programme:
    id: str
    kind: str  # SUMO's type, such as "static", "actuated" or "NEMA"
    offset_s: float  # the first phase begins at this time, and every cycle before and after
    phases: tuple[Phase, ...]
    longest_s: dict[str, float]  # how far an actuated programme may stretch each state
    least_s: tuple[float, ...]  # each phase's minDur; 0 where it states none
    timetabled: bool = False  # whether the scenario swaps it for others as the day goes on


def running_programmes(scenario: Scenario) -> dict[str, Programme]:
    """By signal id. Of several programmes for one signal, the last one loaded runs."""
    programmes: dict[str, Programme] = {}
    timetabled = set()
    for path, node in _definitions([scenario.net_file, *scenario.additional_files]):
        try:
            if node.tag == "wautJunction":
                timetabled.add(node.attrib["junctionID"])
            elif node.tag == "tlLogic":
                signal, new = node.attrib["id"], _programme(node, scenario.begin_s)
                if new.phases or new.id == "off":
                    programmes[signal] = new
                elif signal in programmes and programmes[signal].id == new.id and "offset" in node.attrib:
                    programmes[signal] = replace(programmes[signal], offset_s=new.offset_s)
        except (KeyError, ValueError) as error:
            raise unreadable(path, node, error) from None
    return {signal: replace(found, timetabled=signal in timetabled) for signal, found in programmes.items()}


def _definitions(paths: Iterable[Path], depth: int = 0) -> Iterator[tuple[Path, Element]]:
    for path in paths:
        for node in XmlFile(path):
            if node.tag == "include" and "href" in node.attrib and depth < MAX_INCLUDE_DEPTH:
                yield from _definitions([path.parent / node.attrib["href"]], depth + 1)
            else:
                yield path, node


def _programme(node: Element, begin_s: float) -> Programme:
    phases = [phase.attrib for phase in node.iter("phase")]
    offset = node.get("offset", "0")
    return Programme(
        id=node.get("programID", ""),
        kind=node.get("type", "static"),
        offset_s=begin_s if offset == "begin" else seconds(offset),
        phases=tuple(Phase(phase["state"], seconds(phase["duration"])) for phase in phases),
        least_s=tuple(seconds(phase.get("minDur", "0")) for phase in phases),
        longest_s={phase["state"]: seconds(phase["maxDur"]) for phase in phases if "maxDur" in phase},
    )
