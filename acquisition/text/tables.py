"""Find a table in a text file or a workbook, whatever its separator and whatever is above it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.limits import LARGEST_SCORING_MB, check_rows
from acquisition.text.decoding import decode, printable

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>/]{0,200}>')
_SEPARATORS = "\t;,|"
_HEADER_WITHIN_ROWS = 400
EMPTY_CELLS = {"", ".", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int | None) -> str:
        """Empty for no column, for one that the row lacks, and for a mark such as n/a."""
        cell = self.cells[column] if column is not None and column < len(self.cells) else ""
        return "" if cell.casefold() in EMPTY_CELLS else cell


@dataclass(frozen=True)
class Table:
    path: Path
    above: list[Row]
    header: Row
    rows: list[Row]
    separator: str = ""
    """Empty for a workbook."""
    open_ended: bool = False
    """Whether the last line has no line end, as in a file that is cut off."""

    def error(self, row: Row, problem: str) -> ChestspotError:
        return ChestspotError(f"{self.path}, {self.place(row)}: {problem}")

    def refuse_extra_cells(self, row: Row) -> None:
        if self.separator and self.header.cells and any(row.cells[len(self.header.cells) :]):
            raise self.extra_cells_error(row)

    def extra_cells_error(self, row: Row) -> ChestspotError:
        return self.error(
            row,
            "it has more cells than the header. Put a cell that holds the separator, such as a "
            "decimal comma, in quotation marks, or separate the cells by semicolons.",
        )

    def place(self, row: Row) -> str:
        return f"{'line' if self.separator else 'row'} {row.line}"

    def heading(self, column: int) -> str:
        return repr(printable(self.header[column])) if self.header[column] else f"{column + 1}"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_WORKBOOK_MARKS)


def find_tables(raw: bytes, path: Path, is_header: Callable[[Row], bool]) -> list[Table]:
    """The table of a text file, or one for each sheet of a workbook that has such a header."""
    if is_workbook(raw):
        tables = [_below_header(rows, path, is_header) for rows in _sheets(raw, path)]
        return [table for table in tables if table]
    whole = decode(raw, path)
    # NumPy and MNE write the header as the last of the comments above the table.
    for text in (whole, re.sub(r"\A((?:#.*\n){0,400})# +", r"\1", whole)):
        if found := [
            (len(header.cells), separator)
            for separator in _SEPARATORS
            if (header := next(filter(is_header, _first_rows(text, separator)), None))
        ]:
            break
    else:
        return []
    _, separator = max(found, key=lambda pair: pair[0])
    rows = text_rows(text, separator, path)
    table = _below_header(rows, path, is_header, separator, not text.rstrip(" ").endswith("\n"))
    return [table] if table else []


def bare_tables(raw: bytes, path: Path) -> Iterator[Table]:
    """Every way to read the file as a table without a header."""
    if is_workbook(raw):
        yield from (Table(path, [], Row(0, ()), rows) for rows in _sheets(raw, path) if rows)
        return
    text = decode(raw, path)
    for separator in _SEPARATORS + " ":
        # The first also reads a single column.
        if separator != _SEPARATORS[0] and separator not in text:
            continue
        if rows := text_rows(text, separator, path):
            yield Table(path, [], Row(0, ()), rows, separator, not text.endswith("\n"))


def text_rows(text: str, separator: str, path: Path) -> list[Row]:
    """The rows that hold anything, trimmed, without comment lines and code fences."""
    check_rows(path, text.count("\n"), cells=text.count(separator))
    try:
        return list(_rows(text, separator))
    except csv.Error:
        raise ChestspotError(
            f"{path} is no text table, or has a quotation mark that is never closed. Save it "
            "again as CSV or xlsx."
        ) from None


def words(text: str) -> list[str]:
    """Lower-case words and numbers without accents: "NonREM2" gives non, rem, 2."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", letters)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        row = Row(line, tuple(map(trimmed, cells)))
        if any(row.cells) and not re.match(r"```|# |#$", row.cells[0]):
            yield row
        line = reader.line_num + 1


def _first_rows(text: str, separator: str) -> Iterator[Row]:
    try:
        yield from islice(_rows(text[:200_000], separator), _HEADER_WITHIN_ROWS)
    except csv.Error:
        return


def trimmed(cell: str) -> str:
    return re.sub("[\0\u200b-\u200f\u202a-\u202e]", "", cell).strip()


def _below_header(
    rows: Sequence[Row],
    path: Path,
    is_header: Callable[[Row], bool],
    separator: str = "",
    open_ended: bool = False,
) -> Table | None:
    for index, header in enumerate(rows[:_HEADER_WITHIN_ROWS]):
        if is_header(header):
            below = [row for row in rows[index + 1 :] if row.cells != header.cells]
            return Table(path, list(rows[:index]), header, below, separator, open_ended)
    return None


def _sheets(raw: bytes, path: Path) -> list[list[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        _check_size(raw, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [
            book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
            for name in book.sheet_names
        ]
    except (ChestspotError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in its Rust core is no Exception
        raise ChestspotError(
            f"{path} is cut off, is locked with a password, or is no workbook. Save it again as "
            "xlsx or CSV."
        ) from None
    return [
        [
            row
            for line, cells in enumerate(sheet, start=1)
            if any((row := Row(line, tuple(map(_cell_text, cells)))).cells)
        ]
        for sheet in sheets
    ]


def _check_size(raw: bytes, path: Path) -> None:
    """A small workbook can unpack to any size, and calamine sets memory aside for empty cells."""
    import zipfile

    if not raw.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_SCORING_MB * 10**6:
            raise ChestspotError(
                f"{path} unpacks to over {LARGEST_SCORING_MB} MB, which is the limit. Save the "
                "sheet that is needed as a file of its own."
            )
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            sheet, rows, letters = archive.read(name), 0, b""
            check_rows(path, sheet.count(b"</row>"), cells=sheet.count(b"</c>"))
            for cell in _FILLED_CELL.finditer(sheet):
                rows = max(rows, int(cell[2]))
                letters = max(letters, cell[1].rjust(3))
            columns = sum(max(0, x - ord("@")) * 26**n for n, x in enumerate(letters[::-1]))
            check_rows(path, rows, cells=rows * columns)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if hasattr(value, "isoformat"):  # a date with a time of exactly midnight comes as a date
        return f"{value.isoformat()}T00:00:00"
    return trimmed(str(value))


def cell_path(cell: str, folder: Path) -> Path | None:
    """Takes a Windows path anywhere, and the quotation marks of Explorer's "Copy as path"."""
    if not cell:
        return None
    name = cell.strip('"')
    spellings = (name, name.replace("\\", "/"))
    paths = [
        (folder / unicodedata.normalize(form, spelling)).absolute()
        for spelling in spellings
        for form in ("NFC", "NFD")
    ]
    return next(filter(os.path.exists, paths), (folder / name).absolute())
