"""Two grids with the same traffic, in which every turn shares its approach's only lane."""

import xml.etree.ElementTree as ET
from pathlib import Path

from traffic_emulator.towns.grids import build_grid

SIDE = 3
LEFT_GREEN_S, YELLOW_S = "10", "3"
WITHOUT_LEFTS, ONLY_LEFTS = str.maketrans("g", "r"), str.maketrans("gG", "Gr")


def shared_lane_grids(out: Path) -> list[Path]:
    """In the first, left turns yield. In the second they have their own stage, as in the paper."""
    grids = [build_grid(out / name, SIDE, SIDE) for name in ("grid-yielding-lefts", "grid-separate-lefts")]
    _separate_lefts(grids[1].with_suffix(".net.xml"))
    return [grid.replace(grid.with_stem(grid.parent.name)) for grid in grids]


def _separate_lefts(net_file: Path) -> None:
    """netconvert gives a turn its own stage only where it has its own lane."""
    net = ET.parse(net_file)
    for logic in net.iter("tlLogic"):
        greens = [phase.attrib for phase in logic if "G" in phase.attrib["state"]]
        del logic[:]
        for green in greens:
            for letters, duration_s in ((WITHOUT_LEFTS, green["duration"]), (ONLY_LEFTS, LEFT_GREEN_S)):
                state = green["state"].translate(letters)
                ET.SubElement(logic, "phase", state=state, duration=duration_s)
                ET.SubElement(logic, "phase", state=state.replace("G", "y"), duration=YELLOW_S)
    net.write(net_file)
