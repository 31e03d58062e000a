"""The options under which SUMO runs a scenario, whoever drives its lights."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable
from pathlib import Path

from traffic_core.errors import ClearlaneError
from traffic_emulator.importing import Scenario

TRIPS_FILE = "tripinfo.xml"
STATISTICS_FILE = "statistics.xml"
LIGHTS_FILE = "tls-states.xml"


def sumo_options(scenario: Scenario, seed: int, out: Path, additions: Iterable[ET.Element] = ()) -> list[str]:
    """Every vehicle is recorded, those that never got in or out too: leaving them out would flatter a bad plan."""
    if scenario.config is None:
        raise ClearlaneError(f"{scenario.name} has no traffic to run")
    out = out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    root = ET.Element("additional")
    root.extend(additions)
    ET.SubElement(root, "timedEvent", type="SaveTLSStates", dest=LIGHTS_FILE)
    ET.ElementTree(root).write(ours := out / "run.add.xml")
    options = {
        "configuration-file": scenario.config,
        "additional-files": ",".join(map(str, (*scenario.additional_files, ours))),
        "seed": seed,
        "end": scenario.end_s,
        "tripinfo-output": out / TRIPS_FILE,
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
        "statistic-output": out / STATISTICS_FILE,
        "device.emissions.probability": 1,
        "no-step-log": "true",
        "no-warnings": "true",
        "verbose": "false",
        "duration-log.statistics": "false",
    }
    return [word for name, value in options.items() for word in (f"--{name}", str(value))]
