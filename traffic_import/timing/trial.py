"""Finds out in SUMO how much generated traffic a made-up plan clears.

Capacity on paper misses short roads, weaving and blocked junctions. Against a jammed baseline, any control looks good.
"""

from dataclasses import replace

from traffic_import.demand.generated_traffic import write_traffic
from traffic_import.scenario import DEFAULT_LOAD, Scenario
from traffic_import.sumo.tools import run_tool
from traffic_import.sumo.xml_files import XmlFile
from traffic_import.timing.made_up_plans import TYPICAL_SEED, make_up_plans

LOADS = (DEFAULT_LOAD, 0.65, 0.5, 0.4, 0.3)
TRIAL_S = 1200
RESERVE = 1.2  # a trial is short, so it must clear this much more traffic
STUCK_S = 180  # longer than any red
MAX_SHUT_OUT = 0.01  # the share of vehicles that still wait to get onto the map at the end


def plan_by_trial(scenario: Scenario) -> float:
    """Make up plans for ever lighter traffic, until they clear it. Returns that load."""
    for load in LOADS:
        has_signals = make_up_plans(replace(scenario, load=load))
        if not has_signals or load == LOADS[-1] or _clears(replace(scenario, load=load * RESERVE, end_s=TRIAL_S)):
            break
    return load


def _clears(scenario: Scenario) -> bool:
    folder = scenario.net_file.parent
    routes, statistics = folder / "trial.rou.xml", folder / "trial-statistics.xml"
    write_traffic(scenario, routes, seed=TYPICAL_SEED, on_foot=True)
    options = {
        "net-file": scenario.net_file.name,
        "route-files": routes.name,
        "statistic-output": statistics.name,
        "end": TRIAL_S,
        "time-to-teleport": STUCK_S,
        "no-step-log": "true",
        "no-warnings": "true",
    }
    run_tool("sumo", *(f"--{name}={value}" for name, value in options.items()), folder=folder)
    found = {node.tag: node.attrib for node in XmlFile(statistics)}
    waiting, loaded = (int(found["vehicles"][count]) for count in ("waiting", "loaded"))
    return waiting <= max(1, MAX_SHUT_OUT * loaded) and not int(found["teleports"]["total"])
