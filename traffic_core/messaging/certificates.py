"""When a certificate expires. `ssl` tells that only of a peer's, and the plain install has no other reader."""

import base64
import re
from datetime import UTC, datetime

FIRST_IN_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----(.*?)-----END", re.DOTALL)
VERSION_TAG, SHORT_TIME_TAG = 0xA0, 0x17
VALIDITY_PLACE = 3  # RFC 5280, 4.1: after the serial number, the signature's algorithm and the issuer
LONG_LENGTH = 0x80


def expiry_of_pem(pem: bytes) -> int | None:
    """Of the first certificate in a file."""
    found = FIRST_IN_PEM.search(pem)
    return expiry_of_der(base64.b64decode(found[1])) if found else None


def expiry_of_der(der: bytes) -> int | None:
    """Unix time; None if it cannot be read."""
    try:
        signed = _elements(_elements(der)[0][1])[0][1]
        fields = [content for tag, content in _elements(signed) if tag != VERSION_TAG]
        tag, written = _elements(fields[VALIDITY_PLACE])[1]
        century = "" if tag != SHORT_TIME_TAG else "20" if written < b"50" else "19"
        return int(datetime.strptime(century + written.decode(), "%Y%m%d%H%M%SZ").replace(tzinfo=UTC).timestamp())
    except (IndexError, ValueError):
        return None


def _elements(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and the content of each."""
    elements, at = [], 0
    while at < len(der):
        tag, length, at = der[at], der[at + 1], at + 2
        if length >= LONG_LENGTH:
            digits = length - LONG_LENGTH
            length, at = int.from_bytes(der[at : at + digits]), at + digits
        elements.append((tag, der[at : at + length]))
        at += length
    return elements
