"""Luna .annot files: class, instance, channel, start, stop and meta, between tabs."""

import re
from dataclasses import replace
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.dates import parse_stamp
from acquisition.text.tables import Row, Table, text_rows
from apnea.psg.formats.columns import Columns
from apnea.psg.formats.export import AGAIN, EPOCH_S, Export
from apnea.psg.formats.stamps import start_of
from apnea.psg.formats.table import read_table
from apnea.psg.vocabulary import Vocabulary

_HEADER = Row(0, ("class", "instance", "channel", "start", "stop", "meta"))
_FULL_ROW = re.compile(r"[^\t]+\t[^\t]+\t[^\t]+\t(e:\d+|[\d.][^\t]*)\t[^\t]+(\t[^\t]*)*")
_FACTS = ("start_hms", "duration_hms", "duration_sec", "epoch_sec")


def is_luna(text: str) -> bool:
    """By the first row: its header, or six cells of which the first is no time."""
    lines = (line for line in text[:200_000].split("\n") if line.strip() and line[0] != "#")
    first = next(lines, "")
    if first.split()[:5] == list(_HEADER.cells[:5]):
        return True
    return bool(_FULL_ROW.fullmatch(first[:500])) and not first[0].isdecimal()


def read_luna(text: str, path: Path, vocabulary: Vocabulary) -> Export:
    rows = [
        row
        for row in text_rows(text, "\t" if "\t" in text else " ", path)
        if not row[0].startswith("#") and row.cells[:5] != _HEADER.cells[:5]
    ]
    facts = {row[0]: row[1] for row in rows if row[0] in _FACTS}
    epoch_s = _number(facts.get("epoch_sec")) or EPOCH_S
    timed = [_in_seconds(row, epoch_s) for row in rows if row[0] not in _FACTS]
    for row in timed:
        if len(row.cells) < 5:
            raise ChestspotError(f"{path} is cut off or damaged at line {row.line}. {AGAIN}")
    table = Table(path, [], _HEADER, timed, "\t", not text.endswith("\n"))
    export = read_table(table, Columns(onset=3, end=4, labels=(0, 1)), vocabulary)
    export = replace(export, format="luna")
    if stamp := parse_stamp(facts.get("start_hms", "")):
        start = start_of(stamp)
        lead_s = export.start.seconds_after(start, near_s=43140)[0] if export.start else 0.0
        entries = [replace(entry, onset_s=entry.onset_s + lead_s) for entry in export.entries]
        export = replace(export, entries=entries, start=start, zero_is_start=True)
    return replace(export, duration_s=_number(facts.get("duration_sec")))


def _in_seconds(row: Row, epoch_s: float) -> Row:
    """Turn epoch numbers such as e:2 into seconds, and drop the meta data."""
    cells = list(row.cells[:6])
    if first := re.fullmatch(r"e:(\d{1,6})", row[3]):
        last = re.fullmatch(r"e:(\d{1,6})", row[4]) or first
        cells[3:5] = f"{(int(first[1]) - 1) * epoch_s:.4f}", f"{int(last[1]) * epoch_s:.4f}"
    return Row(row.line, tuple(cells))


def _number(text: str | None) -> float | None:
    return float(text) if text and re.fullmatch(r"\d{1,7}(\.\d+)?", text) else None
