"""Joins what cameras see to what vehicles tell, so that each vehicle is one sighting. It has no socket or clock.

A sender's id is only a key here. Sightings go by a running number, and not even that leaves the agent.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count

from edge_agent.control.observation import Observation, Sighting
from edge_agent.control.tracks import CROSSED_WITHIN_M, CROSSED_WITHIN_S
from edge_agent.inputs.datagrams import Outcome
from edge_agent.inputs.told import Filmed, Intention, Rank, Told
from traffic_core.messaging.messages import ASKS_AS_BUS, ASKS_NOTHING, BUS, MAX_VEHICLES
from traffic_core.street.layout import Layout
from traffic_core.street.site import SPACING_M, ZONE_M

OBJECT_HELD_S = 0.5  # a tracker may lose a vehicle for a few frames
CAMERA_SILENT_S = 3.0  # its lanes then go on recall
MAX_TOLD_PER_LANE = int(ZONE_M / SPACING_M)  # no more would fit; each lane has its own share
# Each rank has its own room, so that a queue cannot keep a bus from being heard. Vehicles that only give their
# position get more: a path may be longer than a zone, and takes in cyclists and the errors of the lanes beside it.
ROOM_ON_A_LANE = {Rank.POSITION: 100, Rank.REQUEST: MAX_TOLD_PER_LANE, Rank.PRIORITY: MAX_TOLD_PER_LANE}
MAX_POSITIONS = MAX_VEHICLES // 2  # the rest of a report is kept for the others
SAME_VEHICLE_M = 15.0  # satellite positions and camera ranges each err by metres
BESIDE_M = 5.0  # the same, for an object on another lane
PARTED_M = 2 * SAME_VEHICLE_M  # two that were joined, and are now this far apart, are not one
LAST_WORDS_S = 2.0  # after a camera saw a vehicle cross, its messages must not make a second one
UNPLACED_M = 50.0  # where a vehicle that gives no position is taken to be when it is first heard


class Vehicles:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._numbers = layout, count()
        self._objects: dict[Hashable, Filmed] = {}
        self._frame_at: dict[Hashable, float] = {}
        self._told: dict[Hashable, Told] = {}

    def film(self, now: float, camera: Hashable, sightings: Iterable[Sighting]) -> None:
        """Take a camera's whole frame. Its objects stand until the next, or until it has fallen silent."""
        self._frame_at[camera] = now
        for seen in sightings:
            if (known := self._objects.get(key := (camera, seen.track))) is not None:
                known.seen, known.at = seen._replace(track=known.seen.track), now
            elif len(self._objects) < MAX_VEHICLES:
                self._objects[key] = Filmed(seen._replace(track=next(self._numbers)), now, camera)
        self._objects = {k: o for k, o in self._objects.items() if o.camera != camera or now - o.at <= OBJECT_HELD_S}

    def is_filming(self, now: float, camera: Hashable) -> bool:
        return camera in self._frame_at and now - self._frame_at[camera] < CAMERA_SILENT_S

    def tell(self, now: float, sender: Hashable, intention: Intention) -> Outcome:
        told, lane, lanes = self._told.get(sender), intention.lane, self._layout.site.lanes
        if told is not None:
            if told.is_too_soon(now, intention):
                return "limited"
            if not intention.explicit and told.has_request(now):
                if lanes[lane].approach != lanes[told.seen.lane].approach:
                    return "accepted"
                lane = told.seen.lane
        rank = Rank.PRIORITY if intention.asks else Rank.REQUEST if intention.explicit else Rank.POSITION
        if told is not None and told.rank > rank and told.has_request(now):
            rank = told.rank
        if told is None and rank == Rank.POSITION and len(self._told) >= MAX_POSITIONS:
            return "limited"
        if told is None or lane != told.seen.lane or rank != told.rank:
            taken = sum(other.seen.lane == lane and other.rank == rank for other in self._told.values())
            if taken >= ROOM_ON_A_LANE[rank]:
                return "limited"
        if told is None:
            start = Sighting(next(self._numbers), lane, UNPLACED_M, lanes[lane].speed_mps)
            told = self._told[sender] = Told(start, now)
        elif told.crossed_at is not None and now - told.crossed_at > LAST_WORDS_S and _is_still_coming(intention):
            told.crossed_at, told.seen = None, told.seen._replace(track=next(self._numbers))
        told.rank = rank
        told.take(now, lane, intention, lanes[lane].speed_mps)
        return "accepted"

    def cancel(self, now: float, sender: Hashable) -> None:
        """End a sender's request. A vehicle that goes on giving its position is still there."""
        if (told := self._told.get(sender)) is not None:
            told.end_request()
            if not told.is_alive(now):
                del self._told[sender]

    def lose(self, now: float, sender: Hashable) -> None:
        """It is on no lane. One with a request may only be passing the queue."""
        if sender in self._told and not self._told[sender].has_request(now):
            del self._told[sender]

    def rename(self, now: float, old: Hashable, new: Hashable) -> None:
        """A vehicle has changed its id. A request stays with the id that made it."""
        if old in self._told and new not in self._told and not self._told[old].has_request(now):
            self._told[new] = self._told.pop(old)

    def track_of(self, sender: Hashable) -> Hashable | None:
        """The track under which the agent knows a sender's vehicle."""
        return self._told[sender].seen.track if sender in self._told else None

    def forget(self, sender: Hashable) -> None:
        self._told.pop(sender, None)

    def poll(self, now: float) -> None:
        pass

    def sense(self, now: float, observation: Observation) -> None:
        self._objects = {key: o for key, o in self._objects.items() if self.is_filming(now, o.camera)}
        self._told = {sender: told for sender, told in self._told.items() if told.is_alive(now)}
        free = {id(o): o for o in self._objects.values()}
        for told in self._told.values():
            if told.match is not None and _have_parted(told, told.match, now) and id(told.match) in free:
                told.match, told.seen = None, told.seen._replace(track=next(self._numbers))
            if told.match is not None and free.pop(id(told.match), None) is None:
                last, told.match = told.match.seen, None
                if last.distance_m <= CROSSED_WITHIN_M + CROSSED_WITHIN_S * last.speed_mps:
                    told.crossed_at = now
        coming = [told for told in self._told.values() if told.crossed_at is None]
        self._match(now, coming, free)
        for told in coming:
            seen = told.reckoned(now) if told.match is None else told.match.seen
            observation.sightings.append(seen._replace(movement=told.movement(now), asks=told.asks(now)))
            told.known = True
        observation.sightings += [o.seen for o in free.values()]
        for o in self._objects.values():
            o.known = True

    def _match(self, now: float, coming: list[Told], free: dict[int, Filmed]) -> None:
        """First on each one's own lane, and then beside it, since a satellite may put a vehicle a lane out."""
        lanes = self._layout.site.lanes
        by_lane, by_approach = defaultdict(list), defaultdict(list)
        for o in free.values():
            by_lane[o.seen.lane].append(o)
            by_approach[lanes[o.seen.lane].approach].append(o)
        for beside in (False, True):
            for told in coming:
                lane = lanes[told.seen.lane]
                if told.match is not None or (beside and not (told.gives_position(now) and lane.sensor == "zone")):
                    continue
                objects = by_approach[lane.approach] if beside else by_lane[told.seen.lane]
                within_m = BESIDE_M if beside else SAME_VEHICLE_M
                if match := _nearest(told, now, [o for o in objects if id(o) in free], within_m):
                    told.match = free.pop(id(match))
                    # Whichever was there first keeps its track, so that the two do not count as a vehicle each.
                    track = told.seen.track if told.known and not match.known else match.seen.track
                    told.seen, match.seen = told.seen._replace(track=track), match.seen._replace(track=track)

    def close(self) -> None:
        self._told.clear()


def _is_still_coming(intention: Intention) -> bool:
    """Whether the camera's object that has crossed must have been another vehicle."""
    return intention.asks != ASKS_NOTHING or (intention.distance_m or 0.0) > CROSSED_WITHIN_M


def _have_parted(told: Told, match: Filmed, now: float) -> bool:
    return told.gives_position(now) and abs(told.reckoned(now).distance_m - match.seen.distance_m) > PARTED_M


def _nearest(told: Told, now: float, objects: list[Filmed], within_m: float) -> Filmed | None:
    here_m = told.reckoned(now).distance_m
    if told.placed:
        objects = [o for o in objects if abs(o.seen.distance_m - here_m) <= within_m]
    if told.asks(now) == ASKS_AS_BUS:
        objects = [o for o in objects if o.seen.kind == BUS] or objects
    return min(objects, key=lambda o: abs(o.seen.distance_m - here_m), default=None)
