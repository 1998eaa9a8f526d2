"""Somnomedics DOMINO text: one file for the events, another for the sleep profile."""

import re
from itertools import dropwhile
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.limits import check_rows
from acquisition.text.dates import Stamp, parse_stamp
from acquisition.text.decoding import printable
from apnea.psg.clock import DAY_S, Start
from apnea.psg.formats.export import AGAIN, EPOCH_S, Entry, Export
from apnea.psg.formats.stamps import place, start_of

_SPAN = re.compile(r"(.*?\d:\d\d:\d\d(?:[.,]\d+)?) ?- ?(.+)")
_FIRST_LINE = re.compile(r'(?m)^[ "]*Signal ID:')
_ROW = re.compile(r"\d|(?![^\d;:]*:)(?=.*; *\w).*\d:\d\d:\d\d")
"""Any line of cells with a time but a header's, so that a damaged one is not passed over."""
_OWN_MEANINGS = {"a": "unscored"}


def is_domino(text: str) -> bool:
    """Under a title, its start must be stated too: other tables name their signal."""
    head = text[:2000].lstrip()
    return bool(_FIRST_LINE.match(head) or (_FIRST_LINE.search(head) and "Start Time:" in head))


def read_domino(text: str, path: Path) -> Export:
    check_rows(path, text.count("\n"))
    # A spreadsheet saves it with tabs or quotation marks, and fills the header with separators.
    plain = enumerate(re.sub(r";\t|\t", ";", text).replace('"', "").split("\n"), 1)
    filled = ((number, line.strip()) for number, line in plain if line.strip("; "))
    lines = list(dropwhile(lambda pair: not _FIRST_LINE.match(pair[1]), filled))
    facts = dict(line.rstrip(";,").partition(":")[::2] for _, line in lines if not _ROW.match(line))
    if "Start Time" not in facts or not (_ROW.match(lines[-1][1]) or text.endswith("\n")):
        raise ChestspotError(f"{path} is cut off inside its header. {AGAIN}")
    rate = re.match(r"[; ]*(\d+) *s", facts.get("Rate", ""))
    epoch_s = float(rate[1]) if rate else EPOCH_S
    rows: list[tuple[Stamp, float, str, bool]] = []
    for number, line in (pair for pair in lines if _ROW.match(pair[1])):
        row = _row(line, epoch_s)
        last = number == lines[-1][0] and not text.endswith("\n")
        if row is None or (last and rows and line.count(";") < lines[-2][1].count(";")):
            problem = "is cut off at" if last else "cannot be read at"
            raise ChestspotError(f"{path} {problem} line {number}: {printable(line)!r}. {AGAIN}")
        rows.append(row)

    stated = parse_stamp(facts["Start Time"].lstrip("; "))
    start = start_of(stated) if stated else None
    listed = "flow" in facts["Signal ID"].casefold()
    if not rows:
        return Export("domino", [], start, stated is not None, None, listed)
    try:
        placed = place([stamp for stamp, *_ in rows], day_first=True)
    except ChestspotError as error:
        raise ChestspotError(f"{path}: {error}") from None
    entries = [
        Entry(
            placed.onsets_s[number],
            length_s if staging else round(placed.length_s(number, length_s), 6),
            label,
            _OWN_MEANINGS.get(label.casefold()),
            staging,
        )
        for number, (_, length_s, label, staging) in enumerate(rows)
    ]
    export = Export(
        format="domino",
        entries=entries,
        start=placed.start,
        zero_is_start=False,
        duration_s=None,
        lists_events=listed,
        warnings=[*placed.warnings],
    )
    # The header's date follows the PC's locale, so only its time of day is taken.
    return export.counted_from(Start.at(None, stated.seconds)) if stated else export


def _row(line: str, epoch_s: float) -> tuple[Stamp, float, str, bool] | None:
    """Onset, duration, label, and whether it is an epoch of the sleep profile."""
    times, *cells = (cell.strip() for cell in line.split(";"))
    if span := _SPAN.fullmatch(times[:100]):
        onset, end = parse_stamp(span[1]), parse_stamp(span[2])
        if onset and end and len(cells) >= 2 and cells[1]:
            return onset, round((end.seconds - onset.seconds) % DAY_S, 6), cells[1], False
    elif (onset := parse_stamp(times)) and cells and cells[0]:
        return onset, epoch_s, cells[0], True
    return None
