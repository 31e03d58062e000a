"""Gives every signal of a network a fixed-time plan that suits its traffic."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from traffic_import.demand.generated_traffic import scaled_to_load, turn_flows
from traffic_import.demand.likely_routes import Route, car_turns, likely_routes
from traffic_import.scenario import RoadPair, Scenario
from traffic_import.sumo.cycles import Phase
from traffic_import.sumo.net import Link, Net, read_net
from traffic_import.sumo.programmes import running_programmes
from traffic_import.sumo.tools import run_tool
from traffic_import.sumo.xml_files import element, write_xml
from traffic_import.timing.coordination import neighbourhoods, offsets_s, platoons_of
from traffic_import.timing.phases import phases_of, steps_of
from traffic_import.timing.splits import greens_by_cycle
from traffic_import.timing.staging import Junction

# A plan is made for typical traffic and not for one day's, so an import and every run of a map agree on it.
TYPICAL_SEED = 1
# Generated traffic is scaled to the plan, and the plan to the traffic. They change little after this many rounds.
ROUNDS = 3
NOTE = (
    "a map holds no timings, so the plan is made up: opposite arms together, turns across traffic yielding unless "
    "they need an arrow, and cycles, splits and offsets to suit the generated traffic"
)


class _Plan(NamedTuple):
    phases: tuple[Phase, ...]
    offset_s: int


def make_up_plans(scenario: Scenario, flows: Mapping[Route, float] | None = None) -> bool:
    """Rewrite its network for these hourly flows, or typical ones. Returns whether it has signals: idle ones go."""
    net = read_net(scenario.net_file)
    if not net.signals:
        return False
    turns = car_turns(net)
    if flows is None:
        flows = likely_routes(net, turns, np.random.default_rng(TYPICAL_SEED))
        programmes = running_programmes(scenario)
        for _ in range(ROUNDS):
            flows = scaled_to_load(flows, net, turns, programmes, scenario.load)
            plans = _plans(net, turns, flows)
            programmes = {signal: replace(programmes[signal], phases=plan.phases) for signal, plan in plans.items()}
    else:
        plans = _plans(net, turns, flows)
    _rebuild(scenario.net_file, net, plans)
    return bool(plans)


def _plans(net: Net, turns: Mapping[RoadPair, list[Link]], flows: Mapping[Route, float]) -> dict[str, _Plan]:
    by_link = {
        link: flow / len(turns[pair])
        for pair, flow in turn_flows(flows.items()).items()
        for link in turns.get(pair, ())
    }
    steps, options, best_s = {}, {}, {}
    for signal, links in net.signals.items():
        junction = Junction(links, by_link, left_hand=net.left_hand)
        if len(stages := junction.stages()) > 1:
            steps[signal] = steps_of(stages)
            options[signal], best_s[signal] = greens_by_cycle(junction, steps[signal])
    platoons = [p for p in platoons_of(flows, turns) if p.first.signal in steps and p.then.signal in steps]
    plans: dict[str, _Plan] = {}
    for signals in neighbourhoods(list(steps), platoons):
        cycle_s = max(best_s[signal] for signal in signals)
        phases = {}
        for signal in signals:
            greens_s = options[signal][min(cycle_s, max(options[signal]))].copy()
            greens_s[greens_s.index(max(greens_s))] += max(0, cycle_s - max(options[signal]))
            phases[signal] = tuple(phases_of(steps[signal], greens_s, net.signals[signal]))
        plans |= {signal: _Plan(phases[signal], offset_s) for signal, offset_s in offsets_s(phases, platoons).items()}
    return plans


def _rebuild(net_file: Path, net: Net, plans: Mapping[str, _Plan]) -> None:
    """Through netconvert, which derives from a programme who gives way, and where turning vehicles wait."""
    logics = (
        element(
            "tlLogic",
            # netconvert merges like phases, unless their names differ.
            *(element("phase", duration=p.duration_s, state=p.state, name=n) for n, p in enumerate(plan.phases, 1)),
            id=signal,
            type="static",
            programID=0,
            offset=plan.offset_s,
        )
        for signal, plan in plans.items()
    )
    idle = {link.node.id for signal, links in net.signals.items() if signal not in plans for link in links if link.node}
    unsignalled = (element("node", id=node, type="priority") for node in sorted(idle))
    files = {
        "--sumo-net-file": net_file,
        "--tllogic-files": write_xml(net_file.with_name("made-up.tll.xml"), "tlLogics", logics),
        "--node-files": write_xml(net_file.with_name("unsignalled.nod.xml"), "nodes", unsignalled),
        "--output-file": net_file,
    }
    run_tool("netconvert", *(f"{option}={path.name}" for option, path in files.items()), folder=net_file.parent)
