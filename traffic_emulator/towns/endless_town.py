"""The built-in town with traffic that repeats itself for ever."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from pathlib import Path

import libsumo

from traffic_emulator.towns.alderford import build_town
from traffic_import.opening import open_scenario

DEMAND_S = 3600  # of the town's own traffic
PERIOD_S = 2400  # in which it all sets out: queues to watch, which still clear. At 1900 they grow without end
END_S = 10 * 365 * 86_400  # SUMO's flows must have an end


class EndlessTown:
    """Each car's trip becomes a flow. SUMO would make all the people of a flow at once, so we send those ourselves."""

    def __init__(self, folder: Path) -> None:
        config = build_town(folder, duration_s=DEMAND_S)
        self._walkers: dict[int, list[ET.Element]] = defaultdict(list)
        for path in folder.glob("*.rou.xml"):
            routes = ET.Element("routes")
            for trip in ET.parse(path).getroot():
                begin_s = float(trip.attrib.pop("depart")) * PERIOD_S / DEMAND_S
                if trip.tag == "person":
                    self._walkers[int(begin_s)].append(trip)
                else:
                    times = {"begin": f"{begin_s:.2f}", "end": str(END_S), "period": str(PERIOD_S)}
                    ET.SubElement(routes, "flow", trip.attrib | times).extend(trip)
            ET.ElementTree(routes).write(path)
        options = ET.parse(config)
        for end in options.iter("end"):
            end.set("value", str(END_S))
        options.write(config)
        self.scenario = open_scenario(config, folder / "work")

    def send_walkers(self, now: float) -> None:
        """Call it each second while SUMO runs."""
        for person in self._walkers.get(int(now) % PERIOD_S, ()):
            name, walk = f"{person.attrib['id']}.{int(now)}", person[0].attrib
            (way,) = libsumo.simulation.findIntermodalRoute(walk["from"], walk["to"])
            libsumo.person.add(name, walk["from"], float(person.attrib["departPos"]))
            libsumo.person.appendWalkingStage(name, way.edges, float(walk["arrivalPos"]))
