"""Builds a SUMO scenario from a drawing: junctions at points, and two-way streets between them."""

import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from traffic_import.demand.generated_traffic import write_traffic
from traffic_import.scenario import Scenario
from traffic_import.sumo.config import Config, write_config
from traffic_import.sumo.net import Point
from traffic_import.sumo.tools import run_tool
from traffic_import.sumo.xml_files import element, write_xml

BAY_M = 55.0  # room for about six cars, clear of the junction


@dataclass(frozen=True)
class Block:
    """A street from one junction to the next. Its two roads are "start-end" and "end-start"."""

    start: str
    end: str
    name: str = ""
    lanes: int = 1  # in each direction
    speed_mps: float = 13.89
    priority: int = 1  # the higher has the right of way
    bays: bool = False  # whether it gains a left-turn lane before a signal
    bends: tuple[Point, ...] = ()


def build_net(
    path: Path, points: Mapping[str, Point], signals: Collection[str], blocks: Iterable[Block], options: Sequence[str]
) -> Path:
    """Write the network to `path`, with netconvert's `options`."""
    nodes = (
        element("node", id=name, x=x, y=y, type="traffic_light" if name in signals else "priority")
        for name, (x, y) in points.items()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch)
        write_xml(folder / "nodes.xml", "nodes", nodes)
        write_xml(folder / "edges.xml", "edges", (road for block in blocks for road in _roads(block, points, signals)))
        files = ("-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml")
        run_tool("netconvert", *files, "--no-turnarounds", "--output.street-names", *options, folder=folder)
        return (folder / "net.xml").replace(path)


def _roads(block: Block, points: Mapping[str, Point], signals: Collection[str]) -> Iterator[Element]:
    shape = [points[block.start], *block.bends, points[block.end]]
    for start, end, course in ((block.start, block.end, shape), (block.end, block.start, shape[::-1])):
        road = element(
            "edge",
            id=f"{start}-{end}",
            from_=start,
            to=end,
            name=block.name,
            numLanes=block.lanes,
            speed=block.speed_mps,
            priority=block.priority,
            shape=" ".join(f"{x:.2f},{y:.2f}" for x, y in course),
        )
        if block.bays and end in signals:
            all_lanes = " ".join(map(str, range(block.lanes + 1)))
            road.append(element("split", pos=-BAY_M, lanes=all_lanes, idAfter=f"{start}-{end}.bay"))
        yield road


def write_scenario(
    net_file: Path, *, seed: int, duration_s: float, load: float, other_routes: Sequence[Path] = ()
) -> Path:
    """Write traffic and a .sumocfg beside NAME.net.xml, and return the .sumocfg."""
    name = net_file.name.removesuffix(".net.xml")
    routes = net_file.with_name(f"{name}.rou.xml")
    write_traffic(Scenario(name=name, config=None, net_file=net_file, end_s=duration_s, load=load), routes, seed=seed)
    config = Config({"end": str(duration_s)}, {"net-file": [net_file], "route-files": [routes, *other_routes]})
    return write_config(net_file.with_name(f"{name}.sumocfg"), config)
