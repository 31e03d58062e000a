"""SUMO's timetables (WAUTs), which switch a signal from one programme to another."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from traffic_import.sumo.xml_files import seconds


class Timetable(NamedTuple):
    first: str
    switches: list[tuple[float, str]]  # when, and to which programme; in order of time
    period_s: float  # 0 where it does not repeat

    def programmes(self, begin_s: float, end_s: float) -> list[str]:
        """Those that run between the two times, the longest-running first."""
        shifts_s = [0.0]
        if self.period_s:  # two repeats show every programme, and the one that carries over
            repeat = math.floor(begin_s / self.period_s)
            shifts_s = [self.period_s * n for n in range(max(0, repeat - 1), repeat + 2)]
            end_s = min(end_s, (repeat + 2) * self.period_s)
        switches = [(shift_s + at_s, name) for shift_s in shifts_s for at_s, name in self.switches]
        runs_s = defaultdict[str, float](float)
        for (from_s, name), (until_s, _) in pairwise([(-math.inf, self.first), *switches, (math.inf, "")]):
            if (run_s := min(until_s, end_s) - max(from_s, begin_s)) > 0:
                runs_s[name] += run_s
        return sorted(runs_s, key=lambda name: -runs_s[name])


def read_timetable(node: Element) -> Timetable:
    reference_s, period_s = seconds(node.get("refTime", "0")), max(0.0, seconds(node.get("period", "0")))
    switches = [(reference_s + seconds(s.attrib["time"]), s.attrib["to"]) for s in node.iter("wautSwitch")]
    within = [(at_s % period_s if period_s else at_s, name) for at_s, name in switches]
    return Timetable(node.attrib["startProg"], sorted(within, key=lambda switch: switch[0]), period_s)
