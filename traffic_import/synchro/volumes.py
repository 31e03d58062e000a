"""A model's volumes by the roads of the built network, and newer counts in their place."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from traffic_import.corridor.listing import listed
from traffic_import.scenario import RoadPair
from traffic_import.synchro.roads import Roads, road_pair
from traffic_import.synchro.streets import Streets


def counted_vph(streets: Streets, roads: Roads) -> dict[RoadPair, float]:
    counted = Counter[RoadPair]()
    for link in streets.links.values():
        for turn in link.turns:
            if turn.vph is not None:
                counted[road_pair(roads, link, turn)] += round(turn.vph)
    return {pair: float(vph) for pair, vph in counted.items()}


def compass_turns(streets: Streets, roads: Roads) -> dict[str, dict[str, RoadPair]]:
    """By node, and by the file's column."""
    named = defaultdict[str, dict[str, RoadPair]](dict)
    for link in streets.links.values():
        for turn in link.turns:
            named[str(link.end)][link.direction + turn.kind] = road_pair(roads, link, turn)
    return dict(named)


def recounted(streets: Streets, roads: Roads, counts: Mapping[RoadPair, float]) -> tuple[Streets, list[str]]:
    """With notes. Only volumes change, so the network and its sites are the same with counts as without."""
    links, taken, impossible = {}, set[RoadPair](), set[RoadPair]()
    for key, link in streets.links.items():
        turns = []
        for turn in link.turns:
            pair = road_pair(roads, link, turn)
            if pair not in counts:
                turns.append(turn)
            elif counts[pair] > sum(link.most_vph(other) for other in link.turns if other.to == turn.to):
                turns.append(turn)
                impossible.add(pair)
            else:  # two columns may lead to one road, and its count is of both
                turns.append(replace(turn, vph=0.0 if pair in taken else counts[pair]))
                taken.add(pair)
        links[key] = replace(link, turns=tuple(turns))
    left_out = {
        "their lanes cannot carry so many": impossible,
        "they are no movement": counts.keys() - taken - impossible,
    }
    notes = [f"counts: they replace the file's volumes on {len(taken):,} of its movements, without Growth"]
    for why, pairs in left_out.items():
        if pairs:
            notes.append(f"counts: left out, as {why}: " + listed(f'"{a}" to "{b}"' for a, b in sorted(pairs)))
    return Streets(streets.nodes, links), notes
