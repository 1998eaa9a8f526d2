"""Find the separator, the header, the time and the channels in the first lines of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.samples.rows import (
    Dialect,
    cell_values,
    is_blank,
    split_cells,
    without_comments,
)
from acquisition.formats.stored import no_samples
from acquisition.formats.time_column import clock_s, time_unit_s, wrapped_time_unit_s
from acquisition.text.decoding import printable
from acquisition.text.headings import without_prefix
from acquisition.text.preamble import Preamble
from acquisition.text.tables import words

_SEPARATORS = "\t;|, "
_SAMPLE_CELLS = 3000
_HEADER_WITHIN_LINES = 400
_RISING_SHARE = 0.9
"""Of the steps of a time column. A signal falls about as often as it rises."""
_COUNTERS = re.compile(r"|n|no|nr|i|idx|id|index|row|count(er)?|sample( (no|nr|number|index))?")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[mk\u00b5\u03bcun]?(s|v|volts?|pa|g|a|l|hz|ohms?|bar)(/\w+)?|sec(onds)?"
    r"|min|counts?|[an]\.?u\.?|adu|hh:.*|[-*%]|[cm]m ?(hg|h2o)|bpm|db|(\W|deg ?)c"
    r"|(no.)?units?|\d+ samples"
)
_NAMED_LINE = re.compile(r"[^\W\d][\w ]{0,40}(=|:\s)")

_Cells = tuple[str, ...]


@dataclass(frozen=True)
class Columns:
    dialect: Dialect
    first_line: int
    """The index of the first line of samples."""
    names: tuple[tuple[str, str], ...]
    """Of the channels, each with the kind of its sensor if that is known."""
    unit_s: float = 0.0
    """Of the times; 0 where nothing names it."""
    lead: int = 0
    """Where header lines have a cell for each channel: the column of the first."""
    warnings: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    """Of the channels, where the header has a row for them."""


def find_columns(lines: Sequence[str], path: Path, *, needs_time: bool = False) -> Columns | None:
    """None if the lines are no table of numbers.

    `needs_time` tells that nothing else gives the rate. The heading of the times may then have
    other words around it.
    """
    lines = [without_comments(x) if re.match(r"\W?\d", x) else x for x in lines]
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    # The later half, because anything can stand above a table.
    probe = filled[len(filled) // 2 :]
    if not probe or not (separator := _separator(probe[:: len(probe) // 20 + 1])):
        return _refuse_lone_header(lines, path)
    width = Counter(len(split_cells(line, separator)) for line in probe[:200]).most_common(1)[0][0]
    limits.check_channels(path, width - 2)
    step = max(1, len(probe) * width // _SAMPLE_CELLS)
    rows = [cells for line in probe[::step] if len(cells := split_cells(line, separator)) == width]
    kinds = [_kind([row[column] for row in rows]) for column in range(width)]
    first = _first_row(lines, separator, kinds)
    if first is None:
        return _refuse_lone_header(lines, path)
    above = lines[:first]
    stated = Preamble(above).names()
    header, units = _header(above, separator, width, path, bool(stated))
    if separator == "," and _commas_split_numbers(rows):
        raise _split_numbers(path)
    counts = [cell for cell in split_cells(lines[first], separator) if cell]
    if stated and any(header) and len(counts) == len(stated):  # AcqKnowledge counts the samples
        first += all(x.isdecimal() for x in counts) and float(counts[0]) > len(lines) - first - 4
    headings = [f"{name} {unit}" for name, unit in zip(header, units, strict=True)]
    # A column that has a name and no values yet is a channel whose sensor came on later.
    numeric = [c for c, kind in enumerate(kinds) if kind == "number" or (not kind and header[c])]
    numeric = [
        c for c in numeric if kinds[c] or not re.match("(?i)comment|note|event|mark", header[c])
    ]
    mark = _decimal_mark([row[c] for row in rows for c in numeric], separator, path)
    lone = width == 1 and any(all(pair) for pair in pairwise(lines[first:]))
    named = "|".join(re.escape(x[0].rstrip()) for x in map(_NAMED_LINE.match, above) if x)
    heading = re.compile(f"(?m)^((?:{named}).*)\n?") if named else None
    dialect = Dialect(path, separator, mark, header, tuple(numeric), lone=lone, heading=heading)

    names = [(name, "") for name in header]
    listed, leading = _listed_columns(kinds, numeric, len(stated)), numeric[:1]
    if listed and leading and leading[0] not in listed:  # then that one must be the time
        if not _mostly_rises([row[leading[0]] for row in rows], mark):
            listed = ()
        elif not any(header):
            headings[leading[0]] = "time"
    for column, pair in zip(listed, stated, strict=False):
        if not header[column] or re.fullmatch(r"(?i)ch\w* ?\d+", header[column]):
            names[column], headings[column] = pair, pair[0]
    units_s = {c: x for c in numeric if kinds[c] and (x := time_unit_s(headings[c])) is not None}
    warnings: tuple[str, ...] = ()
    if needs_time and (units_s := _wrapped_times(headings, rows, numeric, mark)):
        own, *later = units_s
        if (other := next((c for c in later if _differ(rows, own, c, mark)), None)) is not None:
            numeric = [column for column in numeric if column < other]
            warnings = (
                f"The columns from {printable(header[other])!r} on have other times than those "
                "before, and are left out. To use them, export them alone.",
            )
        for column in numeric:
            label = without_prefix([header[own], header[column]])[1]
            names[column] = names[column][0], label if label != header[column] else names[column][1]
    times = list(units_s)
    clocks = [column for column, kind in enumerate(kinds) if kind == "clock"]
    counters = []
    for column in numeric[:2] if len(numeric) > 1 else ():
        name = " ".join(words(names[column][0]))
        if column not in times and (column == numeric[0] or (name and _COUNTERS.fullmatch(name))):
            rise = _even_rise(replace(dialect, columns=(column,)), lines, first)
            if rise == 1 or (rise and name and _COUNTERS.fullmatch(name)):
                counters.append(column)
            elif rise and not times and not clocks and name in ("", "x", "x value"):
                times.append(column)
    channels = [column for column in numeric if column not in (*times, *counters)]
    if not channels and times and not any(kind == "text" for kind in kinds):
        raise ChestspotError(f"{path} has times and no samples beside them. Export a channel too.")
    if not channels:
        return None
    if len(channels) == 1 and not names[channels[0]][0]:
        names[channels[0]] = Preamble(above).signal(), ""
    time = (clocks or times)[:1]
    return Columns(
        replace(dialect, columns=(*time, *channels), timed=bool(time), clock=bool(clocks)),
        first,
        tuple(
            (printable(names[c][0]) or f"ch{n}", printable(names[c][1]))
            for n, c in enumerate(channels, start=1)
        ),
        1.0 if clocks else (time and units_s.get(time[0])) or 0.0,
        warnings=warnings,
        units=tuple(units[column].strip("()[] ") for column in channels),
    )


def _wrapped_times(
    headings: Sequence[str], rows: Sequence[_Cells], numeric: Sequence[int], mark: str
) -> dict[int, float]:
    """Find the columns that rise and have a time within their heading, each with its unit."""
    units_s: dict[int, float] = {}
    for column in numeric:
        if (unit_s := wrapped_time_unit_s(headings[column])) is not None:
            steps = np.diff([cell_values(row[column]).get(mark, np.nan) for row in rows])
            steps = steps[np.isfinite(steps)]
            # A run that ended before these rows has no steps in them.
            if (steps > 0).sum() > _RISING_SHARE * len(steps) or (units_s and not len(steps)):
                units_s[column] = unit_s
    return units_s


def _differ(rows: Sequence[_Cells], first: int, second: int, mark: str) -> bool:
    return any(
        cell_values(row[first]).get(mark) != cell_values(row[second]).get(mark) for row in rows
    )


def _listed_columns(kinds: Sequence[str], numeric: Sequence[int], count: int) -> Sequence[int]:
    """Those that a list of names stands for: the last, for it may leave out the time."""
    if count > len(numeric):  # it names the text too, or a channel that is still empty
        first = max(0, numeric[-1] + 1 - count) if numeric else 0
        return range(first, first + count) if first + count <= len(kinds) else ()
    return numeric[-count:] if 0 < count >= len(numeric) - 1 else ()


def _mostly_rises(cells: Sequence[str], mark: str) -> bool:
    steps = np.diff([cell_values(cell).get(mark, np.nan) for cell in cells])
    return bool((steps > 0).any() and (steps < 0).sum() <= 1 + len(steps) / 20)


def _refuse_lone_header(lines: Sequence[str], path: Path) -> Columns | None:
    last = next((line for line in reversed(lines) if line.strip()), "")
    cells = re.split(f"[{_SEPARATORS[:-1]}]", last)
    heads = all(re.fullmatch(r"[\w ()\[\]/%\"':.-]{0,30}", cell) for cell in cells)
    alone = len(lines) <= 2 and (len(cells) > 1 or last.isalnum())
    timed = any(time_unit_s(cell) is not None for cell in cells)
    if (heads and (alone or timed)) or Preamble(lines[:_HEADER_WITHIN_LINES]).step_s()[0] > 0:
        raise no_samples(path)
    return None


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
        fits = fits and (kinds[0] == "text" or not _NAMED_LINE.match(line))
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


def _header(
    above: Sequence[str], separator: str, width: int, path: Path, listed: bool
) -> tuple[_Cells, _Cells]:
    """The headings and the row of units under them. Either may be all empty.

    `listed` tells that the names stand in a list, so that a lone word is no heading.
    """
    none = ("",) * width
    lines = [
        (number, re.sub(r"^[#%]+(?!\S+[!?]|N/A)", "", line))
        for number, line in enumerate(above, start=1)
        if re.search(r"\w", line) and not _is_statement(line, separator, width)
    ][-3:]
    starts = [split_cells(line, separator)[0] for _, line in lines if line.strip()]
    if len(starts) == 3 and starts[1] == "t" and time_unit_s(starts[0]) is not None:
        del lines[1]  # short names between the names and the units
    lines = lines[-2:]
    rows = [tuple(c.strip("'") for c in split_cells(line, separator)) for _, line in lines]
    if width == 1 and rows and " " in lines[-1][1].strip() and any(above[lines[-1][0] :]):
        rows = []  # a title, with statements below it
    if listed and rows and (sum(map(bool, rows[-1])) < 2 or above[-1].startswith("#")):
        rows = [row for row in rows if any(re.fullmatch(r"CH\d+", cell) for cell in row)]
    if rows and separator == "," and 1 < len(rows[-1]) < width <= 2 * len(rows[-1]):
        raise _split_numbers(path)
    rows = [row[:width] + none[len(row) :] if _heads(row, width) else none for row in rows]
    if len(rows) < 2 or not any(rows[0]) or not any(rows[1]):
        return (rows[-1] if rows else none), none
    names, last = rows
    units = [not cell or bool(_UNIT.fullmatch(cell)) for cell in last]
    timed = all(names[:2]) and any(time_unit_s(name) is not None for name in names)
    if all(units) or (timed and (units[0] or 2 * sum(units) > width)):
        return names, last
    odd = [cell for cell in last if _cell_kind(cell) == "text" or cell.startswith("#")]
    if len(odd) == 1 < sum(map(bool, last)) and time_unit_s(odd[0]) is None and all(names[:2]):
        raise ChestspotError(
            f"{path}, line {lines[1][0]}: the first row holds {printable(odd[0])!r} where a "
            "number belongs. Correct or remove the line."
        )
    return last, none


def _is_statement(line: str, separator: str, width: int) -> bool:
    """Whether a line gives a name and its value, and so holds no headings."""
    cells, stated = split_cells(line.lstrip("#%"), separator), Preamble([line])
    valued = [bool(re.search(r"=|:(\s|$)", cell)) for cell in cells if cell]
    if valued and valued[0] and (width == 1 or len(valued) == 1 or not all(valued)):
        return True
    return stated.step_s()[0] > 0 or bool(stated.start() or stated.days())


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
    block = takewhile(lambda x: not (dialect.heading and dialect.heading.match(x)), lines[first:-1])
    try:
        values = dialect.parse("\n".join(block), first + 1)[:, 0]
    except ChestspotError:
        return None
    values = values[np.abs(values) < 1e30]
    steps = np.diff(values)
    if len(steps) < 2 or steps.min() < 0 or not steps.any():
        return None
    # A breath of up to 20 s bends a slow signal by more than rounding bends a time.
    straight = np.abs(values - np.linspace(values[0], values[-1], len(values))).max()
    return float(steps.mean()) if straight <= min(steps.max(), 0.01 * np.ptp(values)) else None
