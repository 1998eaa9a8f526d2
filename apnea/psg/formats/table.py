"""Scoring tables: Noxturnal, RemLogic and plain ones, as text or as a workbook."""

import re
from dataclasses import replace
from itertools import chain
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.dates import parse_stamp
from acquisition.text.numbers import UNITS_S, split_number
from acquisition.text.preamble import Preamble
from acquisition.text.tables import Row, Table, bare_tables, find_tables, words
from apnea.psg.clock import Start
from apnea.psg.formats.columns import Columns, find_columns, is_header, names_stage
from apnea.psg.formats.export import Export
from apnea.psg.formats.stamps import start_of
from apnea.psg.formats.table_labels import entries_of, row_labels
from apnea.psg.formats.table_rows import cut_off, refuse_short_end, with_whole_notes
from apnea.psg.formats.table_times import TimeColumns, Times
from apnea.psg.formats.units import heading_words
from apnea.psg.formats.unnamed import by_content, without_preamble
from apnea.psg.vocabulary import STAGES, Vocabulary

_NO_ROW = Row(0, ())
_LEGEND = re.compile(r"(?<![\w:.])(-?\d) ?[=:] ?([^\W\d][\w ]{0,14}?)(?= *(?:[,;\t]|-?\d ?[=:]|$))")


def read_tables(raw: bytes, text: str, path: Path, vocabulary: Vocabulary) -> list[Export]:
    """One export for a text file; one for each sheet of a workbook that holds a scoring."""
    if tables := find_tables(raw, path, is_header):
        return [read_table(*part, vocabulary, text) for table in tables for part in _parts(table)]
    bare = (without_preamble(table, vocabulary) for table in bare_tables(raw, path))
    for table in chain(find_tables(raw, path, names_stage), bare):
        stated_s = Preamble(_lines_above(table, text)).number("duration( s| sec)?")
        if columns := by_content(table, find_columns(table.header), vocabulary, stated_s):
            export = read_table(table, columns, vocabulary, text)
            return [replace(export, warnings=[*_guessed(table, columns), *export.warnings])]
    raise ChestspotError(
        f"{path} is in no known scoring format: RML, Noxturnal, EDF+, Profusion, NSRR, DOMINO, "
        "RemLogic or Luna. If it is a table, add a heading row that names its columns: onset, "
        "duration (or end) and type; for a hypnogram stage, with onset, end, duration or epoch."
    )


def read_table(
    table: Table, columns: Columns, vocabulary: Vocabulary, text: str, *, clock: bool = False
) -> Export:
    """`text` is the whole file, if it is text. `clock` tells that hh:mm:ss is never elapsed."""
    lines = _lines_above(table, text)
    above, remlogic = Preamble(lines), "".join(lines).lstrip().startswith("RemLogic Event Export")
    units = table.rows[0] if table.rows and _is_units(table.rows[0], columns) else _NO_ROW
    table = replace(table, rows=table.rows[units is not _NO_ROW :])
    refuse_short_end(table)
    table, joined = with_whole_notes(table, columns, vocabulary)
    table, warnings = _without_notes(table, columns, vocabulary)
    noxturnal = "[]" in units.cells
    twelve_hours = any(row[columns.onset].endswith("M") for row in table.rows[:1])
    time_columns = TimeColumns(
        table,
        columns,
        units,
        day_first=noxturnal and not twelve_hours,
        clock=clock or remlogic or noxturnal,
        epoch_s=above.number("epoch(en)? ?(length|duration|size|lange|dauer|sec)( s| sec)?"),
    )
    times = time_columns.read()
    entries = entries_of(table, columns, times, vocabulary)
    if table.open_ended and entries:
        _refuse_cut_cell(table, columns, times, vocabulary)
    legend = {
        code: meaning
        for line in lines
        for code, name in _LEGEND.findall(line[:500])
        if (meaning := vocabulary.meaning(name)) in STAGES
    }
    export = Export(
        "remlogic" if remlogic else "noxturnal" if noxturnal else "table",
        [replace(e, meaning=legend.get(e.label)) for e in entries] if legend else entries,
        times.start or time_columns.stated_start(times),
        zero_is_start=times.start is None,
        lists_events=remlogic and any(re.match("APNEA|HYPOPNEA", line) for line in lines),
        warnings=joined + warnings + times.warnings,
        may_be_elapsed=times.may_be_elapsed,
    )
    if words(table.header[columns.duration]) == ["data", "duration"]:
        export = _stamped_at_their_ends(export)
    return _with_start(export, above)


def _parts(table: Table) -> list[tuple[Table, Columns]]:
    """A list of epochs in which only the rows with an event have a time holds two tables."""
    columns = find_columns(table.header)
    timed = [row for row in table.rows if row[columns.onset]]
    staged = all(row[columns.epoch].isdecimal() and row[columns.stage] for row in table.rows)
    if not staged or columns.onset is None or len(timed) == len(table.rows):
        return [(table, columns)]
    if any(row[c] for row in table.rows if not row[columns.onset] for c in columns.labels):
        return [(table, columns)]
    whole = replace(table, open_ended=False)
    return [
        (replace(whole, rows=timed), replace(columns, stage=None)),
        (whole, Columns(epoch=columns.epoch, stage=columns.stage)),
    ]


