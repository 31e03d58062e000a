"""The nodes at which a map shows signals or signalled crossings."""

from collections import defaultdict
from dataclasses import dataclass

from traffic_import.osm.street_map import StreetMap, Tags

SIGNALLED_CROSSINGS = frozenset({"traffic_signals", "pelican", "puffin", "toucan", "pegasus", "hawk"})
# Values of `traffic_signals` for lights that run no cycle of stages.
OTHER_LIGHTS = frozenset(
    {"ramp_meter", "emergency", "blinker", "blink_mode", "continuous_green", "level_crossing", "train_priority"}
    | {"bridge", "movable_bridge", "tunnel", "toll", "stop"}
)
MAIN_ROADS = frozenset({"trunk", "primary", "secondary", "tertiary"})


@dataclass(frozen=True)
class Mark:
    signal: bool  # for vehicles
    crossing: bool
    facing: str = ""  # "forward" or "backward" along its way, where it stops one direction only
    cycles: bool = True  # false for a ramp meter, a fire station's signal and the like


def find_marks(streets: StreetMap) -> dict[str, Mark]:
    """By node id, as netconvert writes it."""
    paths = (way for way in streets.streets() if _is_signalled_crossing(way.tags) and _is_path_across(way.tags))
    on_crossings = {node for way in paths for node in way.nodes}
    marks = {}
    for node in sorted(streets.node_tags.keys() | on_crossings):
        tags = streets.node_tags.get(node, {})
        signal = tags.get("highway") == "traffic_signals"
        crossing = _is_signalled_crossing(tags) or (node in on_crossings and "crossing" not in tags)
        if signal or crossing:
            facing = tags.get("traffic_signals:direction", tags.get("direction", ""))
            marks[str(node)] = Mark(signal, crossing, facing, tags.get("traffic_signals") not in OTHER_LIGHTS)
    return marks


def _is_signalled_crossing(tags: Tags) -> bool:
    kinds = {*tags.get("crossing", "").split(";"), tags.get("crossing_ref")}
    return (
        not SIGNALLED_CROSSINGS.isdisjoint(kinds)
        or tags.get("crossing:signals") == "yes"
        or tags.get("traffic_signals") in ("crossing", "pedestrian_crossing", "crossing_only")
    )


def _is_path_across(tags: Tags) -> bool:
    return tags["highway"] in ("footway", "path", "cycleway", "pedestrian")


def lost_its_node_tags(streets: StreetMap) -> bool:
    """Overpass's usual query gives the ways, and then their nodes bare: whatever signals there are do not show."""
    return streets.ways_came_first and not streets.node_tags


def guess_marks(streets: StreetMap) -> dict[str, Mark]:
    """A signal wherever two main roads meet, other than at a roundabout."""
    names: dict[int, set[str]] = defaultdict(set)
    arms: dict[int, int] = defaultdict(int)
    roundabouts = {node for way in streets.streets() if "junction" in way.tags for node in way.nodes}
    for number, (nodes, tags) in streets.ways.items():
        if tags.get("highway") in MAIN_ROADS:
            for index, node in enumerate(nodes):
                names[node].add(tags.get("name", tags.get("ref", str(number))))
                arms[node] += (index > 0) + (index < len(nodes) - 1)
    meetings = (node for node in names if len(names[node]) > 1 and arms[node] > 2 and node not in roundabouts)
    return {str(node): Mark(signal=True, crossing=False) for node in sorted(meetings)}
