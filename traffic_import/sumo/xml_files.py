"""Reads users' XML within limits, one top-level element at a time, and writes it back as plain UTF-8."""

import bz2
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from traffic_core.errors import ClearlaneError
from traffic_core.files.text_files import MEGABYTE, decode_text, read_bytes

# The SUMO network of a city of millions is a few hundred megabytes.
MAX_XML_BYTES = 2000 * MEGABYTE
# Networks pack about 10 to 1 and the most repetitive routes 60 to 1; a bomb packs 1,000 to 1.
MAX_GZIP_RATIO = 200
# SUMO's and OpenStreetMap's formats nest five deep at most.
MAX_DEPTH = 32
CHUNK_CHARACTERS = 1 << 18
GZIP_MARK = b"\x1f\x8b"
BZIP2_MARK = b"BZh"
DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.:-]+)")
SECONDS_PER_PART = (1, 60, 3600, 86400)


class XmlFile:
    """Iterating gives the root's children. `plain` says whether SUMO can read the file as it is."""

    def __init__(self, path: Path, stored: bytes | None = None) -> None:
        """`stored` is the file's content, where that has been read already."""
        self.path = path
        content = read_bytes(path, MAX_XML_BYTES) if stored is None else stored
        in_bzip2 = content.startswith(BZIP2_MARK)
        content = unpacked(content, path)
        found = DECLARED_ENCODING.match(content)
        declared = found[1].decode() if found else None
        # A declaration that reads as ASCII is not in UTF-16, and editors leave "UTF-8" in place whatever they save.
        code_page = None if declared is None or declared.lower().startswith("utf") else declared
        self._text = decode_text(content, str(path), code_page).lstrip()
        self.plain = (
            not in_bzip2
            and content.startswith(b"<")
            and (declared or "utf-8").lower() == "utf-8"
            and self._text.encode(errors="replace") == content.replace(b"\r\n", b"\n")
        )
        self.root = next(self._parse())

    def __iter__(self) -> Iterator[Element]:
        elements = self._parse()
        next(elements)
        return elements

    def mentions(self, *words: str) -> bool:
        """Far quicker than parsing."""
        return any(word in self._text for word in words)

    def _parse(self) -> Iterator[Element]:
        """The root without its children, then each child whole."""
        builder, depth = TreeBuilder(), 0
        ready: list[Element] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth > MAX_DEPTH:
                raise ClearlaneError(f"{self.path}: nested more than {MAX_DEPTH} deep")
            if depth == 1:
                ready.append(Element(tag, attributes))
            else:
                builder.start(tag, attributes)

        def end(tag: str) -> None:
            nonlocal builder, depth
            depth -= 1
            if depth:
                builder.end(tag)
            if depth == 1:
                ready.append(builder.close())
                builder = TreeBuilder()

        def characters(text: str) -> None:
            if depth > 1 and not text.isspace():
                builder.data(text)

        def doctype(*_: object) -> NoReturn:
            raise ClearlaneError(f"{self.path}: XML entities and document types are not read; remove the <!DOCTYPE>")

        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
        for at in range(0, len(self._text) + 1, CHUNK_CHARACTERS):
            try:
                chunk = self._text[at : at + CHUNK_CHARACTERS]
                parser.Parse(chunk.encode(errors="replace"), len(chunk) < CHUNK_CHARACTERS)
            except expat.ExpatError as error:
                raise ClearlaneError(f"{self.path}: not valid XML: {error}") from None
            yield from ready
            ready.clear()


def unpacked(packed: bytes, path: Path) -> bytes:
    """What gzip or bzip2 packed; anything else as it is."""
    if not packed.startswith((GZIP_MARK, BZIP2_MARK)):
        return packed
    kind, stream = "gzip" if packed.startswith(GZIP_MARK) else "bzip2", io.BytesIO(packed)
    limit_bytes = min(MAX_XML_BYTES, max(MEGABYTE, MAX_GZIP_RATIO * len(packed)))
    content = bytearray()
    try:
        with gzip.open(stream) if kind == "gzip" else bz2.open(stream) as file:
            while len(content) <= limit_bytes:
                if not (chunk := file.read(MEGABYTE)):
                    return bytes(content)
                content += chunk
    except (OSError, EOFError, zlib.error) as error:
        raise ClearlaneError(f"{path}: a damaged {kind} file: {error}") from None
    raise ClearlaneError(f"{path}: unpacks to more than its limit of {limit_bytes / MEGABYTE:.0f} MB")


def write_xml(path: Path, root: str, children: Iterable[Element], attributes: Mapping[str, str] | None = None) -> Path:
    opening = tostring(Element(root, dict(attributes or {})), encoding="unicode").removesuffix(" />")
    with path.open("w", encoding="utf-8") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{opening}>\n')
        file.writelines(f"    {tostring(child, encoding='unicode')}\n" for child in children)
        file.write(f"</{root}>\n")
    return path


def element(tag: str, *children: Element, **attributes: object) -> Element:
    """An element to write. A trailing underscore, as in `from_`, is dropped from an attribute's name."""
    made = Element(tag, {name.rstrip("_"): str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f'"{text}" is not a finite number')
    return value


def is_true(text: str) -> bool:
    return text.strip().lower() in ("true", "t", "1", "yes", "on", "x")


def seconds(text: str) -> float:
    """A time as SUMO writes it: seconds, or [days:]hours:minutes:seconds."""
    parts = text.split(":")
    if len(parts) not in (1, 3, 4):
        raise ValueError(f'"{text}" is not a time; write seconds, or hours:minutes:seconds')
    return sum(number(part) * unit for part, unit in zip(reversed(parts), SECONDS_PER_PART, strict=False))


def unreadable(path: Path, node: Element, error: Exception) -> ClearlaneError:
    """The error for an element with an attribute missing (a KeyError) or malformed."""
    name = f' id="{node.get("id")}"' if "id" in node.attrib else ""
    fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    return ClearlaneError(f"{path}: in <{node.tag}{name}>: {fault}")
