"""Find the separator, the header, the time and the channels in the first lines of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.samples.rows import Dialect, cell_values, is_blank, split_cells
from acquisition.formats.time_column import clock_s, time_unit_s
from acquisition.text.decoding import printable
from acquisition.text.tables import words

_SEPARATORS = "\t;|, "
_SAMPLE_CELLS = 3000
_HEADER_WITHIN_LINES = 400
_COUNTERS = re.compile(r"|n|no|nr|i|idx|id|index|row|count(er)?|sample( (no|nr|number|index))?")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[m\u00b5\u03bcun]?(s|v|volts?|pa|g|a)|sec(onds)?|counts?|a\.?u\.?|hh:.*|-"
)

_Cells = tuple[str, ...]


@dataclass(frozen=True)
class Columns:
    dialect: Dialect
    first_line: int
    """The index of the first line of samples."""
    names: tuple[str, ...]
    """Of the channels."""
    unit_s: float = 0.0
    """Of the times; 0 where nothing names it."""


def find_columns(lines: Sequence[str], path: Path) -> Columns | None:
    """None if the lines are no table of numbers."""
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    # The later half, because anything can stand above a table.
    probe = filled[len(filled) // 2 :]
    if not probe or not (separator := _separator(probe[:20])):
        return None
    width = Counter(len(split_cells(line, separator)) for line in probe[:200]).most_common(1)[0][0]
    limits.check_channels(path, width - 2)
    step = max(1, len(probe) * width // _SAMPLE_CELLS)
    rows = [cells for line in probe[::step] if len(cells := split_cells(line, separator)) == width]
    kinds = [_kind([row[column] for row in rows]) for column in range(width)]
    first = _first_row(lines, separator, kinds)
    if first is None:
        return None
    header, units = _header(lines[:first], separator, width, path)
    if separator == "," and _commas_split_numbers(rows):
        raise _split_numbers(path)
    headings = [f"{name} {unit}" for name, unit in zip(header, units, strict=True)]
    # A column that has a name and no values yet is a channel whose sensor came on later.
    numeric = [c for c, kind in enumerate(kinds) if kind == "number" or (not kind and header[c])]
    numeric = [
        c for c in numeric if kinds[c] or not re.match("(?i)comment|note|event|mark", header[c])
    ]
    mark = _decimal_mark([row[c] for row in rows for c in numeric], separator, path)
    lone = width == 1 and any(all(pair) for pair in pairwise(lines[first:]))
    dialect = Dialect(path, separator, mark, header, tuple(numeric), lone=lone)

    times = [c for c in numeric if kinds[c] and time_unit_s(headings[c]) is not None]
    clocks = [column for column, kind in enumerate(kinds) if kind == "clock"]
    counters = []
    for column in numeric[:2] if len(numeric) > 1 else ():
        name = " ".join(words(header[column]))
        if column not in times and (column == numeric[0] or (name and _COUNTERS.fullmatch(name))):
            rise = _even_rise(replace(dialect, columns=(column,)), lines, first)
            if rise == 1 or (rise and name and _COUNTERS.fullmatch(name)):
                counters.append(column)
            elif rise and not times and not clocks and name in ("", "x", "x value"):
                times.append(column)
    channels = [column for column in numeric if column not in (*times, *counters)]
    if not channels:
        return None
    time = (clocks or times)[:1]
    return Columns(
        replace(dialect, columns=(*time, *channels), timed=bool(time), clock=bool(clocks)),
        first,
        tuple(printable(header[c]) or f"ch{n}" for n, c in enumerate(channels, start=1)),
        1.0 if clocks else (time and time_unit_s(headings[time[0]])) or 0.0,
    )


def _cell_kind(cell: str) -> str:
    if is_blank(cell):
        return ""
    if cell_values(cell):
        return "number"
    with suppress(ValueError):
        if ":" in cell:
            clock_s(cell)
            return "clock"
    return "text"


def _kind(cells: Sequence[str]) -> str:
    """What most filled cells of a column hold; empty for a column without any."""
    kinds = Counter(filter(None, map(_cell_kind, cells)))
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="")


def _separator(lines: Sequence[str]) -> str | None:
    """The one that leaves the fewest cells that are no numbers; then the one that splits at all."""
    scores = {}
    for separator in _SEPARATORS:
        rows = [split_cells(line, separator)[:50] for line in lines]
        kinds = Counter(_cell_kind(cell) for row in rows for cell in row)
        if values := kinds["number"] + kinds["clock"]:
            split = 2 * sum(len(row) > 1 for row in rows) > len(rows)
            scores[separator] = (round(values / (values + kinds["text"]), 1), split)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best][0] >= 0.3 else None


def _first_row(lines: Sequence[str], separator: str, kinds: Sequence[str]) -> int | None:
    """The first line with values in the columns of values, and the blank rows just above it."""
    first = None
    for number, line in enumerate(lines):
        cells = split_cells(line, separator)
        found = [
            _cell_kind(c) for c, kind in zip(cells, kinds, strict=False) if kind not in ("text", "")
        ]
        fits = len(cells) >= len(kinds) and "text" not in found and not line.startswith("#")
        if not line.strip(" "):
            continue
        if not fits:
            first = None
            if number > _HEADER_WITHIN_LINES:
                break
        elif any(found):
            return number if first is None else first
        elif first is None and number:
            first = number
    return None


def _header(above: Sequence[str], separator: str, width: int, path: Path) -> tuple[_Cells, _Cells]:
    """The headings and the row of units under them. Either may be all empty."""
    none = ("",) * width
    lines = [line.lstrip("#%") for line in above if re.search(r"\w", line)]
    rows = [tuple(c.strip("'") for c in split_cells(line, separator)) for line in lines[-2:]]
    if rows and separator == "," and 1 < len(rows[-1]) < width <= 2 * len(rows[-1]):
        raise _split_numbers(path)
    rows = [row[:width] + none[len(row) :] if _heads(row, width) else none for row in rows]
    if len(rows) == 2 and any(rows[0]) and all(_UNIT.fullmatch(c) or not c for c in rows[1]):
        return rows[0], rows[1]
    return (rows[-1] if rows else none), none


def _heads(row: _Cells, width: int) -> bool:
    """Rows may end in a separator that their header lacks, or the other way round."""
    return len(row) >= max(width - 1, min(width, 2)) and not any(row[width:])


def _commas_split_numbers(rows: Sequence[_Cells]) -> bool:
    """Decimals show by their leading zeros."""
    cells = [cell for row in rows for cell in row[1:]]
    padded = any(re.fullmatch(r"0\d+", cell) for cell in cells)
    return padded and not any("." in cell or "," in cell for row in rows for cell in row)


def _split_numbers(path: Path) -> ChestspotError:
    return ChestspotError(
        f"{path} has more cells in its rows than it has columns, or decimal commas where commas "
        "also separate the cells. Save it with decimal points, or with semicolons between cells."
    )


def _decimal_mark(cells: Sequence[str], separator: str, path: Path) -> str:
    readings = [values for values in map(cell_values, cells) if values]
    votes = Counter(next(iter(values)) for values in readings if len(values) == 1)
    if votes:
        return votes.most_common(1)[0][0]
    # Every mark stands before three digits. If every number has it, only the gain is in doubt.
    for mark in ",.":
        marked = [cell for cell in cells if mark in cell and cell_values(cell)]
        plain = len(marked) < len(readings) and any(len(x) > 2 and x.isdecimal() for x in cells)
        if marked and plain and (mark == "," or separator == ";"):
            raise ChestspotError(
                f"{path} has numbers such as {marked[0]!r}, whose '{mark}' may be a decimal mark "
                "or may separate thousands. Save it without thousands separators."
            )
        if marked:
            return mark
    return "," if separator == ";" else "."


def _even_rise(dialect: Dialect, lines: Sequence[str], first: int) -> float | None:
    """The step of a column that rises evenly, as a time or a row number does and no signal."""
    try:
        values = dialect.parse("\n".join(lines[first:][:-1]), first + 1)[:, 0]
    except ChestspotError:
        return None
    values = values[np.abs(values) < 1e30]
    steps = np.diff(values)
    if len(steps) < 2 or steps.min() < 0 or not steps.any():
        return None
    # A breath of up to 20 s bends a slow signal by more than rounding bends a time.
    straight = np.abs(values - np.linspace(values[0], values[-1], len(values))).max()
    return float(steps.mean()) if straight <= min(steps.max(), 0.01 * np.ptp(values)) else None
