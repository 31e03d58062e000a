"""Control delay, arrivals on green and queues, for each movement at each signal."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from traffic_core.street.site import SPACING_M, ZONE_M
from traffic_emulator.streets.sumo.approaches import StreetPlan, length_m, queue_lanes, queue_room_m
from traffic_emulator.study.measures.drives import Drive
from traffic_emulator.study.measures.lights import Lights
from traffic_emulator.study.measures.results import MovementResult
from traffic_emulator.study.sumo_output import RoadRecord
from traffic_import.sumo.naming import approach_names
from traffic_import.sumo.net import Link


@dataclass(slots=True)
class Tally:
    vehicles: float = 0.0
    again: int = 0
    delay_s: float = 0.0
    arrivals: int = 0
    on_green: int = 0


class Movements:
    def __init__(self, plan: StreetPlan, records: Mapping[str, RoadRecord], lights: Lights, end_s: float) -> None:
        self._plan, self._records, self._lights, self._end_s = plan, records, lights, end_s
        self._tallies = defaultdict[tuple[str, str], Tally](Tally)
        self._lengths_m = {name: {r.id: length_m(r) for r in way.roads} for name, way in plan.approaches.items()}
        self._links = {turn: signal_links(links) for turn, links in plan.turns.items() if turn[0] in plan.approaches}
        self._lost_inside_s = cache(self._mean_lost_inside_s)

    def add(self, drive: Drive) -> None:
        roads, reached, last_signal = drive.roads, len(drive.lost_s), None
        for line, turn in enumerate(pairwise(roads)):
            if turn not in self._links:
                continue
            first, signal = line, self._plan.approaches[turn[0]].signal
            while first and roads[first - 1] in self._lengths_m[turn[0]] and roads[first - 1] != turn[0]:
                first -= 1
            if first >= reached:
                return
            tally = self._tallies[turn]
            tally.vehicles += 1 if first else drive.weight
            tally.again += signal == last_signal
            tally.delay_s += sum(drive.lost_s[first : line + 1])
            # Exit times put a wait within a junction on the road after it. It belongs to the turn that was made there.
            tally.delay_s -= self._lost_inside_s(roads[first - 1], roads[first]) if first else 0.0
            tally.delay_s += self._lost_inside_s(*turn) if line + 1 < reached else 0.0
            if line < reached and (due_s := self._due_s(drive, first, line)) < self._end_s:
                tally.arrivals += 1
                tally.on_green += self._lights.is_green(signal, self._links[turn], due_s)
            last_signal = signal

    def add_shut_out(self, road: str, waits_s: Sequence[float]) -> None:
        """Nothing tells where they were going, so each turn has an equal share."""
        turns = [turn for turn in self._links if road in self._lengths_m[turn[0]]]
        for turn in turns:
            self._tallies[turn].vehicles += len(waits_s) / len(turns)
            self._tallies[turn].delay_s += sum(waits_s) / len(turns)

    def results(self, queues_m: Mapping[str, float]) -> Iterator[MovementResult]:
        headings = _headings(self._plan)
        for (road, exit_road), tally in sorted(self._tallies.items()):
            approach, links = self._plan.approaches[road], self._plan.turns[road, exit_road]
            sources = {link.source for link in links}
            lanes = [(queues_m.get(k[-1].id, 0.0), queue_room_m(k)) for k in queue_lanes(approach) if k[-1] in sources]
            yield MovementResult(
                signal=approach.signal,
                road=road,
                exit=exit_road,
                street=approach.roads[-1].name,
                heading=headings[road],
                turn=links[0].turn,
                vehicles=round(tally.vehicles, 1),
                again=tally.again,
                delay_s=round(max(0.0, tally.delay_s), 1),
                arrivals=tally.arrivals,
                on_green=tally.on_green,
                queue_m=round(max(queue_m for queue_m, _ in lanes), 1),
                storage_m=round(max(room_m for _, room_m in lanes), 1),
                fills_storage=any(queue_m > max(0.0, room_m - SPACING_M) for queue_m, room_m in lanes),
            )

    def _due_s(self, drive: Drive, first: int, line: int) -> float:
        """When it would have reached the line with nothing in the way, judged from behind most queues."""
        lengths_m, leg, ahead_m = self._lengths_m[drive.roads[line]], line, 0.0
        while leg > first and (ahead_m := ahead_m + lengths_m[drive.roads[leg]]) < ZONE_M:
            leg -= 1
        return drive.entered_s[leg] + sum(drive.free_s[leg : line + 1])

    def _mean_lost_inside_s(self, road: str, exit_road: str) -> float:
        links = self._plan.turns.get((road, exit_road), ())
        parts = sorted({lane.edge.id for link in links for lane in link.internal_lanes} & self._records.keys())
        entries = {link.via.edge.id for link in links if link.via}
        came = sum(self._records[part].came for part in parts if part in entries)
        return sum(self._records[part].front_lost_s for part in parts) / came if came else 0.0


def signal_links(links: Sequence[Link]) -> list[int]:
    return sorted({link.signal_index for link in links if link.signal})


def _headings(plan: StreetPlan) -> dict[str, str]:
    """`approach_names` tells where traffic comes from, so each heading is turned round first."""
    by_signal = defaultdict[str, dict[str, float]](dict)
    for road, approach in plan.approaches.items():
        by_signal[approach.signal][road] = approach.roads[-1].lanes[0].heading_deg + 180
    return {road: name for headings in by_signal.values() for road, name in approach_names(headings).items()}
