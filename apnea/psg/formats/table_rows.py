"""Rows with fewer or more cells than the header: cut off, shifted, or with a comma in a note."""

import re
from dataclasses import replace

from acquisition.errors import ChestspotError
from acquisition.text.numbers import split_number
from acquisition.text.tables import Row, Table
from apnea.psg.formats.columns import Columns, is_note
from apnea.psg.formats.export import AGAIN
from apnea.psg.formats.marks import may_mark
from apnea.psg.vocabulary import RESPIRATORY, STAGES, Vocabulary

_END_OF_NUMBER = re.compile(r"\d+(\.\d+)?( ?(ms|s|se[ck]|%))?|[\d:.]+:\d\d([.,]\d+)?")
"""What a comma inside a number or a time pushes into the next column."""


def cut_off(table: Table) -> ChestspotError:
    return ChestspotError(
        f"{table.path} is cut off inside {table.place(table.rows[-1])}, so events may be missing. "
        f"{AGAIN} If that line is whole, end it with a line break."
    )


def refuse_short_end(table: Table) -> None:
    """Refuse a last line that has no line end, and fewer cells than any other."""
    rows = table.rows
    if table.open_ended and rows:
        others = [row for row in (table.header, *rows[:-1]) if row.cells]
        is_data = len(rows[-1].cells) > 1 or rows[-1][0][:1].isdecimal()
        if is_data and others and len(rows[-1].cells) < min(len(row.cells) for row in others):
            raise cut_off(table)


def with_whole_notes(
    table: Table, columns: Columns, vocabulary: Vocabulary
) -> tuple[Table, list[str]]:
    """Join the surplus cells of a row to a last column of free text, with a warning.

    A decimal comma gives a surplus too. It pushes a number into a column of text, and such a row
    is refused.
    """
    width = len(table.header.cells)
    if not (table.separator and width):
        return table, []
    texts = _text_columns(table, columns)
    # The surplus may as well come from a note that stands before the label.
    is_last_note = is_note(table.header[width - 1]) or not any(map(is_note, table.header.cells))
    takes_surplus = width - 1 in texts and is_last_note
    rows, joined, doubtful = [], [], []
    for row in table.rows:
        shifted = any(_END_OF_NUMBER.fullmatch(row[column]) for column in texts)
        if len(row.cells) <= width:
            if _may_hide_shift(table, row):
                doubtful.append(row)
        elif any(row.cells[width:]):
            if shifted or not takes_surplus or _is_more_than_text(row, width, vocabulary):
                raise table.extra_cells_error(row)
            between = table.separator.replace("\t", ";") + " "
            note = between.join(filter(None, row.cells[width - 1 :]))
            row = Row(row.line, (*row.cells[: width - 1], note))
            joined.append(row)
        elif shifted and table.separator == ",":  # the surplus is the empty last cell
            raise table.extra_cells_error(row)
        rows.append(row)
    warnings = []
    if joined:
        warnings.append(
            "Rows with more cells than the header, whose surplus is read as text of the last "
            f"column: {len(joined)}, the first at {table.place(joined[0])} of the scoring."
        )
    if doubtful:
        warnings.append(
            f"The note at {table.place(doubtful[0])} of the scoring is a bare number. If a decimal "
            "comma has shifted the cells, separate them by semicolons."
        )
    return replace(table, rows=rows), warnings


def _text_columns(table: Table, columns: Columns) -> list[int]:
    """Find the columns that hold no number in the rows that fit the header."""
    header = table.header.cells
    fitting = [row for row in table.rows if len(row.cells) <= len(header)]
    taken = (columns.onset, columns.end, columns.duration, columns.date, columns.epoch)
    has_surplus = any(any(row.cells[len(header) :]) for row in table.rows)
    texts = []
    for column, heading in enumerate(header):
        if is_note(heading):
            texts.append(column)
        elif column in (*taken, columns.stage) or may_mark(heading):
            continue
        elif fitting:
            if not any(_END_OF_NUMBER.fullmatch(row[column]) for row in fitting):
                texts.append(column)
        # With a separator at the end of every row, a last column may hold stage codes.
        elif column in columns.labels[:1] and (has_surplus or column < len(header) - 1):
            texts.append(column)
    return texts


def _is_more_than_text(row: Row, width: int, vocabulary: Vocabulary) -> bool:
    """Tell a column without a heading, or two lines run together, by a number beside an event."""
    cells = row.cells[width - 1 :]
    scored = any(vocabulary.meaning(cell) in (*RESPIRATORY, *STAGES) for cell in cells)
    return scored and any(not split[1] for split in map(split_number, cells) if split)


def _may_hide_shift(table: Table, row: Row) -> bool:
    """Tell whether the note may be the decimals of the cell before it, in a row without a note."""
    last = len(table.header.cells) - 1
    splits = table.separator == "," and row[last].isdecimal() and row[last - 1].isdecimal()
    return splits and is_note(table.header[last])
