"""Puts a message into bytes, in the J2735 or the ETSI form, as its roadside unit takes them.

pycrate's codecs hold state, so only the signal loop may call this.
"""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from pycrate_asn1dir import ITS_IS

from edge_agent.wiring.roadside import Broadcast

ITS_VERSION = 2
LONGEST_FRAME_BYTES = 0x3FFF  # a longer one would have to come in pieces

Value = dict[str, Any]  # of an ASN.1 sequence, as pycrate takes it


class Kind(NamedTuple):
    name: str
    codec: Any
    frame_id: int  # J2735's
    psid: str
    its_id: int  # ETSI's


SPAT = Kind("SPAT", ITS_IS.DSRC.SPAT, 19, "0x8002", 4)
MAP = Kind("MAP", ITS_IS.DSRC.MapData, 18, "0xE0000017", 5)
SSM = Kind("SSM", ITS_IS.DSRC.SignalStatusMessage, 30, "0xE0000015", 10)


def encode(kind: Kind, value: Value, unit: Broadcast) -> bytes:
    body: bytes = kind.codec.to_uper(value)
    if len(body) > LONGEST_FRAME_BYTES:
        raise ValueError(f"its {kind.name} has {len(body)} bytes")
    if unit.form == "etsi":
        station = (unit.region or 0) << 16 | unit.intersection_id if unit.station_id is None else unit.station_id
        return bytes([ITS_VERSION, kind.its_id]) + station.to_bytes(4) + body
    length = bytes([len(body)]) if len(body) < 0x80 else (0x8000 | len(body)).to_bytes(2)
    return kind.frame_id.to_bytes(2) + length + body


def wrap(kind: Kind, message: bytes, unit: Broadcast) -> bytes:
    if unit.wrapping == "bare":
        return message
    fields = {
        "Version": "0.7",
        "Type": kind.name,
        "PSID": kind.psid,
        "Priority": 7,
        "TxMode": "CONT",
        "TxChannel": unit.channel,
        "TxInterval": 0,  # once, at once: the unit must not repeat a state that has passed
        "DeliveryStart": "",
        "DeliveryStop": "",
        "Signature": unit.signed,
        "Encryption": False,
        "Payload": message.hex().upper(),
    }
    return "".join(f"{key}={value}\n" for key, value in fields.items()).encode()


def reference(unit: Broadcast) -> Value:
    return {"id": unit.intersection_id} | ({} if unit.region is None else {"region": unit.region})


def flags(width: int, *bits: int) -> tuple[int, int]:
    """A bit string, whose bit 0 comes first."""
    return sum(1 << (width - 1 - bit) for bit in set(bits)), width


def minute_and_ms(wall_s: float) -> tuple[int, int]:
    """The minute of the UTC year, and the millisecond in it."""
    minutes, ms = divmod(int(1000 * wall_s), 60_000)
    at = datetime.fromtimestamp(60 * minutes, UTC).timetuple()
    return ((at.tm_yday - 1) * 24 + at.tm_hour) * 60 + at.tm_min, ms
