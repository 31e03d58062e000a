"""Readable ids for sites and their parts."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

MAX_SLUG_LENGTH = 48
HASH_LENGTH = 8
# Windows keeps these names for devices, whatever the suffix.
RESERVED_FILE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
FOUR_POINTS = ("north", "east", "south", "west")
EIGHT_POINTS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


def site_ids(signals: Collection[str]) -> dict[str, str]:
    """A slug for each signal, with a hash where it was shortened or would match another in any letter case."""
    slugs = {signal: _slug(signal) for signal in signals}
    uses = Counter(slug.lower() for slug in slugs.values())
    for signal, slug in slugs.items():
        if uses[slug.lower()] > 1 or len(slug) > MAX_SLUG_LENGTH or RESERVED_FILE_NAME.fullmatch(slug):
            stem = slug[: MAX_SLUG_LENGTH - HASH_LENGTH - 1].replace(".", "-")
            slugs[signal] = f"{stem}-{hashlib.sha256(signal.encode()).hexdigest()[:HASH_LENGTH]}"
    return slugs


def _slug(text: str) -> str:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9._-]+", "-", unaccented).strip("._-") or "signal"


def compass_point(bearing_deg: float, points: tuple[str, ...] = FOUR_POINTS) -> str:
    return points[round(bearing_deg % 360 / 360 * len(points)) % len(points)]


def approach_names(headings_deg: dict[str, float]) -> dict[str, str]:
    """Each approach by where its traffic comes from, on four points of the compass where those tell them apart."""
    for points in (FOUR_POINTS, EIGHT_POINTS):
        names = [compass_point(heading + 180, points) for heading in headings_deg.values()]
        if len(set(names)) == len(names):
            break
    return dict(zip(headings_deg, numbered(names), strict=True))


def numbered(names: Iterable[str]) -> list[str]:
    """The names, with 2, 3 and so on after those that came before."""
    unique: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in unique:
            count += 1
            candidate = f"{name}-{count}"
        unique[candidate] = None
    return list(unique)
