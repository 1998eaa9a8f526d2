"""Read a text table with one sample a row: CSV and its kin, and LabVIEW's .lvm.

Opening parses the table once, for its times and for an index of where each stretch of rows lies.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.formats.samples import lvm
from acquisition.formats.samples.columns import Columns, find_columns
from acquisition.formats.samples.rows import Dialect, split_cells
from acquisition.formats.samples.stretches import TableText
from acquisition.formats.stored import (
    Read,
    Run,
    StoredRecording,
    cut_off,
    from_frames,
    no_rate,
    no_samples,
    read_bytes,
)
from acquisition.formats.time_column import Timeline, Timing, UnusableTimesError
from acquisition.local_time import YEARS, from_unix
from acquisition.recording import Channel
from acquisition.text.dates import parse_date, parse_stamp

_UNIX_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
"""A time column that starts above the first number counts from 1970 in units of the second."""


class _Stretch(NamedTuple):
    first_row: int
    position: int
    size: int
    line: int


@dataclass(frozen=True, kw_only=True)
class TableRecording(StoredRecording):
    text: TableText
    dialect: Dialect
    stretches: tuple[_Stretch, ...]

    @contextmanager
    def _open(self) -> Iterator[Read]:
        @lru_cache(maxsize=2)
        def parsed(stretch: _Stretch) -> NDArray[np.float64]:
            text = self.text.decode(read_bytes(file, stretch.position, stretch.size))
            text = "".join(rows for _, rows in _sections(self.dialect, text))
            return self.dialect.parse(text, stretch.line)[:, self.dialect.timed :]

        def frames(first: int, end: int) -> NDArray[Any]:
            low, high = (
                bisect_right(self.stretches, row, key=lambda stretch: stretch.first_row)
                for row in (first, end - 1)
            )
            near = self.stretches[low - 1 : high]
            return np.concatenate(
                [parsed(s)[max(0, first - s.first_row) : end - s.first_row] for s in near]
            )

        with self.path.open("rb") as file:
            yield from_frames(frames)


def open_table(path: Path, rate_hz: float | None) -> TableRecording | None:
    """None for a file that is no table of numbers. `rate_hz` stands in for missing times."""
    with path.open("rb") as file:
        text, lines = TableText.sniff(file, path)
        header = lvm.LvmHeader(lines, path) if lvm.is_lvm(lines) else None
        columns = header.columns if header else find_columns(lines, path)
        if columns is None:
            return None
        if not (rate_hz or columns.dialect.timed or (header and header.step_s > 0)):
            raise no_rate(path, "Delta_X" if header else "time column")
        position = text.position_of(file, columns.first_line)
        end, cut = text.end_of_rows(file, position, columns.dialect)
        scan = _Scan(columns, header, rate_hz)
        for stretch in text.stretches(file, position, end, columns.first_line + 1):
            scan.add(*stretch)
    if not scan.rows:
        raise no_samples(path)
    timing = scan.finish()
    duration_s = timing.runs[-1].onset_s + timing.runs[-1].duration_s
    start, start_utc = _start(scan.first_s, columns, header, lines)
    return TableRecording(
        path=path,
        channels=tuple(Channel(name, timing.rate_hz) for name in columns.names),
        duration_s=duration_s,
        start=start,
        start_utc=start_utc,
        warnings=(*[cut_off(duration_s)] * cut, *timing.warnings),
        runs=timing.runs,
        text=text,
        dialect=columns.dialect,
        stretches=tuple(scan.stretches),
    )


def _sections(dialect: Dialect, text: str) -> Iterator[tuple[str, str]]:
    return lvm.sections(text) if dialect.ragged else iter([("", text)])


class _Scan:
    """The pass over all rows."""

    def __init__(
        self, columns: Columns, header: lvm.LvmHeader | None, rate_hz: float | None
    ) -> None:
        self._columns, self._header, self._rate_hz = columns, header, rate_hz
        self._path, self._unit_s = columns.dialect.path, columns.unit_s
        timed = not (rate_hz and header.yields_to(rate_hz)) if header else columns.dialect.timed
        clock = columns.dialect.clock or header is not None
        self._timeline = Timeline(self._path, clock=clock) if timed else None
        self._warnings = list(header.warnings + header.doubt() * timed) if header else []
        self._blanks = np.zeros(len(columns.names), np.int64)
        self.stretches: list[_Stretch] = []
        self.rows, self.first_s = 0, float("nan")

    def add(self, position: int, size: int, line: int, text: str) -> None:
        stretch, dialect = _Stretch(self.rows, position, size, line), self._columns.dialect
        times_s = [np.empty(0)]
        for heading, rows_text in _sections(dialect, text):
            if heading and self._header:
                self._header.follow(heading)
                line += 1
            if rows_text:
                rows = dialect.parse(rows_text, line)
                line += rows_text.count("\n")
                self.rows += len(rows)
                self._blanks += np.isnan(rows[:, dialect.timed :]).sum(axis=0)
                if self._timeline:
                    with np.errstate(all="ignore"):
                        times_s.append(self._times_s(rows))
        if self.rows > stretch.first_row:
            self.stretches.append(stretch)
        if self._timeline:
            with self._or_given_rate():
                self._timeline.add(np.concatenate(times_s), stretch.line)
                self.first_s = self._timeline.first_s
        elif self._rate_hz:
            limits.check_duration(self._path, self.rows / self._rate_hz)

    def finish(self) -> Timing:
        self._warnings += [
            f"Column {name!r} is empty in {blanks / self.rows:.0%} of the rows, which count as "
            "missing. A channel with a lower rate needs a file of its own."
            for name, blanks in zip(self._columns.names, self._blanks.tolist(), strict=True)
            if self.rows / 2 <= blanks < self.rows
        ]
        if self._timeline:
            with self._or_given_rate():
                timing = self._timeline.finish()
                return Timing(timing.rate_hz, timing.runs, self._warnings + timing.warnings)
        assert self._rate_hz
        return Timing(self._rate_hz, (Run(0.0, 0.0, self.rows / self._rate_hz),), self._warnings)

    def _times_s(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._header:
            return self._header.times_s(rows)
        times = rows[:, 0]
        if not self._unit_s and len(times):
            self._unit_s = next((unit for low, unit in _UNIX_UNITS_S if times[0] > low), 1.0)
            if times[0] < 1e8 and (times == np.round(times)).all():
                self._warnings.append(
                    "The times are whole numbers without a unit, and are read as seconds. If they "
                    "are not, name the unit in the heading, as in 'time (ms)'."
                )
        return times * self._unit_s

    @contextmanager
    def _or_given_rate(self) -> Iterator[None]:
        try:
            yield
        except UnusableTimesError:
            if not self._rate_hz:
                raise
            self._timeline = None
            self._warnings.append(
                "The table's times are uneven or out of order. They are set aside, and the rows "
                f"are read as evenly sampled at {self._rate_hz:g} Hz."
            )


def _start(
    first_s: float, columns: Columns, header: lvm.LvmHeader | None, lines: list[str]
) -> tuple[datetime | None, datetime | None]:
    """Local and UTC, from an .lvm header, a date in the first row, or seconds since 1970."""
    dialect = columns.dialect
    if not header and not dialect.clock:
        return from_unix(first_s)
    if not header:
        first = next((line for line in lines[columns.first_line :] if re.search(r"\d", line)), "")
        cells = split_cells(first, dialect.separator)
        stamps = [stamp for cell in cells if (stamp := parse_stamp(cell.strip("'[]")))]
        if stamps and stamps[0].has_zone:
            return from_unix(first_s)
        if first_s < limits.DAY_S:
            dates = (stamps[0].days if stamps else {}, *map(parse_date, cells[:3]))
            days = set(next(filter(None, dates), {}).values())
            if len(days) != 1:
                return None, None
            first_s += (days.pop() - datetime(1970, 1, 1).date()).days * limits.DAY_S
    with suppress(ValueError, OverflowError):
        start = datetime(1970, 1, 1) + timedelta(seconds=header.start_s if header else first_s)
        if 1980 <= start.year < YEARS.stop:
            return start, None
    return None, None
