"""The programmes that SUMO runs at each signal in the course of a scenario."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from traffic_import.scenario import Scenario
from traffic_import.sumo.cycles import Phase, Programme
from traffic_import.sumo.ring_plans import PARAMETER, decode_plan
from traffic_import.sumo.rings import ring_programme
from traffic_import.sumo.run_files import definitions
from traffic_import.sumo.successors import running_orders
from traffic_import.sumo.timetables import Timetable, read_timetable
from traffic_import.sumo.xml_files import XmlFile, element, is_true, seconds, unreadable, write_xml

# Several times what the largest real junctions have; the work on one signal grows with its square.
MAX_PHASES = 256
OFF = Programme(id="off", kind="off", offset_s=0.0, phases=())


def running_programmes(scenario: Scenario) -> dict[str, Programme]:
    """By signal id. Of several programmes for one signal the last one loaded runs, unless a timetable chooses."""
    loaded = defaultdict[str, dict[str, Programme]](dict)
    timetables: dict[str, Timetable] = {}
    timetabled: dict[str, Timetable] = {}
    for path, node in definitions([scenario.net_file, *scenario.additional_files]):
        try:
            if node.tag == "WAUT":
                timetables[node.attrib["id"]] = read_timetable(node)
            elif node.tag == "wautJunction":
                timetabled[node.attrib["junctionID"]] = timetables[node.attrib["wautID"]]
            elif node.tag == "tlLogic":
                known, new = loaded[node.attrib["id"]], _programme(node, scenario.begin_s)
                if new.phases or new.id == OFF.id:
                    known.pop(new.id, None)
                    known[new.id] = new
                elif (old := known.get(new.id)) and "offset" in node.attrib:
                    known[new.id] = replace(old, offset_s=new.offset_s)
        except (KeyError, ValueError) as error:
            raise unreadable(path, node, error) from None
    options = XmlFile(scenario.config) if scenario.config else ()
    if any(option.tag == "tls.all-off" and is_true(option.get("value", "")) for option in options):
        return dict.fromkeys(loaded, OFF)
    return {
        signal: _by_timetable(known, timetabled[signal], scenario) if signal in timetabled else [*known.values()][-1]
        for signal, known in loaded.items()
        if known
    }


def without_timetables(scenario: Scenario, signals: Collection[str], folder: Path) -> Scenario:
    """The scenario with each of these signals held on one programme, so that SUMO never takes it back in mid-run."""

    def is_switched(node: Element) -> bool:
        return node.tag == "wautJunction" and node.get("junctionID") in signals

    def held(path: Path, programmes: dict[str, Programme]) -> Iterator[Element]:
        for _, node in definitions([path]):
            if is_switched(node) and (programme := programmes.get(signal := node.attrib["junctionID"])):
                name = f"clearlane-{node.get('wautID')}-{signal}"
                yield element("WAUT", id=name, startProg=programme.id)
                yield element("wautJunction", wautID=name, junctionID=signal)
            else:
                yield node

    files = list(scenario.additional_files)
    suspect = [path for path in files if XmlFile(path).mentions("<wautJunction", "<include")]
    switching = [path for path in suspect if any(is_switched(node) for _, node in definitions([path]))]
    programmes = running_programmes(scenario) if switching else {}
    for at, path in enumerate(files):
        if path in switching:
            files[at] = write_xml(folder / f"held-{at}.add.xml", "additional", held(path, programmes))
    return replace(scenario, additional_files=tuple(files))


def _by_timetable(known: dict[str, Programme], timetable: Timetable, scenario: Scenario) -> Programme:
    named = [known.get(name, OFF) for name in timetable.programmes(scenario.begin_s, scenario.end_s)]
    if not (lit := [programme for programme in named if not programme.is_off]):
        return OFF
    notes = [note for programme in lit for note in programme.notes]
    if len(lit) < len(named):
        notes.append("its timetable switches it off for part of the run, but it is driven throughout")
    others = [replace(cycle, others=()) for programme in lit for cycle in programme.cycles][1:]
    return replace(lit[0], others=tuple(others), timetabled=True, notes=tuple(notes))


def _programme(node: Element, begin_s: float) -> Programme:
    phases, offset = [phase.attrib for phase in node.iter("phase")], node.get("offset", "0")
    bare = Programme(
        id=node.get("programID", ""),
        kind=node.get("type", "static"),
        offset_s=begin_s if offset == "begin" else seconds(offset),
        phases=(),
        rings=next((decode_plan(p.attrib["value"]) for p in node.iter("param") if p.get("key") == PARAMETER), None),
    )
    if not phases:
        return bare
    if bare.kind == "NEMA" and len(phases) <= MAX_PHASES:
        return ring_programme(node, bare)
    orders, successors = [list(range(len(phases)))], []
    # SUMO's delay-based controller takes no notice of `next`.
    if any("next" in phase for phase in phases) and bare.kind != "delay_based" and len(phases) <= MAX_PHASES:
        successors = [_successors(phases, at, bare.kind) for at in orders[0]]
        orders = running_orders(successors)
    first, *others = (_cycle(bare, [phases[at] for at in order]) for order in orders)
    unused = ", ".join(str(at) for at in range(len(phases)) if at not in orders[0])
    notes = [f'phases that "next" does not come back to are left out: {unused}'] if unused else []
    return replace(first, others=tuple(others), branches=any(len(to) > 1 for to in successors), notes=tuple(notes))


def _successors(phases: list[dict[str, str]], at: int, kind: str) -> list[int]:
    """Only an actuated programme chooses; any other takes the first that is named."""
    named = [to for to in map(int, phases[at].get("next", "").split()) if to >= 0]
    if any(to >= len(phases) for to in named):
        raise ValueError(f"phase {at} names phase {max(named)} as its next, but the last is {len(phases) - 1}")
    return (named if kind == "actuated" else named[:1]) or [(at + 1) % len(phases)]


def _phase(attributes: dict[str, str], kind: str) -> Phase:
    """Where detectors end a phase, its duration may be any large number, and it is maxDur that counts."""
    phase = Phase(attributes["state"], seconds(attributes["duration"]))
    if phase.is_placeholder and kind != "static" and "maxDur" in attributes:
        return phase._replace(duration_s=min(phase.duration_s, seconds(attributes["maxDur"])))
    return phase


def _cycle(bare: Programme, phases: list[dict[str, str]]) -> Programme:
    return replace(
        bare,
        phases=tuple(_phase(phase, bare.kind) for phase in phases),
        least_s=tuple(seconds(phase.get("minDur", "0")) for phase in phases),
        longest_s={phase["state"]: seconds(phase["maxDur"]) for phase in phases if "maxDur" in phase},
    )
