"""Tells a map from a SUMO network by how it begins, since exports are called anything."""

import bz2
import gzip
import re
import zlib
from pathlib import Path

from traffic_import.sumo.xml_files import BZIP2_MARK, GZIP_MARK

HEAD_BYTES = 1 << 16  # room for a licence in a comment
PBF_MARK = b"\x0a\x09OSMHeader"  # after the four bytes of its length
# These go in any of the Unicode encodings: byte-order marks, and the zeros that pad ASCII.
PADDING = b"\x00\xef\xbb\xbf\xfe\xff"
COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
ROOT = re.compile(rb"\s*(?:<[?!][^>]*>\s*)*<(\w+)")


def is_pbf(content: bytes) -> bool:
    return content.startswith(PBF_MARK, 4)


def is_json(content: bytes) -> bool:
    return content[:HEAD_BYTES].translate(None, PADDING).lstrip().startswith(b"{")


def root_of(path: Path) -> str:
    """The first element of XML, "osm" for a map's other forms, and "" where the content does not tell."""
    head = _head(path)
    if is_pbf(head) or is_json(head):
        return "osm"
    found = ROOT.match(COMMENT.sub(b"", head.translate(None, PADDING)))
    return found[1].decode() if found else ""


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():  # a pipe can be read only once
            return b""
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        if not head.startswith((GZIP_MARK, BZIP2_MARK)):
            return head
        with gzip.open(path) if head.startswith(GZIP_MARK) else bz2.open(path) as packed:
            return packed.read(HEAD_BYTES)
    except (OSError, EOFError, zlib.error):  # whoever reads it in full says what is wrong
        return b""
