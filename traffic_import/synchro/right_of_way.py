"""Mends netconvert's right of way between two turns that both give way at once.

It makes a turn on red give way to the protected left turn opposite, and that left turn to it when both are
permitted. SUMO applies both rules at all times, so each would wait for the other. Where the two have an exit lane
each, the second rule is not in the junction's table, but SUMO still holds the left turn where it waits inside.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

from traffic_import.sumo.net import Link, Net
from traffic_import.sumo.ring_plans import RingPlan

JUNCTION = re.compile(r'\s*<junction id="([^"]*)"')
REQUEST = re.compile(r'\s*<request index="(\d+)"\s+response="([01]*)"')
FIRST_TO_GO = ("through", "right", "left", "u-turn")


def settle_right_of_way(net_file: Path, net: Net, plans: Mapping[str, RingPlan]) -> None:
    goes_before = defaultdict[tuple[str, int], list[int]](list)
    for signal, plan in plans.items():
        for first, second in _both_giving_way(plan, net.signals[signal]):
            assert first.node  # or it would give way to nothing
            goes_before[first.node.id, first.node_index].append(second.node_index)
    lines, junction = net_file.read_text(encoding="utf-8").split("\n"), ""
    for at, line in enumerate(lines):
        if found := JUNCTION.match(line):
            junction = found[1]
        elif found := REQUEST.match(line):
            for other in goes_before.get((junction, int(found[1])), ()):
                bit = found.end(2) - 1 - other
                lines[at] = f"{lines[at][:bit]}0{lines[at][bit + 1 :]}"
    net_file.write_text("\n".join(lines), encoding="utf-8")


def _both_giving_way(plan: RingPlan, links: list[Link]) -> Iterator[tuple[Link, Link]]:
    permitted = {
        index: plan.timings.keys() if head.otherwise == "g" else head.permitted
        for head in plan.heads
        for index in head.links
    }
    ranked = sorted(
        (link for link in links if permitted.get(link.signal_index)), key=lambda link: FIRST_TO_GO.index(link.turn)
    )
    for first, second in combinations(ranked, 2):
        is_mutual = first.gives_way_to(second) and (second.gives_way_to(first) or not first.crosses(second))
        if is_mutual and plan.together(permitted[first.signal_index], permitted[second.signal_index]):
            yield first, second
