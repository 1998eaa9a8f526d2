"""A printed list of events in columns of spaces: a clock time, a type, and then a duration."""

import re
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.dates import parse_stamp
from acquisition.text.decoding import printable
from apnea.psg.formats.export import AGAIN, Entry, Export
from apnea.psg.formats.stamps import place

_HEADER = re.compile(r"^ *time +(type|event)\b[^,;\t\n]* duration\b[^,;\t\n]*$", re.I | re.M)


def is_listing(text: str) -> bool:
    return bool(_HEADER.search(text[:5000]))


def read_listing(text: str, path: Path) -> Export:
    header = _HEADER.search(text)
    assert header
    duration_end = header[0].casefold().index("duration") + len("duration")
    first = text.count("\n", 0, header.start()) + 2
    stamps, rows = [], []
    for number, line in enumerate(text[header.end() + 1 :].split("\n"), start=first):
        if not line.strip(" \x1a-="):
            continue
        time, *rest = re.split(r"\s{2,}|(?<=\d) ", line[:duration_end].strip())
        if not ((stamp := parse_stamp(time)) and rest):
            raise ChestspotError(f"{path}, line {number}: {printable(line)!r} is no event. {AGAIN}")
        stamps.append(stamp)
        rows.append((float(rest[-1]) if re.fullmatch(r"\d+(\.\d+)?", rest[-1]) else None, rest[0]))
    if not rows:
        return Export("listing", [], lists_events=True)
    try:
        placed = place(stamps)
    except ChestspotError as error:
        raise ChestspotError(f"{path}: {error}") from None
    entries = [Entry(at_s, *row) for at_s, row in zip(placed.onsets_s, rows, strict=True)]
    return Export(
        format="listing",
        entries=entries,
        start=placed.start,
        zero_is_start=False,
        duration_s=None,
        lists_events=True,
        warnings=list(placed.warnings),
    )
