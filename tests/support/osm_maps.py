"""Small OpenStreetMap extracts, drawn in metres."""

import math
from pathlib import Path

from traffic_import.opening import open_network
from traffic_import.sumo.net import read_net

MAPS = Path(__file__).parent / "maps"
SIGNAL = {"highway": "traffic_signals"}
CROSSING = {"highway": "crossing", "crossing": "traffic_signals"}
GERMANY, ENGLAND = (8.0, 50.0), (-1.5, 52.5)


def draw(folder, streets, marks, at=GERMANY):
    """Each street is its points and its tags. Streets meet where they share a point, and `marks` tags some points."""
    ids = {point: n for n, point in enumerate(dict.fromkeys(p for points, _ in streets for p in points), 1)}

    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    lines = [
        f'<node id="{n}" lon="{at[0] + x / 111_195 / math.cos(math.radians(at[1])):.7f}" '
        f'lat="{at[1] + y / 111_195:.7f}">{tagged(marks.get((x, y), {}))}</node>'
        for (x, y), n in ids.items()
    ]
    for n, (points, tags) in enumerate(streets, 100):
        steps = "".join(f'<nd ref="{ids[point]}"/>' for point in points)
        lines.append(f'<way id="{n}">{steps}{tagged({"highway": "secondary"} | tags)}</way>')
    (folder / "drawn.osm").write_text(f'<osm version="0.6">{"".join(lines)}</osm>', encoding="utf-8")
    return folder / "drawn.osm"


def crossroads(**east_west):
    """With a node 12 m out on each arm, and another 120 m out."""
    along = (-250, -120, -12, 0, 12, 120, 250)
    return [([(x, 0) for x in along], east_west), ([(0, y) for y in along], {})]


def opened(path, folder, **options):
    scenario = open_network(path, folder / "work", **options)
    return scenario, read_net(scenario.net_file)
