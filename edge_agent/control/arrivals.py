"""What is coming to a site, by its advance loops and by what its neighbours tell."""

from edge_agent.control.approach import Approach
from edge_agent.control.expected import Source
from edge_agent.control.observation import Observation, Sighting
from edge_agent.control.stop_lines import StopLines
from traffic_core.messaging.messages import MAX_COMING, Coming
from traffic_core.street.layout import Layout

NOTICE_AGE_S = 1.0  # from a vehicle's leaving until we hear of it


class Arrivals:
    def __init__(self, layout: Layout, lines: StopLines) -> None:
        site, self._layout = layout.site, layout
        fed = {layout.approach_index[inflow.approach] for one in site.neighbours for inflow in one.inflows}
        fed |= {layout.lane_approach[i] for i, lane in enumerate(site.lanes) if lane.advance_m is not None}
        fed |= {layout.lane_approach[i] for i in layout.stop_lanes if site.lanes[i].sensor == "none"}
        self.approaches = {index: Approach(layout, index, lines) for index in sorted(fed)}
        self._ways: dict[tuple[str, str], list[tuple[Approach, Source]]] = {}
        for neighbour in site.neighbours:
            for inflow in neighbour.inflows:
                approach = self.approaches[layout.approach_index[inflow.approach]]
                self._ways.setdefault((neighbour.site, inflow.road), []).append((approach, approach.fed_by(inflow)))

    def left(self, now: float, neighbour: str, road: str, vehicles: float) -> None:
        for approach, source in self._ways.get((neighbour, road), ()):
            approach.left_neighbour(now - NOTICE_AGE_S, source, vehicles)

    def update(self, now: float, seen: Observation, entered: list[Sighting], aspects: str, elapsed_s: float) -> None:
        approaches, layout = self.approaches, self._layout
        for sighting in entered:
            if approach := approaches.get(layout.lane_approach[sighting.lane]):
                approach.entered(now, sighting)
        for lane in seen.advanced:
            if approach := approaches.get(layout.lane_approach[lane]):
                approach.advanced(now, lane)
        for lane in seen.counted:
            if (approach := approaches.get(layout.lane_approach[lane])) and layout.lane_movements[lane]:
                approach.passed(now, layout.stop_lanes.index(lane))
        for approach in approaches.values():
            approach.advance(now, aspects, elapsed_s)

    def due_s(self, now: float) -> dict[int, float]:
        """For each stop line, until the next vehicle that an advance loop has counted, or that is guessed for a lane
        with no sensor. Neighbours play no part.
        """
        return {
            line: one.due_at - now
            for approach in self.approaches.values()
            for one in reversed(approach.near)
            if one.due_at + 1 >= now
            for line in self._layout.leads_to[one.source.lane]
        }

    def coming(self, now: float) -> Coming | None:
        if not self.approaches:
            return None
        rows = sorted(row for one in self.approaches.values() if one.far or one.near for row in one.rows(now))
        due_s, approach, lane, pct = map(list, zip(*rows[:MAX_COMING], strict=True)) if rows else ([], [], [], [])
        explained_pct, notice_s = [0] * len(self._layout.stop_lanes), [0] * len(self._layout.stop_lanes)
        for fed in self.approaches.values():
            for line, explained in fed.explained.items():
                explained_pct[line], notice_s[line] = round(100 * explained.value), min(round(fed.notice_s), 999)
        return Coming(
            approach=approach, lane=lane, due_s=due_s, pct=pct, explained_pct=explained_pct, notice_s=notice_s
        )
