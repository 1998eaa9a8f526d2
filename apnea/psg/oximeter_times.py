"""Find the times in an oximeter's table, and read them."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.formats.time_column import time_unit_s, wrapped_time_unit_s
from acquisition.limits import LONGEST_SCORING_S
from acquisition.local_time import from_unix
from acquisition.night.channels import names_spo2
from acquisition.recording import Floats
from acquisition.text.dates import Stamp, parse_date, parse_stamp, unknown_month
from acquisition.text.decoding import printable
from acquisition.text.headings import without_prefix
from acquisition.text.numbers import UNITS_S, Numbers, readings_of, split_number
from acquisition.text.preamble import Preamble
from acquisition.text.tables import Row, Table, words
from apnea.psg.clock import DAY_S, Start
from apnea.psg.formats.stamps import place, start_of

_TIME = re.compile(r"time|zeit|heure|hora|clock|date|datum|fecha|elapsed|^(t|t ?s|sec\w*)$")
_ELAPSED = re.compile(r"(?i)elaps|durat|dauer|relativ|\brel\b|since|transcurr")
_CLOCK = re.compile(r"\d:\d\d")
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)
_FIRST_ELAPSED_S = 2
"""Times without a date that begin under this count from the start: a count begins at 0 or 1."""
_NEAR_START_S = 60
"""Times that begin this near to zero, under a stated start that does not, count from that start."""


def named_times(header: Row) -> list[int]:
    """List the columns whose heading names a time or a date."""
    return [column for column, cell in enumerate(without_prefix(header.cells)) if _names_time(cell)]


def _names_time(heading: str) -> bool:
    unit_s = time_unit_s(heading)
    is_whole_time = unit_s is not None and unit_s <= 1  # "Hour" and "Minute" are parts of one
    is_named = is_whole_time or _TIME.search(" ".join(words(heading[:80])))
    return bool(is_named) and not names_spo2(heading)


def clock_columns(row: Row) -> list[int]:
    """List the columns with a time of day, and those with a date beside it."""
    times = [
        column
        for column, cell in enumerate(row.cells)
        if parse_stamp(cell) or (_CLOCK.search(cell) and unknown_month(cell))
    ]
    return times and [c for c, cell in enumerate(row.cells) if c in times or parse_date(cell)]


def time_columns(table: Table) -> list[int]:
    """List the columns of the times: by their headings, or else by what they hold."""
    return named_times(table.header) or next(filter(None, map(clock_columns, table.rows)))


def number_in(cell: str) -> float | None:
    """Read a number, whatever unit stands beside it."""
    split = split_number(cell.rstrip("% \N{NO-BREAK SPACE}"))
    return min(readings_of(split[0]).values(), default=None) if split else None


def read_times(table: Table, rows: list[Row], columns: list[int]) -> tuple[Start | None, Floats]:
    """Give the start, if the table has one, and each row's seconds after it."""
    stated = Preamble(["\t".join(row.cells).strip() for row in table.above]).start(named=True)
    start, times_s = _times(table, rows, columns, stated)
    return start or (start_of(stated) if stated else None), times_s


