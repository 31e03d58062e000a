"""A satnav: prints the quickest route between two roads, and again whenever the signals' waits change it.

    pip install 'clearlane[client]'
    python examples/satnav.py town/network.json FROM_ROAD TO_ROAD

`clearlane import` writes network.json. The broker and fleet come from CLEARLANE_BROKER and CLEARLANE_FLEET.
Put -- before the roads if one begins with a minus.
"""

import argparse
import asyncio
import heapq
import json
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from clearlane.client import ClearlaneError, Client

UNKNOWN_WAIT_S = 15.0  # at a signal that has published no weights


class Streets:
    def __init__(self, network: dict[str, Any]) -> None:
        self.drive_s = {road["id"]: road["length_m"] / road["speed_mps"] for road in network["roads"]}
        self.weights_s: dict[str, dict[str, float]] = {}  # by site, then movement
        self.turns = defaultdict(list)
        for turn in network["turns"]:
            if turn.get("cars", True):
                self.turns[turn["from_road"]].append(turn)

    def turn_s(self, turn: dict[str, Any]) -> float:
        wait_s = self.weights_s.get(turn["site"], {}).get(turn["movement"], UNKNOWN_WAIT_S) if "site" in turn else 0.0
        return wait_s + float(turn.get("drive_s", 0))

    def quickest(self, start: str, end: str) -> tuple[float, list[str]]:
        """The time and the roads, by Dijkstra's method."""
        reached, frontier = set(), [(self.drive_s[start], [start])]
        while frontier:
            time_s, route = heapq.heappop(frontier)
            if route[-1] == end:
                return time_s, route
            if route[-1] not in reached:
                reached.add(route[-1])
                for turn in self.turns[route[-1]]:
                    road = turn["to_road"]
                    heapq.heappush(frontier, (time_s + self.turn_s(turn) + self.drive_s[road], [*route, road]))
        sys.exit(f"no route leads from {start} to {end}")


async def guide(streets: Streets, start: str, end: str) -> None:
    def show_if_new(shown: list[str]) -> list[str]:
        time_s, route = streets.quickest(start, end)
        if route != shown:
            print(f"{time_s:.0f} s: {' '.join(route)}", flush=True)
        return route

    shown = show_if_new([])
    async with Client() as client:
        async for site, weights in client.weights():
            streets.weights_s[site] = {turn.movement: turn.weight_s for turn in weights.turns} if weights else {}
            shown = show_if_new(shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("network", type=Path)
    parser.add_argument("from_road")
    parser.add_argument("to_road")
    given = parser.parse_args()
    try:
        streets = Streets(json.loads(given.network.read_bytes()))
        if unknown := {given.from_road, given.to_road} - streets.drive_s.keys():
            sys.exit(f"{given.network} has no road {min(unknown)}; give the `id` of one of its `roads`")
        with suppress(KeyboardInterrupt):
            asyncio.run(guide(streets, given.from_road, given.to_road))
    except (ClearlaneError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
