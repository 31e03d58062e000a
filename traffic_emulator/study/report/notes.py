"""The import's notes, with the signals that share one gathered under it."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from traffic_emulator.study.summary import Summary

LINE_WIDTH = 120
NOTES_PRINTED = 20  # beyond these, the terminal names only the signals, so that it stays about a screenful


class Note(NamedTuple):
    text: str
    sites: list[str]  # none where it is about the whole scenario


def gathered_notes(summary: Summary) -> list[Note]:
    """Those about the whole scenario first, then those that most signals share."""
    driven, general, sites = set(summary.driven), [], defaultdict[str, list[str]](list)
    for note in dict.fromkeys(summary.notes):
        site, _, text = note.partition(": ")
        if text and site in driven:
            sites[text].append(site)
        else:
            general.append(Note(note, []))
    return general + sorted(map(Note._make, sites.items()), key=lambda note: -len(note.sites))


def note_lines(summary: Summary) -> Iterator[str]:
    notes = gathered_notes(summary)
    printed = NOTES_PRINTED + sum(not note.sites for note in notes)
    for text, sites in notes[:printed]:
        if len(sites) > 1:
            yield f"note: {text}"
            yield from _listed(sites)
        else:
            yield ": ".join(["note", *sites, text])
    if rest := notes[printed:]:
        yield f"note: the report has {len(rest):,} more"
        yield from _listed(list(dict.fromkeys(site for note in rest for site in note.sites)))


def _listed(sites: list[str]) -> list[str]:
    return textwrap.wrap(
        ", ".join(sites),
        LINE_WIDTH,
        initial_indent="  at ",
        subsequent_indent="     ",
        break_on_hyphens=False,
        break_long_words=False,
    )
