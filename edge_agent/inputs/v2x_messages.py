"""Reads ETSI SREM and CAM, and SAE J2735 SRM, down to the few fields that tell a vehicle's way.

pycrate's codecs hold state, so only the signal loop may call this. A corrupted message often decodes without
an error, so what comes out still has to be matched to the site.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

from pycrate_asn1dir import ITS_CAM_2, ITS_IS

SRM_FRAME = (29).to_bytes(2)
CAM_ID, SREM_ID = 2, 9
ITS_VERSIONS = (1, 2)
MAX_MESSAGE_BYTES = 1500  # of one radio frame; it also bounds the time that decoding takes
LEFT_INDICATOR, RIGHT_INDICATOR = 0x20, 0x10
NOT_VEHICLES = (1, 15)  # station types: pedestrian, roadside unit
DEGREE = 10_000_000
MAX_SPEED_MPS = 70.0  # above this a field is corrupt, or says "unavailable"


class Fix(NamedTuple):
    latitude: float
    longitude: float
    heading_deg: float | None
    speed_mps: float | None


class Request(NamedTuple):
    sender: Hashable
    cancelled: bool
    inbound: int | None  # lane numbers of the MAP message
    outbound: int | None
    fix: Fix | None


class Awareness(NamedTuple):
    sender: Hashable
    fix: Fix
    indicators: int | None  # most CAMs leave the lights out


class Malformed(Exception):
    """It carries no detail, since that could name the vehicle."""


def decode(data: bytes, intersection_id: int) -> Request | Awareness | None:
    """None for a sound message that does not concern this intersection."""
    try:
        if len(data) > MAX_MESSAGE_BYTES:
            raise Malformed
        if data.startswith(SRM_FRAME):
            return _request(_value(ITS_IS.DSRC.SignalRequestMessage, _unframed(data)), intersection_id)
        if data[0] in ITS_VERSIONS and data[1] == SREM_ID:
            return _request(_value(ITS_IS.SREM_PDU_Descriptions.SREM, data)["srm"], intersection_id)
        if data[0] in ITS_VERSIONS and data[1] == CAM_ID:
            return _awareness(_value(ITS_CAM_2.CAM_PDU_Descriptions.CAM, data))
        if data[0] not in (0, *ITS_VERSIONS):
            raise Malformed
    except Exception:  # pycrate raises its own errors and Python's, by the dozen
        raise Malformed from None
    return None


def _value(codec: Any, data: bytes) -> Any:
    codec.from_uper(data)
    return codec.get_val()


def _unframed(data: bytes) -> bytes:
    start, length = (3, data[2]) if data[2] < 0x80 else (4, int.from_bytes(data[2:4]) & 0x3FFF)
    if start + length > len(data):
        raise Malformed
    return data[start : start + length]


def _request(message: Any, intersection_id: int) -> Request | None:
    requests = (package["request"] for package in message.get("requests", ()))
    if (request := next((r for r in requests if r["id"]["id"] == intersection_id), None)) is None:
        return None
    if request["requestType"] not in ("priorityRequest", "priorityRequestUpdate", "priorityCancellation"):
        raise Malformed
    sender, fix = message["requestor"]["id"][1], None
    if vector := message["requestor"].get("position"):
        heading, speed = vector.get("heading"), vector.get("speed", {}).get("speed")
        fix = _fix(vector["position"]["lat"], vector["position"]["long"], _times(heading, 0.0125), _times(speed, 0.02))
    inbound, outbound = (
        number if kind == "lane" else None
        for kind, number in (request["inBoundLane"], request.get("outBoundLane", (None, None)))
    )
    sender = int.from_bytes(sender) if isinstance(sender, bytes) else int(sender)
    return Request(sender, request["requestType"] == "priorityCancellation", inbound, outbound, fix)


def _awareness(message: Any) -> Awareness | None:
    parts = message["cam"]["camParameters"]
    basic, (kind, motion) = parts["basicContainer"], parts["highFrequencyContainer"]
    if basic["stationType"] in NOT_VEHICLES or kind != "basicVehicleContainerHighFrequency":
        return None
    place = basic["referencePosition"]
    heading_deg, speed_mps = motion["heading"]["headingValue"] / 10, motion["speed"]["speedValue"] / 100
    if (fix := _fix(place["latitude"], place["longitude"], heading_deg, speed_mps)) is None:
        return None
    kind, slow = parts.get("lowFrequencyContainer", (None, None))
    lights = slow["exteriorLights"][0] if kind == "basicVehicleContainerLowFrequency" else None
    indicators = None if lights is None else lights & (LEFT_INDICATOR | RIGHT_INDICATOR)
    return Awareness(message["header"]["stationID"], fix, indicators)


def _times(count: int | None, unit: float) -> float | None:
    return None if count is None else count * unit


def _fix(latitude: int, longitude: int, heading_deg: float | None, speed_mps: float | None) -> Fix | None:
    """Each field says "unavailable" by a value just beyond its range."""
    if abs(latitude) > 90 * DEGREE or abs(longitude) > 180 * DEGREE:
        return None
    return Fix(
        latitude / DEGREE,
        longitude / DEGREE,
        heading_deg if heading_deg is not None and heading_deg < 360 else None,
        speed_mps if speed_mps is not None and speed_mps <= MAX_SPEED_MPS else None,
    )
