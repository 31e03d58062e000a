"""What SUMO records for a traffic study. None of it draws a random number, or is seen by a driver or a signal."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from traffic_emulator.streets.sumo.approaches import StreetPlan, queue_lanes, read_street_plan
from traffic_emulator.streets.sumo.corridors import Link, corridors
from traffic_import.scenario import Scenario
from traffic_import.sumo.net import Edge, NetLane
from traffic_import.sumo.run_files import SPECIAL_IN_PATHS
from traffic_import.sumo.xml_files import element

ROUTES_FILE = "vehroutes.xml.gz"
QUEUES_FILE = "queues.xml.gz"
STOPS_FILE = "corridor-stops.xml"
TRACKS_FILE = "corridor-fcd.xml.gz"
TRACKED_ROADS_FILE = "corridor-roads.txt"
STUDY_FILES = (ROUTES_FILE, QUEUES_FILE, STOPS_FILE, TRACKS_FILE, TRACKED_ROADS_FILE)

ID_PREFIX = "clearlane-study:"  # a scenario's own detectors keep their ids
QUEUE_PERIOD_S = 120  # about a cycle: the longest queue of each such period is one sample
TRACKED_S = 360  # the run's last minutes; SUMO can start this record late, but not end it early
TRACK_PERIOD_S = 2
PAST_DEPARTURE_M = 25.0  # a vehicle that sets out on a road has its front before this point


def recorders(scenario: Scenario, out: Path) -> tuple[list[Element], dict[str, object]]:
    """Detectors to add to the scenario, and SUMO's options."""
    plan = read_street_plan(scenario.net_file)
    links = [link for corridor in corridors(plan, scenario.only) for way in corridor for link in way.links]
    detectors = [_queue_detector(lanes) for approach in plan.approaches.values() for lanes in queue_lanes(approach)]
    detectors += (_stop_counter(link, plan, scenario.end_s - scenario.begin_s) for link in links)
    options: dict[str, object] = {
        "vehroute-output": ROUTES_FILE,
        "vehroute-output.exit-times": "true",
        "vehroute-output.last-route": "true",
        "vehroute-output.write-unfinished": "true",
        "device.vehroute.probability": 1,
        "device.vehroute.deterministic": "true",
    }
    if links:
        options |= {
            "fcd-output": TRACKS_FILE,
            "fcd-output.attributes": "lane,pos",
            "device.fcd.begin": max(scenario.begin_s, scenario.end_s - TRACKED_S),
            "device.fcd.period": TRACK_PERIOD_S,
        }
        # SUMO opens this list only later, from another folder. Where it would misread the path, it tracks every road.
        if not SPECIAL_IN_PATHS.search(str(listed := out / TRACKED_ROADS_FILE)):
            listed.write_text("".join(f"edge:{road.id}\n" for link in links for road in link.roads), encoding="utf-8")
            options["fcd-output.filter-edges.input-file"] = listed
    return detectors, options


def _queue_detector(lanes: list[NetLane]) -> Element:
    place = {"lanes": " ".join(lane.id for lane in lanes)} if len(lanes) > 1 else {"lane": lanes[0].id}
    return element(
        "laneAreaDetector",
        id=ID_PREFIX + lanes[-1].id,
        pos=0,
        endPos=lanes[-1].length_m,
        friendlyPos="true",
        period=QUEUE_PERIOD_S,
        file=QUEUES_FILE,
        **place,
    )


def _stop_counter(link: Link, plan: StreetPlan, run_s: float) -> Element:
    """It counts the halts of those who pass both its ends; whoever turns off in between is left out."""
    last = link.roads[-1]
    if link.before:
        entries = [("detEntry", lane, 0.0) for lane in _past_stop_line(link.before, link.roads[0], plan)]
    else:
        lanes = (lane for road in link.roads for lane in road.lanes if lane.for_vehicles)
        entries = [("detEntry", lane, min(PAST_DEPARTURE_M, lane.length_m / 2)) for lane in lanes]
    exits = [("detExit", lane, 0.0) for lane in _past_stop_line(last, link.after, plan)]
    ends = (element(tag, lane=lane.id, pos=at_m, friendlyPos="true") for tag, lane, at_m in (*entries, *exits))
    period_s = math.ceil(run_s) + 1  # one record for the whole run; with none, a late beginning gives one each step
    return element(
        "entryExitDetector",
        *ends,
        id=ID_PREFIX + last.id,
        period=period_s,
        file=STOPS_FILE,
        openEntry="true",
        expectArrival="true",
    )


def _past_stop_line(road: Edge, onward: Edge | None, plan: StreetPlan) -> Iterator[NetLane]:
    """The lanes that begin there and lead to `onward`; where the street ends, those that lead anywhere."""
    links = plan.turns[road.id, onward.id] if onward else [link for lane in road.lanes for link in lane.outgoing]
    return iter(dict.fromkeys(link.via or link.target for link in links if link.target.for_vehicles))