def _times(
    table: Table, rows: list[Row], columns: list[int], stated: Stamp | None
) -> tuple[Start | None, Floats]:
    """By a clock, with any date beside it; else by seconds, from the start or since 1970."""
    stamps = {column: parse_stamp(rows[0][column]) for column in columns}
    # A spreadsheet gives a date alone the time of midnight.
    clocks = [
        c for c, x in stamps.items() if x and (x.seconds or rows[0][c] != rows[1 % len(rows)][c])
    ]
    if not clocks:
        counted = [c for c in columns if number_in(rows[0][c]) is not None]
        if not counted and (unread := [rows[0][c] for c in columns if _CLOCK.search(rows[0][c])]):
            raise _no_time(table, rows[0], unread[0])
        return _counted(table, rows, (counted or columns)[0])
    elapsed = [c for c in clocks if _ELAPSED.search(table.header[c])]
    clock = next((c for c in clocks if c not in elapsed), clocks[0])
    dates = [c for c in columns if c != clock and parse_date(rows[0][c].partition("T0")[0])]

    def stamp(row: Row) -> Stamp:
        alone = parse_stamp(row[clock])
        if alone and dates and not alone.days:
            alone = parse_stamp(f"{row[dates[0]].partition('T0')[0]} {row[clock]}")
        if alone is None:
            raise _no_time(table, row, " ".join(row[c] for c in (*dates[:1], clock)))
        return alone

    parsed = list(map(stamp, rows))
    if _counts_from_start(parsed[0], stated, is_called_elapsed=clock in elapsed):
        return None, np.array([x.seconds for x in parsed]) % LONGEST_SCORING_S
    try:
        placed = place(parsed)
    except ChestspotError as error:
        raise ChestspotError(f"{table.path}: {error}") from None
    start = placed.start
    if parsed[0].has_zone and parsed[0].zone_s == 0 and start.dated:
        start = _on_this_clock(start.moment.replace(tzinfo=UTC).timestamp()) or start
    return start, np.array(placed.onsets_s)


def _counts_from_start(first: Stamp, stated: Stamp | None, *, is_called_elapsed: bool) -> bool:
    """Tell elapsed time, such as 00:00:00, from a clock that shows a time just after midnight."""
    if first.days or first.has_half:
        return False
    if first.seconds < _FIRST_ELAPSED_S:
        return True
    starts_far_from_midnight = stated and _NEAR_START_S < stated.seconds < DAY_S - _NEAR_START_S
    return first.seconds < _NEAR_START_S and bool(is_called_elapsed or starts_far_from_midnight)


def _no_time(table: Table, row: Row, text: str) -> ChestspotError:
    month = unknown_month(text)
    problem = f"has the month {month!r}, which is not known" if month else "is no time"
    return table.error(row, f"{printable(text)!r} {problem}. Write it like 2025-02-14 23:05:09.")


def _counted(table: Table, rows: list[Row], column: int) -> tuple[Start | None, Floats]:
    numbers = Numbers(table, {column: 1e13})
    counts = np.array([numbers.read(row, column, {"": 1, "s": 1}, "12.5") for row in rows])
    heading = without_prefix(table.header.cells)[column]
    named_s = (UNITS_S[word] for word in words(heading) if word in UNITS_S)
    unit_s = wrapped_time_unit_s(heading) or next(named_s, None)
    if (
        not unit_s
        and 0 <= counts.min() <= counts.max() < 1e5
        and 0 < np.ptp(counts) < 2e-4 * len(counts)
    ):
        # No oximeter is that fast: these are days, as a spreadsheet keeps its times.
        days = counts + (counts < counts[0] - 0.5)
        first = _SPREADSHEET_DAY_0 + timedelta(seconds=round(days[0] * DAY_S))
        times_s = np.round((days - days[0]) * DAY_S, 1)
        if 0 <= times_s.min() <= times_s.max() < LONGEST_SCORING_S and len(set(times_s)) > 1:
            clock = Start(first) if days[0] > 1 else Start.at(None, round(days[0] * DAY_S))
            return clock if days[0] else None, times_s
    if len(counts) > 3 * len(set(counts)) and (np.diff(counts) < 0).sum() > 1:
        raise ChestspotError(
            f"{table.path}: column {table.heading(column)} starts again and again, so it is only "
            "a part of the time. Give the whole in one column, such as 2025-02-14 23:05:09."
        )
    times_s = counts * (0.001 if counts[0] > 1e11 else unit_s or 1.0)
    start = _on_this_clock(times_s.min()) if times_s.min() > 1e9 else None
    times_s -= times_s.min() if start else 0
    if not 0 <= times_s.min() <= times_s.max() < LONGEST_SCORING_S:
        raise ChestspotError(
            f"{table.path}: column {table.heading(column)} is not in seconds from the start. Give "
            "those, or clock times such as 2025-02-14 23:05:09."
        )
    return start, times_s


def _on_this_clock(unix_s: float) -> Start | None:
    local, _ = from_unix(unix_s)
    return Start(local) if local else None