def _lines_above(table: Table, text: str) -> list[str]:
    if not text:
        return ["\t".join(row.cells) for row in table.above]
    count = (table.header.line or (table.rows[0].line if table.rows else 1)) - 1
    return text.split("\n", count)[:count][:400]


def _with_start(export: Export, above: Preamble) -> Export:
    """What the lines above the table say of the start."""
    own, stated = export.start, above.start(named=True)
    if own and export.zero_is_start:  # its rows state the start themselves
        return export
    if stated and (own is None or not export.may_be_elapsed or stated.seconds < 5 * 3600):
        moved = export.counted_from(start_of(stated))
        lead_s = moved.entries[0].onset_s - export.entries[0].onset_s if export.entries else 0
        return replace(moved, may_be_elapsed=False) if lead_s < 12 * 3600 else export
    # The date is that of the evening, so it does not fit a first row after midnight.
    days = set(above.days().values()) if export.format == "remlogic" else set()
    if own and not own.dated and own.moment.hour >= 12 and len(days) == 1:
        return replace(export, start=Start(own.moment.combine(days.pop(), own.moment.time())))
    return export


def _stamped_at_their_ends(export: Export) -> Export:
    """OSCAR's list has the time at which a CPAP machine flags an event, which is its end."""
    entries = [replace(e, onset_s=e.onset_s - (e.duration_s or 0)) for e in export.entries]
    first_s = min((entry.onset_s for entry in entries), default=0)
    return replace(
        export,
        entries=[replace(entry, onset_s=entry.onset_s - first_s) for entry in entries],
        start=export.start and export.start.later(first_s),
        lists_events=True,
        warnings=[*export.warnings, "This is OSCAR's layout: each time is read as an event's end."],
    )


def _guessed(table: Table, columns: Columns) -> list[str]:
    """A warning for the times, unless they are two numbers before a label, as in Audacity."""
    roles = {"onset": columns.onset, "end": columns.end, "duration": columns.duration}
    unnamed = [
        f"column {column + 1} as the {role}"
        for role, column in roles.items()
        if column is not None and column != getattr(find_columns(table.header), role)
    ]
    if not unnamed or (len(unnamed), columns.onset, columns.labels) == (2, 0, (2,)):
        return []
    return [f"No heading names the times. Read: {', '.join(unnamed)}. A heading row overrides it."]


def _is_units(row: Row, columns: Columns) -> bool:
    timed = (row[column] for column in (columns.onset, columns.end, columns.duration))
    known = {*UNITS_S, "hh", "mm", "ss"}
    parts = [word for cell in timed for word in heading_words(cell)]
    dashes = not any(row[column] for column in range(len(row.cells))) and columns.epoch is not None
    return "[]" in row.cells or dashes or (bool(parts) and known.issuperset(parts))


def _without_notes(
    table: Table, columns: Columns, vocabulary: Vocabulary
) -> tuple[Table, list[str]]:
    """Drop rows such as a total or a signature, which have neither a time nor a known label."""
    if columns.onset is None:
        return table, []

    def is_note(row: Row) -> bool:
        cell = row[columns.onset]
        if cell[:1].isdecimal() or split_number(cell) or parse_stamp(cell):
            return False
        stage, labels = row_labels(row, columns, vocabulary)
        return all(vocabulary.meaning(label) in (None, "other") for label in labels or [stage])

    notes = {row.line: row for row in table.rows if is_note(row)}
    if not notes:
        return table, []
    first = table.place(next(iter(notes.values())))
    more = f" and {len(notes) - 1} more" if len(notes) > 1 else ""
    kept = replace(table, rows=[row for row in table.rows if row.line not in notes])
    return kept, [f"Left out, because it has no time: {first}{more} of the scoring."]


def _refuse_cut_cell(table: Table, columns: Columns, times: Times, vocabulary: Vocabulary) -> None:
    """Refuse a last line whose last cell is only the start of a label or of a duration."""
    *others, last = table.rows
    column = len(last.cells) - 1
    if column in (*columns.labels, columns.stage):
        cell, cells = last[column], {row[column] for row in others}
        begun = cell not in cells and any(other.startswith(cell) for other in cells)
        if begun and not vocabulary.meaning(cell):
            raise cut_off(table)
    elif column == columns.duration and (times.durations_s[-1] or 0) < 10:
        own = row_labels(last, columns, vocabulary)[1]
        pairs = zip(others, times.durations_s, strict=False)
        alike = [s or 0 for row, s in pairs if row_labels(row, columns, vocabulary)[1] == own]
        if alike and min(alike) >= 10:
            raise cut_off(table)
