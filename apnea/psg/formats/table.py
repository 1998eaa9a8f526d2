"""Scoring tables: Noxturnal, RemLogic and plain ones, as text or as a workbook."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.dates import parse_date, parse_stamp
from acquisition.text.numbers import split_number
from acquisition.text.tables import Row, Table, bare_tables, find_tables, words
from apnea.psg.clock import Start
from apnea.psg.formats.columns import UNITS_S, Columns, find_columns, is_header
from apnea.psg.formats.export import AGAIN, Entry, Export
from apnea.psg.formats.table_times import TimeColumns
from apnea.psg.vocabulary import STAGES, Vocabulary

_NO_ROW = Row(0, ())


def read_tables(raw: bytes, path: Path, vocabulary: Vocabulary) -> list[Export]:
    """One export for a text file; one for each sheet of a workbook that holds a scoring."""
    if tables := find_tables(raw, path, is_header):
        return [read_table(table, find_columns(table.header), vocabulary) for table in tables]
    for table in bare_tables(raw, path):
        if columns := _bare_columns(table, vocabulary):
            return [read_table(table, columns, vocabulary)]
    raise ChestspotError(
        f"{path} is in no known scoring format: RML, Noxturnal, EDF+, Profusion, NSRR, DOMINO, "
        "RemLogic or Luna. A plain table needs the columns onset, duration (or end) and type; a "
        "hypnogram needs stage, with onset or epoch."
    )


def read_table(table: Table, columns: Columns, vocabulary: Vocabulary) -> Export:
    units = table.rows[0] if table.rows and _is_units(table.rows[0], columns) else _NO_ROW
    table = replace(table, rows=table.rows[units is not _NO_ROW :])
    _refuse_ragged(table)
    table, warnings = _without_notes(table, columns, vocabulary)
    noxturnal = "[]" in units.cells
    twelve_hours = any(row[columns.onset].endswith("M") for row in table.rows[:1])
    times = TimeColumns(table, columns, units, day_first=noxturnal and not twelve_hours).read()
    entries = [
        Entry(onset_s, duration_s, label, staging=staging)
        for row, onset_s, duration_s in zip(
            table.rows, times.onsets_s, times.durations_s, strict=True
        )
        for label, staging in _labels(row, columns, vocabulary, duration_s)
    ]
    if columns.labels and any(
        vocabulary.meaning(e.label) in STAGES for e in entries if not e.staging
    ):
        entries = [entry for entry in entries if not entry.staging]
    if table.open_ended and entries:
        _refuse_cut_cell(table, columns, entries, vocabulary)
    export = Export(
        "noxturnal" if noxturnal else "table",
        entries,
        times.start,
        zero_is_start=times.start is None,
        warnings=warnings + times.warnings,
    )
    is_remlogic = table.above and table.above[0][0].startswith("RemLogic Event Export")
    return _remlogic(export, table.above) if is_remlogic else export


def _remlogic(export: Export, above: list[Row]) -> Export:
    lines = [" ".join(row.cells) for row in above]
    start = export.start
    # The date is that of the evening, so it does not fit a first row after midnight.
    if start and not start.dated and start.moment.hour >= 12:
        for line in lines:
            name, _, value = line.partition(":")
            days = set(parse_date(value).values())
            if re.match("Recording Date|Date d|Aufzeichnungsdatum", name) and len(days) == 1:
                start = Start(start.moment.combine(days.pop(), start.moment.time()))
    listed = any(re.match("APNEA|HYPOPNEA", line) for line in lines)
    return replace(export, format="remlogic", start=start, lists_events=listed)


def _is_units(row: Row, columns: Columns) -> bool:
    timed = (row[column] for column in (columns.onset, columns.end, columns.duration))
    known = {*UNITS_S, "hh", "mm", "ss"}
    parts = [word for cell in timed for word in words(cell)]
    return "[]" in row.cells or (bool(parts) and known.issuperset(parts))


def _refuse_ragged(table: Table) -> None:
    rows = table.rows
    if table.open_ended and rows:
        others = [row for row in (table.header, *rows[:-1]) if row.cells]
        is_data = len(rows[-1].cells) > 1 or rows[-1][0][:1].isdecimal()
        if is_data and others and len(rows[-1].cells) < min(len(row.cells) for row in others):
            raise _cut_off(table)
    for row in rows:
        table.refuse_extra_cells(row)


def _without_notes(
    table: Table, columns: Columns, vocabulary: Vocabulary
) -> tuple[Table, list[str]]:
    """Drop rows such as a total or a signature, which have neither a time nor a known label."""
    if columns.onset is None:
        return table, []

    def is_note(row: Row) -> bool:
        cell = row[columns.onset]
        labels = [label for label, _ in _labels(row, columns, vocabulary, None)]
        return not (cell[:1].isdecimal() or split_number(cell) or parse_stamp(cell)) and not any(
            vocabulary.meaning(label) not in (None, "other") for label in labels
        )

    notes = {row.line: row for row in table.rows if is_note(row)}
    if not notes:
        return table, []
    first = table.place(next(iter(notes.values())))
    more = f" and {len(notes) - 1} more" if len(notes) > 1 else ""
    kept = replace(table, rows=[row for row in table.rows if row.line not in notes])
    return kept, [f"Left out, because it has no time: {first}{more} of the scoring."]


def _labels(
    row: Row, columns: Columns, vocabulary: Vocabulary, duration_s: float | None
) -> Iterator[tuple[str, bool]]:
    """Each label of the row, and whether it comes from the stage column."""
    cells = [row[column] for column in columns.labels if row[column]]
    if cells:
        # "Apnea" and "Obstructive" may stand in two columns.
        texts = [cell for cell in cells if not split_number(cell)]
        yield next(filter(vocabulary.meaning, [" ".join(texts[:2]), *cells]), cells[0]), False
    # Beside an event, the stage column tells the stage at that moment and is no hypnogram.
    elif row[columns.stage] or not columns.labels:
        yield row[columns.stage] or "?", True
    elif duration_s:
        yield "(no label)", False


def _refuse_cut_cell(
    table: Table, columns: Columns, entries: list[Entry], vocabulary: Vocabulary
) -> None:
    """Refuse a last line whose last cell is only the start of a label or of a duration."""
    *others, last = entries
    column = len(table.rows[-1].cells) - 1
    if column in (*columns.labels, columns.stage):
        cell = table.rows[-1].cells[column]
        begun = any(e.label != cell and e.label.startswith(cell) for e in others)
        if begun and not any(e.label == cell for e in others) and not vocabulary.meaning(cell):
            raise _cut_off(table)
    elif column == columns.duration and (last.duration_s or 0) < 10:
        alike = [entry.duration_s or 0 for entry in others if entry.label == last.label]
        if alike and min(alike) >= 10:
            raise _cut_off(table)


def _cut_off(table: Table) -> ChestspotError:
    return ChestspotError(
        f"{table.path} is cut off inside {table.place(table.rows[-1])}, so events may be missing. "
        f"{AGAIN} If that line is whole, end it with a line break."
    )


def _bare_columns(table: Table, vocabulary: Vocabulary) -> Columns | None:
    """Without a header: one stage an epoch; or onset, end or duration, and label."""
    rows = table.rows
    widths = {len(row.cells) for row in rows}
    if widths == {1}:
        staged = [row[0].isdecimal() or vocabulary.meaning(row[0]) in STAGES for row in rows]
        return Columns(stage=0) if sum(staged) > 0.9 * len(rows) > 1 else None
    pairs = [(split_number(row[0]), split_number(row[1])) for row in rows]
    numbers = [(first[0], second[0]) for first, second in pairs if first and second]
    if widths != {3} or len(numbers) < len(rows) or not any(vocabulary.meaning(r[2]) for r in rows):
        return None
    whole = [
        [float(re.split("[.,]", digits)[0].strip("+-") or 0) for digits in pair] for pair in numbers
    ]
    ends = all(first <= second for first, second in whole)
    return (
        Columns(onset=0, end=1, labels=(2,)) if ends else Columns(onset=0, duration=1, labels=(2,))
    )
