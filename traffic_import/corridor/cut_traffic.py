"""Cuts a scenario's own traffic, stops, detectors and programmes down to a part of its network."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from traffic_core.errors import ClearlaneError
from traffic_import.corridor.cut_net import Part
from traffic_import.corridor.cut_trips import STOPPING_PLACES, Timed, TripCutter
from traffic_import.scenario import Scenario
from traffic_import.sumo.config import Config, read_config, write_config
from traffic_import.sumo.net import Net
from traffic_import.sumo.run_files import NOWHERE, definitions
from traffic_import.sumo.tools import run_tool
from traffic_import.sumo.xml_files import XmlFile, write_xml

TRAVELLERS = ("vehicle", "trip", "flow", "interval", "person", "personFlow", "container", "containerFlow")
TYPES = ("vType", "vTypeDistribution")
ROUTES = ("route", "routeDistribution")
FOR_ROUTING = (*TYPES, *STOPPING_PLACES, "taz")
# They speak of roads or vehicles that are gone.
WHOLE_NETWORK_OPTIONS = ("weight-files", "load-state", "astar.all-distances", "astar.landmark-distances")
ROUTER_OPTIONS = ("junction-taz", "weights.minor-penalty", "weights.priority-factor", "weights.tls-penalty")


def with_traffic_cut(whole: Scenario, net: Net, part: Part, net_file: Path, seed: int) -> Scenario:
    assert whole.config
    folder, config = net_file.parent, read_config(whole.config)
    fixtures = [node for node in _declared(whole) if node.tag not in TRAVELLERS]
    stop_lanes = {
        f"{kind} {node.get('id')}": node.get("lane", "")
        for node in fixtures
        if node.tag in STOPPING_PLACES
        for kind in (("busStop", "trainStop") if node.tag in ("busStop", "trainStop") else (node.tag,))
    }
    cutter, totals, kept = TripCutter(net, part, stop_lanes), Counter[str](), Counter[str]()
    trips: list[Timed] = []

    def keep(node: Element, passages: Iterable[Timed]) -> None:
        in_time = [passage for passage in passages if passage[0] < whole.end_s]
        trips.extend(in_time)
        totals[node.tag] += 1
        kept[node.tag] += bool(in_time)

    people = []
    for node in XmlFile(_routed(whole, config, fixtures, folder, seed)):
        if node.tag == "vehicle":
            keep(node, cutter.vehicle(node))
        elif node.tag == "person":
            people.append(node)
        elif node.tag == "container":
            cutter.dropped["containers"] += 1
    lines = {vehicle.get(key, "") for _, vehicle in trips for key in ("id", "line")}
    for node in people:
        keep(node, cutter.person(node, lines))
    trips.sort(key=lambda trip: trip[0])
    routes = write_xml(folder / "corridor.rou.xml", "routes", (node for _, node in trips))
    additional = write_xml(folder / "corridor.add.xml", "additional", _within(fixtures, net, part, cutter.dropped))
    files = {name: paths for name, paths in config.files.items() if name not in WHOLE_NETWORK_OPTIONS}
    cutter.dropped.update(f"--{name}" for name in config.files.keys() - files.keys())
    files |= {"net-file": [net_file], "route-files": [routes], "additional-files": [additional]}
    values = config.values | {"seed": str(seed), "device.ssm.file": NOWHERE}
    return replace(
        whole,
        config=write_config(folder / "corridor.sumocfg", Config(values, files)),
        net_file=net_file,
        route_files=(routes,),
        additional_files=(additional,),
        notes=(*whole.notes, *_account(totals, kept, +cutter.dropped)),
    )


def _account(totals: Counter[str], kept: Counter[str], dropped: Counter[str]) -> Iterator[str]:
    people = f" and {kept['person']:,} of {totals['person']:,} people" if totals["person"] else ""
    yield (
        f"{kept['vehicle']:,} of {totals['vehicle']:,} vehicles{people} use the corridor. Trips with no route take the "
        "fastest through empty streets. Those from outside enter as if nothing had held them up, so not in the "
        "platoons of the signals that were left out"
    )
    if dropped:
        yield "left out of the corridor: " + ", ".join(f"{kind} ({count:,})" for kind, count in sorted(dropped.items()))


def _declared(scenario: Scenario) -> Iterator[Element]:
    return (node for _, node in definitions([*scenario.additional_files, *scenario.route_files]))


def _routed(whole: Scenario, config: Config, fixtures: list[Element], folder: Path, seed: int) -> Path:
    """Every flow as single vehicles and people, and each with its roads through the whole network."""
    given = write_xml(folder / "whole.add.xml", "additional", (node for node in fixtures if node.tag in FOR_ROUTING))
    wanted = (_typed(node) for node in _declared(whole) if node.tag in (*ROUTES, *TRAVELLERS))
    files = {
        "net-file": [whole.net_file],
        "additional-files": [given],
        "route-files": [write_xml(folder / "whole.rou.xml", "routes", wanted)],
        "output-file": [routed := folder / "routed.rou.xml"],
    }
    values = {name: config.values[name] for name in ROUTER_OPTIONS if name in config.values}
    values |= {"begin": str(whole.begin_s), "end": str(whole.end_s), "seed": str(seed), "gawron.a": "0"}
    values |= {"alternatives-output": NOWHERE, "vtype-output": NOWHERE, "xml-validation": "never"}
    values |= dict.fromkeys(("unsorted-input", "skip-new-routes", "keep-all-routes", "no-step-log"), "true")
    values["ptline-routing"] = "true"  # or it would leave out every vehicle that has a line
    values["ignore-errors"] = config.values.get("ignore-route-errors", "false")
    try:
        run_tool("duarouter", "-c", write_config(folder / "whole.duarcfg", Config(values, files)).name, folder=folder)
    except ClearlaneError as error:
        raise ClearlaneError(f"--only: the traffic of {whole.name} could not be routed; {error}") from None
    return routed


def _typed(top: Element) -> Element:
    """Where the default type is a mixture, the router says which one it drew only if the type was named."""
    for node in top.iter():
        if node.tag in ("vehicle", "trip", "flow"):
            node.attrib.setdefault("type", "DEFAULT_VEHTYPE")
    return top


def _within(fixtures: list[Element], net: Net, part: Part, dropped: Counter[str]) -> Iterator[Element]:
    gone = (net.edges.keys() - part.edges) | (net.lanes.keys() - part.lanes)
    gone_ids: set[str] = set()
    for node in fixtures:
        for access in node.findall("access"):
            if access.get("lane") in gone:
                node.remove(access)
        signal = {"tlLogic": "id", "wautJunction": "junctionID", "timedEvent": "source"}.get(node.tag, "tl")
        places = (
            name
            for inner in node.iter()
            for key in ("lane", "lanes", "edge", "edges", *(["id"] if inner.tag.endswith("Reroute") else []))
            for name in inner.get(key, "").replace(";", " ").split()
        )
        uses = (inner.get(key) for inner in node.iterfind(".//*") for key in ("route", "refId", "id"))
        if node.tag in TYPES or not (
            node.tag == "taz"
            or (signal in node.attrib and node.get(signal) not in part.signals)
            or not gone.isdisjoint(places)
            or not gone_ids.isdisjoint(uses)
            or (node.tag == "routeDistribution" and not gone_ids.isdisjoint(node.get("routes", "").split()))
        ):
            yield node
        else:
            gone_ids.update(inner.attrib["id"] for inner in node.iter() if "id" in inner.attrib)
            dropped[f"<{node.tag}>"] += node.tag not in (*ROUTES, "taz", "tlLogic", "wautJunction")
