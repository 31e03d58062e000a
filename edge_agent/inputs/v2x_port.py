"""Intentions as vehicles send them, forwarded over UDP by a roadside unit, and matched to a lane and a movement."""

from collections import Counter, deque
from collections.abc import Hashable
from copy import copy

from edge_agent.control.observation import Observation
from edge_agent.inputs.datagrams import DatagramPort, Outcome
from edge_agent.inputs.following import OVER_LINE_M, Following
from edge_agent.inputs.heard_requests import MAX_UNANSWERED, HeardRequest
from edge_agent.inputs.lane_map import LaneMap
from edge_agent.inputs.told import ASKS_BY_ROLE, Intention
from edge_agent.inputs.v2x.contents import Awareness, Malformed, Request
from edge_agent.inputs.v2x.indicators import IndicatedTurns, Lights
from edge_agent.inputs.v2x.requested_ways import RequestedWays
from edge_agent.inputs.v2x_messages import decode
from edge_agent.inputs.vehicles import Vehicles
from edge_agent.wiring.roadside import V2xInput
from traffic_core.messaging.messages import ASKS_NOTHING
from traffic_core.street.layout import Layout


class V2xPort:
    def __init__(
        self, layout: Layout, wiring: V2xInput, vehicles: Vehicles, messages: Counter[tuple[str, str]]
    ) -> None:
        self._layout, self._wiring, self._vehicles = layout, wiring, vehicles
        self._map = LaneMap(layout, wiring.paths)
        self._following = Following(layout, self._map)
        self._turns, self._ways = IndicatedTurns(layout), RequestedWays(layout, wiring)
        self._lights: dict[Hashable, Lights] = {}  # of those that are followed
        self.heard: deque[HeardRequest] = deque(maxlen=MAX_UNANSWERED)  # whoever answers them takes them out
        self._port = DatagramPort("v2x", wiring.host, wiring.port, messages)

    def poll(self, now: float) -> None:
        self._port.read(lambda datagram: self._take(now, datagram))

    def _take(self, now: float, datagram: bytes) -> Outcome:
        try:
            message = decode(datagram[self._wiring.header_bytes :], self._wiring.intersection_id)
        except Malformed:
            return "malformed"
        if message is None:
            return "unmatched"
        if isinstance(message, Awareness):
            return self._take_position(now, message)
        outcome = self._take_request(now, message)
        matched, ended = (
            outcome != "unmatched",
            outcome == "accepted" and self._vehicles.track_of(message.sender) is None,
        )
        self.heard.extend(one._replace(matched=matched, cancelled=one.cancelled or ended) for one in message.heard)
        return outcome

    def _take_position(self, now: float, message: Awareness) -> Outcome:
        sender, fix, indicators = message
        is_new, lights = sender not in self._following.followed, self._lights.get(sender)
        if indicators is not None:
            lights = lights or Lights(indicators, now, now)
            lights.report(now, indicators)
        showing = lights.showing(now) if lights else None
        if (one := self._following.follow(now, sender, fix, self._turns.lanes.get(showing, ()))) is None:
            return "unmatched"
        if is_new and (before := self._following.succeed(sender)) is not None:
            self._vehicles.rename(now, before, sender)
            if lights is None and before in self._lights:
                lights = copy(self._lights[before])
                showing = lights.showing(now)
        if lights is not None:
            self._lights[sender] = lights
        if one.strayed:
            self._vehicles.lose(now, sender)
            return "unmatched"
        if one.gone or one.lane is None:
            return self._leave(sender)
        movement = self._turns.movement(one.lane, one.distance_m, showing)
        outcome = self._vehicles.tell(now, sender, Intention(one.lane, movement, one.distance_m, one.speed_mps, False))
        if outcome == "limited" and self._vehicles.track_of(sender) is None:  # a flood on one lane must not fill it
            del self._following.followed[sender]
            self._lights.pop(sender, None)
        return outcome

    def _take_request(self, now: float, request: Request) -> Outcome:
        sender, fix, lanes = request.sender, request.fix, self._layout.site.lanes
        if request.cancelled:
            self._vehicles.cancel(now, sender)
            return "accepted"
        if fix is not None:
            self._following.follow(now, sender, fix)
        one = self._following.followed.get(sender)
        if (way := self._ways.way(request, None if one is None or one.strayed else one.lane)) is None:
            return "unmatched"
        (lane, movement), distance_m = way, None
        if one and one.crossed and one.lane is not None and lanes[one.lane].approach == lanes[lane].approach:
            return self._leave(sender)
        if fix is not None and self._map.has_path(lane):
            if (distance_m := self._map.distance_m(lane, fix)) is None:
                return "unmatched"
            if distance_m < -OVER_LINE_M:
                return self._leave(sender)
            distance_m = max(0.0, distance_m)
        asks = ASKS_BY_ROLE.get(request.heard[-1].role, ASKS_NOTHING)
        intention = Intention(lane, movement, distance_m, fix and fix.speed_mps, asks=asks, eta_s=request.eta_s)
        return self._vehicles.tell(now, sender, intention)

    def _leave(self, sender: Hashable) -> Outcome:
        self._vehicles.forget(sender)
        return "accepted"

    def sense(self, now: float, observation: Observation) -> None:
        """What was told reaches the observation through `Vehicles`."""
        self._following.drop_silent(now)
        self._lights = {sender: one for sender, one in self._lights.items() if sender in self._following.followed}

    def close(self) -> None:
        self._port.close()
