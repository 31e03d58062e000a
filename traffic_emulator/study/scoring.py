"""A run's figures, from SUMO's own output files and nothing else, whoever drove the lights."""

import statistics
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import Struct

from traffic_core.errors import ClearlaneError
from traffic_core.street.network import Network
from traffic_core.street.site import Site
from traffic_emulator.streets.sumo.options import ROADS_FILE, STATISTICS_FILE, TRIPS_FILE

MG_PER_KG = 1e6


class SiteDelay(Struct, frozen=True, kw_only=True):
    vehicles: int  # that entered the junction
    delay_s: float  # of all vehicles together, on its approaches and while waiting to turn inside it


class Score(Struct, frozen=True, kw_only=True):
    """A vehicle's delay is the time that it lost on the road, and the time that it waited to get in."""

    mean_delay_s: float
    p99_delay_s: float
    vehicles: int
    stops: float  # for each vehicle
    co2_kg: float
    teleports: int
    collisions: int
    unfinished: int  # still on the road at the end
    undeparted: int  # never got in
    delay_percentiles_s: list[float]  # from the 0th to the 99th
    sites: dict[str, SiteDelay]


def score_run(folder: Path, network: Network, sites: Sequence[Site]) -> Score:
    delays_s, stops, co2_mg, unfinished, undeparted = [], 0, 0.0, 0, 0
    for trip in _elements(folder / TRIPS_FILE, "tripinfo"):
        delays_s.append(float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"]))
        stops += int(trip.attrib["waitingCount"])
        co2_mg += sum(float(emissions.attrib["CO2_abs"]) for emissions in trip.iter("emissions"))
        if float(trip.attrib["depart"]) < 0:
            undeparted += 1
        elif float(trip.attrib["arrival"]) < 0:
            unfinished += 1
    if not delays_s:
        raise ClearlaneError("no vehicle set out during the run; check the scenario's routes, begin and end")
    delays_s.sort()
    percentiles_s = [round(delays_s[int(percent / 100 * len(delays_s))], 1) for percent in range(100)]
    totals = {node.tag: node.attrib for node in ET.parse(folder / STATISTICS_FILE).getroot()}
    return Score(
        mean_delay_s=round(statistics.fmean(delays_s), 2),
        p99_delay_s=percentiles_s[99],
        vehicles=len(delays_s),
        stops=round(stops / len(delays_s), 3),
        co2_kg=round(co2_mg / MG_PER_KG, 2),
        teleports=int(totals["teleports"]["total"]),
        collisions=int(totals["safety"]["collisions"]),
        unfinished=unfinished,
        undeparted=undeparted,
        delay_percentiles_s=percentiles_s,
        sites=_site_delays(folder / ROADS_FILE, network, sites),
    )


def _site_delays(path: Path, network: Network, sites: Sequence[Site]) -> dict[str, SiteDelay]:
    lost_s, left = defaultdict[str, float](float), defaultdict[str, int](int)
    for road in _elements(path, "edge"):
        lost_s[road.attrib["id"]] += float(road.get("timeLoss", 0))
        left[road.attrib["id"]] += int(road.get("left", 0))
    inside = defaultdict[str | None, set[str]](set)
    for turn in network.turns:
        inside[turn.site].update(turn.sumo_edges)
    delays = {}
    for site in sites:
        roads = {lane.id.rpartition("_")[0] for lane in site.lanes} | inside[site.id]
        # Where one signal spans several junctions, a vehicle counts only at the first.
        approaches = {approach.id for approach in site.approaches}
        entries = approaches - {movement.exit for movement in site.movements} or approaches
        delays[site.id] = SiteDelay(
            vehicles=sum(left[road] for road in entries), delay_s=round(sum(lost_s[road] for road in sorted(roads)), 1)
        )
    return delays


def _elements(path: Path, tag: str) -> Iterator[ET.Element]:
    for _, node in ET.iterparse(path):
        if node.tag == tag:
            yield node
            node.clear()
