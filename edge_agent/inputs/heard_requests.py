"""A request for priority as it was heard, with all that its answer must repeat."""

from collections.abc import Hashable
from typing import Literal, NamedTuple

MAX_UNANSWERED = 64


class HeardRequest(NamedTuple):
    form: Literal["j2735", "etsi"]
    sender: Hashable  # its key in `Vehicles`
    vehicle_id: tuple[str, bytes | int]  # the VehicleID choice: ("entityID", 4 bytes) or ("stationID", a number)
    request_id: int
    sequence_number: int
    role: str | None  # the name of its BasicVehicleRole
    inbound: tuple[str, int]  # the IntersectionAccessPoint choice, as in ("lane", 3)
    cancelled: bool  # by its vehicle, or by its having crossed the line; it then needs no answer
    matched: bool  # whether it fits a lane of this site
