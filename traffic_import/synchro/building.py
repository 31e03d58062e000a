"""Opens a UTDF file as a scenario: its streets, its own plans and, with a seed, its traffic."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import Element

import msgspec
import numpy as np

from traffic_core.errors import ClearlaneError
from traffic_import.demand.walkers import walkers
from traffic_import.scenario import Scenario
from traffic_import.sumo.config import with_generated_routes
from traffic_import.sumo.cycles import Programme
from traffic_import.sumo.net import Net, read_net
from traffic_import.sumo.ring_plans import PARAMETER, RingPlan, encode_plan
from traffic_import.sumo.xml_files import element, write_xml
from traffic_import.synchro import traffic, volumes
from traffic_import.synchro.crosswalks import Crosswalk, find_crosswalks
from traffic_import.synchro.cutting import chosen_nodes, cut
from traffic_import.synchro.detection import equip, place_detectors, with_recalls
from traffic_import.synchro.heads import crosswalk_of, wire_heads
from traffic_import.synchro.network import build_net
from traffic_import.synchro.plan_reading import read_controllers
from traffic_import.synchro.right_of_way import settle_right_of_way
from traffic_import.synchro.roads import Roads, lay_out
from traffic_import.synchro.street_reading import UNCOUNTED_NOTE, Notes, read_streets
from traffic_import.synchro.streets import Kind, Streets
from traffic_import.synchro.tables import read_tables
from traffic_import.timing.ring_lamps import full_cycle

NUMBERS_NOTE = (
    "UTDF names no detector channels or overlaps: check the numbers in each site's [cabinet] against the real one"
)


def open_utdf(
    path: Path, folder: Path, only: Sequence[str], seed: int | None, counts: Path | None = None, hour: str | None = None
) -> Scenario:
    """`counts` replace its volumes on the movements that they cover."""
    tables = read_tables(path)
    whole, notes = read_streets(tables)
    controllers = read_controllers(tables, whole, notes)
    kept, names = chosen_nodes(whole, controllers, only)
    streets = cut(whole, kept)
    if not any(link.turns for link in streets.links.values()):
        raise ClearlaneError(f"{path}: no lane leads through {'what --only names' if only else 'any intersection'}")
    controllers = {number: controller for number, controller in controllers.items() if number in kept}
    lit = {
        node: number
        for number, controller in controllers.items()
        for node in controller.nodes
        if any(link.turns for link in streets.into[node])
    }
    walks = {n: [w for w in find_crosswalks(streets, c, tables) if w.node in lit] for n, c in controllers.items()}
    every_walk = [walk for found in walks.values() for walk in found]
    roads = lay_out(streets, {walk.node for walk in every_walk})
    build = partial(build_net, streets, roads, lit, every_walk, folder)
    net = read_net(build())
    plans, definitions = {}, list[Element]()
    for number, controller in controllers.items():
        if not (heads := wire_heads(controller, streets, roads, walks[number], net, notes[number])):
            notes[number].append("its timing plan is left out, since no lane leads through it")
            continue
        placed = list(place_detectors(controller, streets, roads, net))
        plan = msgspec.structs.replace(controller.plan, heads=heads, detectors=tuple(one.detector for one in placed))
        plans[str(number)] = with_recalls(plan, notes[number])
        definitions += (one.definition for one in placed)
        notes[number] += _idle_phases(plan)
    cycles = {signal: full_cycle(plan) for signal, plan in plans.items()}
    net_file = build([_logic(signal, cycle, "0") for signal, cycle in cycles.items()])
    net = read_net(net_file)
    settle_right_of_way(net_file, net, plans)
    definitions += (_logic(signal, cycle, "synchro", plans[signal]) for signal, cycle in cycles.items())
    scenario = Scenario(
        name=path.stem,
        config=None,
        net_file=net_file,
        additional_files=(write_xml(folder / "synchro.add.xml", "additional", definitions),),
        only=names,
        compass_turns=volumes.compass_turns(streets, roads),
        equip=partial(equip, plans),
    )
    count_notes = list[str]()
    if counts:
        streets, count_notes = _with_counts(scenario, streets, roads, counts, hour)
    said = _worded(notes, streets, whole, kept if only else notes.keys() | kept)
    scenario = replace(
        scenario,
        notes=(*said, *[NUMBERS_NOTE] * bool(plans), *count_notes),
        counted_vph=volumes.counted_vph(streets, roads),
    )
    if seed is None:
        return scenario
    return _with_traffic(scenario, path, net, streets, roads, every_walk, seed, recounted=bool(counts))


def _with_counts(
    scenario: Scenario, streets: Streets, roads: Roads, path: Path, hour: str | None
) -> tuple[Streets, list[str]]:
    from traffic_import.counts.attaching import read_counts  # it loads SciPy

    counts, matching_notes = read_counts(scenario, path, hour)
    streets, notes = volumes.recounted(streets, roads, counts)
    return streets, notes + matching_notes


def _idle_phases(plan: RingPlan) -> list[str]:
    idle = [str(n) for n, t in plan.timings.items() if t.recall == "none" and not plan.together([n], plan.served)]
    return [f"nothing that is simulated calls phases {', '.join(idle)}, so neither side serves them"] * bool(idle)


def _logic(signal: str, cycle: Programme, name: str, plan: RingPlan | None = None) -> Element:
    phases = (
        element("phase", state=state, duration=duration_s, **({"minDur": least_s} if plan and least_s else {}))
        for (state, duration_s), least_s in zip(cycle.phases, cycle.least_s, strict=True)
    )
    rings = [element("param", key=PARAMETER, value=encode_plan(plan))] if plan else []
    return element("tlLogic", *phases, *rings, id=signal, type="static", programID=name, offset=cycle.offset_s)


def _worded(notes: Notes, built: Streets, whole: Streets, kept: set[int]) -> Iterator[str]:
    for number in sorted(kept):
        if number in whole.nodes and whole.nodes[number].kind is Kind.ROUNDABOUT:
            yield f"{number}: the roundabout is built as one junction, where each gives way to the left"
        said = dict.fromkeys(notes[number])
        if any(turn.vph for link in built.into[number] for turn in link.turns):  # counts may have come since
            said.pop(UNCOUNTED_NOTE, None)
        yield from (f"{number}: {note}" for note in said)


def _with_traffic(
    scenario: Scenario,
    path: Path,
    net: Net,
    streets: Streets,
    roads: Roads,
    walks: Sequence[Crosswalk],
    seed: int,
    *,
    recounted: bool,
) -> Scenario:
    if not (trips := traffic.make_trips(streets, seed)):
        raise ClearlaneError(f"{path}: its volumes are all zero here, so there is no traffic to run; fill in Volume")
    folder = scenario.net_file.parent
    on_foot = walkers(net, np.random.default_rng(seed), 0.0, 1.0, _walkers_per_hour(net, streets, walks))
    in_order = heapq.merge(traffic.vehicles(trips, roads, net), on_foot, key=lambda one: float(one.attrib["depart"]))
    routes = write_xml(folder / "synchro.rou.xml", "routes", chain(traffic.vehicle_types(), in_order))
    source = "the counts and the file's other volumes" if recounted else "the file's volumes"
    label = f"Traffic generated from {source}: {len(trips):,} trips, {len(on_foot):,} walks (seed {seed})"
    return with_generated_routes(scenario, routes, seed, label)


def _walkers_per_hour(net: Net, streets: Streets, walks: Sequence[Crosswalk]) -> Mapping[str, float]:
    by_node = defaultdict[str, list[Crosswalk]](list)
    for walk in walks:
        by_node[str(walk.node)].append(walk)
    return {
        link.crossing.edge.id: crosswalk_of(link.crossing, streets, by_node[link.node.id]).walkers_per_hour
        for links in net.signals.values()
        for link in links
        if link.crossing and link.node
    }
