"""Read a study table: one row for each recording of a subject."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.text.decoding import FilePath, code_page_of, printable, read_start, read_whole
from acquisition.text.numbers import Numbers
from acquisition.text.tables import Row, Table, cell_path, find_tables
from chestspot.companions.labels import LATEST_S, SECONDS, heading_columns

_FILES = ("recording", "labels", "psg", "hypnogram", "pes_file", "phases")
_TIMES = ("offset", "start", "end")
_NAMES = ("subject", "group", "state")
_HEADINGS = {
    "subject": "(subject|patient|participant)(id)?",
    "recording": "recording(file|path)?|file(name)?",
    "labels": "labels|labels?(file|path)",
    "psg": "psg(file|path)?|scoring",
    "hypnogram": "hypnogram(file|path)?",
    "offset": "(clock)?offsets?",
    "start": "starts?",
    "end": "ends?",
}


@dataclass(frozen=True)
class Entry:
    """A row. Only the cells that are filled in are listed."""

    where: str
    texts: dict[str, str]
    files: dict[str, Path]
    times_s: dict[str, float]

    @classmethod
    def of(cls, **cells: Any) -> "Entry":
        """The arguments of a call for one recording, as if they were a row."""
        given = {key: x for key, x in cells.items() if x is not None}
        files = {key: Path(given.pop(key)) for key in _FILES if key in given}
        times_s = {key: given.pop(key) for key in _TIMES if key in given}
        return cls("", {"subject": ""} | {key: str(x) for key, x in given.items()}, files, times_s)

    @property
    def subject(self) -> str:
        return self.texts["subject"]

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except ChestspotError as error:
            raise ChestspotError(f"{self.where}: {error}") from None

    def named(self, warnings: Sequence[str]) -> list[str]:
        return [f"{self.files['recording'].name}: {warning}" for warning in warnings]


@dataclass(frozen=True)
class Study:
    path: Path
    entries: list[Entry]
    warnings: list[str]

    @property
    def inputs(self) -> list[Path]:
        return [self.path.resolve(), *(x for entry in self.entries for x in entry.files.values())]


def read_study(path: FilePath, required: Sequence[str], optional: Sequence[str]) -> Study:
    """File names count from the table's folder. Every file is checked before any is analysed."""
    path = Path(path)
    raw = read_whole(path, limit_mb=10, what="study table")
    patterns = {key: _HEADINGS.get(key, key.replace("_", "")) for key in (*required, *optional)}

    def columns_of(header: Row) -> dict[str, int]:
        return heading_columns(header, {"subject": "id"}) | heading_columns(header, patterns)

    tables = find_tables(raw, path, lambda row: columns_of(row).keys() >= set(required))
    if len(tables) != 1 or not tables[0].rows:
        raise ChestspotError(
            f"{path} must hold one table with the columns {', '.join(required)}, and a row for "
            f"each recording. Further columns: {', '.join(optional)}."
        )
    table, columns = tables[0], columns_of(tables[0].header)
    warnings = []
    if table.separator and (code_page := code_page_of(raw)):
        warnings.append(f"The table is not in Unicode, and is read as {code_page}.")
    others = [
        at for at, cell in enumerate(table.header.cells) if cell and at not in columns.values()
    ]
    if others:
        warnings.append(f"Columns that are not used: {', '.join(map(table.heading, others))}.")
    return Study(path, list(_entries(table, columns, required)), warnings)


def _entries(table: Table, columns: dict[str, int], required: Sequence[str]) -> Iterator[Entry]:
    numbers = Numbers(table, {columns.get(key): LATEST_S for key in _TIMES})
    spellings: dict[tuple[str, str], str] = {}
    for row in table.rows:
        table.refuse_extra_cells(row)
        texts = {key: row[column] for key, column in columns.items() if row[column]}
        if lacking := [key for key in required if key not in texts]:
            raise table.error(row, f"it has no {lacking[0]}. Fill it in, or delete the row.")
        for key in texts.keys() & _NAMES:  # "p1" and "P1" must not pass for two subjects
            name = unicodedata.normalize("NFC", printable(texts[key], 200))
            texts[key] = spellings.setdefault((key, name.casefold()), name)
        entry = Entry(
            f"{table.path}, {table.place(row)}",
            texts,
            {key: x for key in _FILES if (x := cell_path(texts.get(key, ""), table.path.parent))},
            {
                key: numbers.read(row, columns[key], SECONDS, "12.5")
                for key in _TIMES
                if key in texts
            },
        )
        with entry.named_in_errors():
            for file in entry.files.values():
                read_start(file, 1, what="file")
        yield entry
