"""Somnomedics DOMINO text: one file for the events, another for the sleep profile."""

import re
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.limits import check_rows
from acquisition.text.dates import Stamp, parse_stamp
from acquisition.text.decoding import printable
from apnea.psg.clock import DAY_S, Start
from apnea.psg.formats.export import AGAIN, EPOCH_S, Entry, Export
from apnea.psg.formats.stamps import place, start_of

_SPAN = re.compile(r"(.*?\d:\d\d:\d\d(?:[.,]\d+)?) ?- ?(.+)")
_OWN_MEANINGS = {"a": "unscored"}


def is_domino(text: str) -> bool:
    return text.lstrip().startswith("Signal ID:")


def read_domino(text: str, path: Path) -> Export:
    check_rows(path, text.count("\n"))
    lines = [
        (number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()
    ]
    facts = dict(line.partition(":")[::2] for _, line in lines if not line[0].isdecimal())
    if "Start Time" not in facts or not (lines[-1][1][0].isdecimal() or text.endswith("\n")):
        raise ChestspotError(f"{path} is cut off inside its header. {AGAIN}")
    rate = re.match(r" *(\d+) *s", facts.get("Rate", ""))
    epoch_s = float(rate[1]) if rate else EPOCH_S
    rows: list[tuple[Stamp, float, str, bool]] = []
    for number, line in (pair for pair in lines if pair[1][0].isdecimal()):
        row = _row(line, epoch_s)
        last = number == lines[-1][0] and not text.endswith("\n")
        if row is None or (last and rows and line.count(";") < lines[-2][1].count(";")):
            problem = "is cut off at" if last else "cannot be read at"
            raise ChestspotError(f"{path} {problem} line {number}: {printable(line)!r}. {AGAIN}")
        rows.append(row)

    stated = parse_stamp(facts["Start Time"])
    start = start_of(stated) if stated else None
    listed = "flow" in facts["Signal ID"].casefold()
    if not rows:
        return Export("domino", [], start, stated is not None, None, listed)
    try:
        placed = place([stamp for stamp, *_ in rows], day_first=True)
    except ChestspotError as error:
        raise ChestspotError(f"{path}: {error}") from None
    # The header's date follows the PC's locale, so only its time of day is taken.
    first, lead_s = placed.start, 0.0
    if stated:
        lead_s, _ = first.seconds_after(Start.at(None, stated.seconds), near_s=DAY_S / 2 - 60)
    entries = [
        Entry(
            placed.onsets_s[number] + lead_s,
            length_s if staging else round(placed.length_s(number, length_s), 6),
            label,
            _OWN_MEANINGS.get(label.casefold()),
            staging,
        )
        for number, (_, length_s, label, staging) in enumerate(rows)
    ]
    start = first.later(-lead_s)
    return Export("domino", entries, start, stated is not None, None, listed, [*placed.warnings])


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
