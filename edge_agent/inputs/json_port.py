"""Object lists from a camera or radar, and intentions from apps, as one JSON value in each UDP datagram."""

from collections import Counter
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from edge_agent.control.observation import Observation, Sighting
from edge_agent.inputs.datagrams import DatagramPort, Outcome
from edge_agent.inputs.turns import movement_from
from edge_agent.inputs.vehicles import Intention, Vehicles
from edge_agent.wiring.roadside import JsonInput
from edge_agent.wiring.roadside_rules import filmed_lanes
from traffic_core.messaging.messages import AMPLE_ROOM, BICYCLE, BUS, CAR, MAX_VEHICLES
from traffic_core.street.layout import Layout
from traffic_core.street.site import Direction, Id

Name = Annotated[str, Meta(max_length=100)] | int
Distance = Annotated[float, Meta(ge=-1000, le=1000)]  # negative past the stop line
Speed = Annotated[float, Meta(ge=0, le=100)]
KINDS = {"bicycle": BICYCLE, "bus": BUS, "tram": BUS}  # any other is a car


class _Object(Struct, frozen=True):
    id: Name
    lane: Id
    distance_m: Distance
    speed_mps: Speed
    kind: object = None  # a camera may use the name for something else


class _Beyond(Struct, frozen=True):
    """What a camera sees past the stop line."""

    movement: Id
    inside: Annotated[int, Meta(ge=0)] = 0
    room: Annotated[int, Meta(ge=0)] = AMPLE_ROOM


class _Objects(Struct, frozen=True, tag_field="type", tag="objects"):
    v: Literal[1]
    objects: Annotated[list[_Object], Meta(max_length=MAX_VEHICLES)]
    beyond: Annotated[list[_Beyond], Meta(max_length=MAX_VEHICLES)] = []


class _Intention(Struct, frozen=True, tag_field="type", tag="intention"):
    v: Literal[1]
    id: Name
    lane: Id
    turn: Direction | None = None
    exit: Id | None = None
    distance_m: Distance | None = None
    speed_mps: Speed | None = None


_decoder: msgspec.json.Decoder[_Objects | _Intention] = msgspec.json.Decoder(_Objects | _Intention)


class JsonPort:
    def __init__(
        self, layout: Layout, wiring: JsonInput, vehicles: Vehicles, messages: Counter[tuple[str, str]]
    ) -> None:
        self._layout, self._vehicles = layout, vehicles
        self._filmed = {name: layout.lane_index[name] for name in filmed_lanes(layout.site, wiring)}
        self._beyond: dict[int, _Beyond] = {}
        self._port = DatagramPort("json", wiring.host, wiring.port, messages)

    def poll(self, now: float) -> None:
        self._port.read(lambda datagram: self._take(now, datagram))

    def _take(self, now: float, datagram: bytes) -> Outcome:
        try:
            message = _decoder.decode(datagram)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return "malformed"
        return self._take_frame(now, message) if isinstance(message, _Objects) else self._take_intention(now, message)

    def _take_frame(self, now: float, frame: _Objects) -> Outcome:
        known = [one for one in frame.objects if one.lane in self._filmed]
        if frame.objects and not known:
            return "unmatched"  # a camera with the wrong lane names must not pass for one that sees empty lanes
        sightings = [
            Sighting(o.id, self._filmed[o.lane], o.distance_m, o.speed_mps, kind=KINDS.get(str(o.kind), CAR))
            for o in known
            if o.distance_m >= 0
        ]
        self._vehicles.film(now, self, sightings)
        movements = self._layout.movement_index
        self._beyond = {movements[one.movement]: one for one in frame.beyond if one.movement in movements}
        return "accepted" if len(known) + len(self._beyond) == len(frame.objects) + len(frame.beyond) else "unmatched"

    def _take_intention(self, now: float, told: _Intention) -> Outcome:
        lane, sender = self._layout.lane_index.get(told.lane), ("app", told.id)
        if lane is None or (movement := movement_from(self._layout, lane, turn=told.turn, exit_road=told.exit)) is None:
            return "unmatched"
        if told.distance_m is not None and told.distance_m < 0:
            self._vehicles.forget(sender)
            return "accepted"
        return self._vehicles.tell(now, sender, Intention(lane, movement, told.distance_m, told.speed_mps))

    def sense(self, now: float, observation: Observation) -> None:
        if not self._vehicles.is_filming(now, self):
            observation.faulty.update(self._filmed.values())
            return
        for movement, seen in self._beyond.items():
            observation.inside[movement], observation.room[movement] = seen.inside, seen.room

    def close(self) -> None:
        self._port.close()
