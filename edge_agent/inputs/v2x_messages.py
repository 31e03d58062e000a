"""Finds the BSM, CAM, SRM or SREM in a datagram, and reads the few fields that tell a vehicle's way.

A corrupted message often decodes without an error, so what comes out still has to be matched to the site.
"""

import re
from collections.abc import Iterator
from itertools import islice

from edge_agent.inputs.v2x.bsm import read_bsm
from edge_agent.inputs.v2x.cam import read_cam
from edge_agent.inputs.v2x.contents import Awareness, Malformed, Request
from edge_agent.inputs.v2x.headers import sized, unwrapped
from edge_agent.inputs.v2x.srm import read_srm
from edge_agent.inputs.v2x.uper import Bits

BSM_ID, SRM_ID = 20, 29
FIRST_J2735_ID = 18  # lower ones are of editions before 2016, which had another encoding
CAM_ID, SREM_ID = 2, 9
MAX_MESSAGE_BYTES = 2304  # of one radio frame; it also bounds the time that decoding takes
# What may follow an Ethernet, 802.11 or LLC header, or a maker's own: the EtherTypes of WSMP and GeoNetworking,
# IEEE 1609.2, BTP's ports for CAM and SREM, and the frames of BSM and SRM.
LAYER_STARTS = re.compile(rb"\x88\xdc|\x89\x47|\x03[\x80\x81]|\x07[\xd1\xd7]|\x00[\x14\x1d]")
SEARCHED_BYTES = 256
MAX_STARTS = 6


def decode(data: bytes, intersection_id: int) -> Request | Awareness | None:
    """None for a sound message that does not concern this intersection."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise Malformed
    sound = False
    for start in _starts(data):
        try:
            inner = unwrapped(data[start:])
            # Two bytes may stand in a header by chance, so a bare frame that is found there must fit its length.
            message = _read(inner, intersection_id, exact=start > 0 and data[start] == 0) if inner else None
        except (Malformed, IndexError):
            continue
        if message is not None:
            return message
        sound = True
    if not sound:
        raise Malformed
    return None


def _starts(data: bytes) -> Iterator[int]:
    yield 0
    for found in islice(LAYER_STARTS.finditer(data, 1, SEARCHED_BYTES), MAX_STARTS):
        yield found.start()


def _read(data: bytes, intersection_id: int, *, exact: bool) -> Request | Awareness | None:
    version, kind = data[0], data[1]
    if version:
        bits = Bits.of(data)
        station = bits.take(32, after=16)
        if kind == CAM_ID:
            return read_cam(bits, version, station)
        return read_srm(bits, "etsi", intersection_id) if kind == SREM_ID else None
    if kind < FIRST_J2735_ID:
        raise Malformed
    bits = Bits.of(sized(data, 2))
    if kind not in (BSM_ID, SRM_ID):
        return None
    message = read_bsm(bits) if kind == BSM_ID else read_srm(bits, "j2735", intersection_id)
    if exact and bits.left >= 8:
        raise Malformed
    return message
