"""The parts of a SUMO network that the import needs: edges, lanes, connections and right of way."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from traffic_core.errors import ClearlaneError
from traffic_core.street.site import Direction
from traffic_import.sumo.angles import bearing_deg
from traffic_import.sumo.xml_files import XmlFile, number, unreadable

Point = tuple[float, float]

CAR = "passenger"
# SUMO's classes of vehicle that move along streets.
STREET_CLASSES = frozenset(
    {CAR, "private", "emergency", "authority", "army", "vip", "hov", "taxi", "bus", "coach", "delivery", "truck"}
    | {"trailer", "motorcycle", "moped", "bicycle", "scooter", "evehicle", "tram", "custom1", "custom2"}
)
ALL_CLASSES = STREET_CLASSES | {"pedestrian", "rail", "rail_urban", "rail_electric", "rail_fast", "subway"}
TURNS: dict[str, Direction] = {"l": "left", "L": "left", "r": "right", "R": "right", "t": "u-turn", "T": "u-turn"}
# A way through a junction is split only where vehicles wait inside it, so this many parts mean a loop.
MAX_INTERNAL_LANES = 8


@dataclass(eq=False, slots=True)
class Edge:
    id: str
    function: str  # "normal", "internal", "crossing", "walkingarea" or "connector"
    start: str
    end: str
    name: str
    lanes: list["NetLane"] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class NetLane:
    id: str
    edge: Edge = field(repr=False)
    length_m: float
    speed_mps: float
    classes: frozenset[str]
    shape: tuple[Point, ...]
    outgoing: list["Link"] = field(default_factory=list, repr=False)
    incoming: list["Link"] = field(default_factory=list, repr=False)

    @property
    def for_vehicles(self) -> bool:
        return self.edge.function == "normal" and bool(self.classes - {"pedestrian"})

    @property
    def heading_deg(self) -> float:
        """At its end, clockwise from north."""
        return bearing_deg(self.shape[-2], self.shape[-1]) % 360

    def bearing_from_deg(self, origin: Point) -> float:
        """Where its middle lies, clockwise from north."""
        (x0, y0), (x1, y1) = self.shape[0], self.shape[-1]
        return bearing_deg(origin, ((x0 + x1) / 2, (y0 + y1) / 2))


@dataclass(eq=False, slots=True)
class Node:
    id: str
    kind: str
    position: Point
    incoming: list[str]
    foes: dict[int, str]  # for each of its links, a bit for every other, the last bit first
    gives_way: dict[int, str]


@dataclass(eq=False, slots=True)
class Link:
    """A connection between two lanes. Its index in its signal is not its index in its junction."""

    source: NetLane
    target: NetLane
    via: NetLane | None
    turn: Direction
    signal: str
    signal_index: int
    has_priority: bool  # where there is no signal
    node: Node | None = None
    node_index: int = -1
    entry: "Link | None" = None  # at a second stop line, the link by which its traffic came into the junction

    @property
    def crossing(self) -> NetLane | None:
        return next((lane for lane in (self.target, self.source) if lane.edge.function == "crossing"), None)

    @property
    def approach(self) -> Edge:
        return (self.entry or self).source.edge

    def crosses(self, other: "Link") -> bool:
        return self.node is not None and (self._bit(self.node.foes, other) or other._bit(self.node.foes, self))

    def gives_way_to(self, other: "Link") -> bool:
        return self.node is not None and self._bit(self.node.gives_way, other)

    def _bit(self, rows: dict[int, str], other: "Link") -> bool:
        row = rows.get(self.node_index, "")
        return self.node is other.node and other.node_index < len(row) and row[-1 - other.node_index] == "1"

    @property
    def internal_lanes(self) -> list[NetLane]:
        lanes: list[NetLane] = []
        lane = self.via
        while lane and len(lanes) < MAX_INTERNAL_LANES:
            lanes.append(lane)
            lane = lane.outgoing[0].via if lane.outgoing else None
        return lanes

    @property
    def for_cars(self) -> bool:
        return all(CAR in lane.classes for lane in (self.source, self.target, *self.internal_lanes))


@dataclass(slots=True)
class Net:
    left_hand: bool
    projection: str = ""
    offset: Point = (0.0, 0.0)
    edges: dict[str, Edge] = field(default_factory=dict)
    lanes: dict[str, NetLane] = field(default_factory=dict)
    nodes: dict[str, Node] = field(default_factory=dict)
    signals: dict[str, list[Link]] = field(default_factory=lambda: defaultdict(list))


def turns_across(left_hand: bool) -> tuple[Direction, Direction]:
    """The turns that cross oncoming traffic."""
    return "right" if left_hand else "left", "u-turn"


def read_net(path: Path) -> Net:
    file = XmlFile(path)
    if file.root.tag != "net":
        raise ClearlaneError(f"{path}: not a SUMO network: it begins with <{file.root.tag}>, not <net>")
    net = Net(left_hand=file.root.get("lefthand", "").lower() in ("true", "1"))
    known_classes: dict[tuple[str, str], frozenset[str]] = {}
    for node in file:
        try:
            if node.tag == "location":
                net.projection, net.offset = node.get("projParameter", ""), _point(node.get("netOffset", "0,0"))
            elif node.tag == "edge":
                _add_edge(net, node, known_classes)
            elif node.tag == "junction" and node.get("type") != "internal":
                _add_node(net, node)
            elif node.tag == "connection":
                _add_link(net, node)
        except (LookupError, ValueError) as error:
            raise unreadable(path, node, error) from None
    for edge in net.edges.values():
        if edge.function == "normal" and not (edge.start in net.nodes and edge.end in net.nodes):
            raise ClearlaneError(f'{path}: edge "{edge.id}" lacks a junction; rebuild the network with netconvert')
    for junction in net.nodes.values():
        _number_links(net, junction)
    return net


def _point(text: str) -> Point:
    x, y, *_ = text.split(",")
    return number(x), number(y)


def _add_edge(net: Net, node: Element, known_classes: dict[tuple[str, str], frozenset[str]]) -> None:
    edge = Edge(
        node.attrib["id"],
        node.get("function", "normal"),
        node.get("from", ""),
        node.get("to", ""),
        node.get("name", ""),
    )
    for lane in node.iter("lane"):
        allow, disallow = rule = lane.get("allow", "all"), lane.get("disallow", "")
        if rule not in known_classes:
            allowed, banned = (ALL_CLASSES if names == "all" else set(names.split()) for names in (allow, disallow))
            known_classes[rule] = ALL_CLASSES.intersection(allowed) - banned
        shape = tuple(map(_point, lane.attrib["shape"].split()))
        if edge.function == "normal" and len(shape) < 2:
            raise ValueError("a lane's shape needs two points or more")
        length_m, speed_mps = number(lane.attrib["length"]), number(lane.attrib["speed"])
        edge.lanes.append(NetLane(lane.attrib["id"], edge, length_m, speed_mps, known_classes[rule], shape))
    net.edges[edge.id] = edge
    net.lanes.update((lane.id, lane) for lane in edge.lanes)


def _add_node(net: Net, node: Element) -> None:
    requests = {int(request.attrib["index"]): request.attrib for request in node.iter("request")}
    net.nodes[node.attrib["id"]] = Node(
        id=node.attrib["id"],
        kind=node.get("type", ""),
        position=(number(node.attrib["x"]), number(node.attrib["y"])),
        incoming=node.get("incLanes", "").split(),
        foes={index: request["foes"] for index, request in requests.items()},
        gives_way={index: request["response"] for index, request in requests.items()},
    )


def _add_link(net: Net, node: Element) -> None:
    index = int(node.get("linkIndex", "-1"))
    link = Link(
        source=net.edges[node.attrib["from"]].lanes[int(node.attrib["fromLane"])],
        target=net.edges[node.attrib["to"]].lanes[int(node.attrib["toLane"])],
        via=net.lanes.get(node.get("via", "")),
        turn=TURNS.get(node.get("dir", ""), "through"),
        signal=node.get("tl", "") if index >= 0 else "",
        signal_index=index,
        has_priority=node.get("state", "M") == "M",
    )
    link.source.outgoing.append(link)
    link.target.incoming.append(link)
    if link.signal:
        net.signals[link.signal].append(link)


def _number_links(net: Net, node: Node) -> None:
    """A junction's right-of-way table counts its links lane by lane. Of footways, only crossings count."""
    links = (link for name in node.incoming if name in net.lanes for link in net.lanes[name].outgoing)
    counted = (
        link
        for link in links
        if link.target.edge.function == "crossing"
        or "walkingarea" not in (link.source.edge.function, link.target.edge.function)
    )
    for index, link in enumerate(counted):
        link.node, link.node_index = node, index
        # A second stop line, and a crossing's other direction, have no row of their own in the table.
        for lane in [link.target] if link.crossing else link.internal_lanes:
            for later in (later for later in lane.outgoing if later.signal):
                later.node, later.node_index, later.entry = node, index, None if link.crossing else link
