"""Read a text table with one sample a row: CSV and its kin, and LabVIEW's .lvm.

Opening parses the table once, for its times and for an index of where each stretch of rows lies.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.formats.samples.blocks import Blocks
from acquisition.formats.samples.columns import Columns, find_columns
from acquisition.formats.samples.lvm import is_lvm, lvm_columns
from acquisition.formats.samples.rows import COMMENT, Dialect, split_cells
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
from acquisition.recording import Channel, Marker
from acquisition.text.dates import parse_date, parse_stamp
from acquisition.text.preamble import Preamble

_UNIX_UNITS_S = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
"""A time column that starts above the first number counts from 1970 in units of the second."""
_NEAR_ZERO_S = 5
_LONGEST_BARE_STEP = 4
"""Whole numbers that rise faster from row to row are no seconds."""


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
    comments: tuple[tuple[int, str], ...]
    """Each with its row."""

    def markers(self) -> list[Marker]:
        notes = []
        for row, text in self.comments:
            stored_s = row / self.channels[0].rate_hz
            run = self.runs[bisect_right(self.runs, stored_s, key=lambda run: run.stored_s) - 1]
            notes.append(Marker(run.onset_s + stored_s - run.stored_s, None, text))
        return notes

    @contextmanager
    def _open(self) -> Iterator[Read]:
        @lru_cache(maxsize=2)
        def parsed(stretch: _Stretch) -> NDArray[np.float64]:
            text = self.text.decode(read_bytes(file, stretch.position, stretch.size))
            text = "".join(rows for _, rows in self.dialect.sections(text))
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
        columns = lvm_columns(lines, path) if is_lvm(lines) else find_columns(lines, path)
        if columns is None:
            return None
        above = lines[: columns.first_line]
        blocks = Blocks(columns, above)
        if not (rate_hz or columns.dialect.timed or blocks.step_s > 0):
            if columns.lead:
                raise no_rate(path, "Delta_X")
            columns = find_columns(lines, path, needs_time=True)
            if not (columns and columns.dialect.timed):
                raise no_rate(path, "time column")
            blocks = Blocks(columns, above)
        position = text.position_of(file, columns.first_line)
        end, cut = text.end_of_rows(file, position, columns.dialect)

        def scanned(blocks: Blocks, *, by_times: bool) -> _Scan:
            scan = _Scan(columns, blocks, rate_hz, by_times=by_times)
            for stretch in text.stretches(file, position, end, columns.first_line + 1):
                scan.add(*stretch)
            return scan

        if (scan := scanned(blocks, by_times=False)).belied:
            scan = scanned(Blocks(columns, above), by_times=True)
    if not scan.rows:
        raise no_samples(path)
    timing = scan.finish()
    duration_s = timing.runs[-1].onset_s + timing.runs[-1].duration_s
    start, start_utc = _start(scan.first_s, columns, blocks.first, lines)
    doubts = _start_in_doubt(start, scan.first_s, columns)
    return TableRecording(
        path=path,
        channels=tuple(
            Channel(name, timing.rate_hz, kind or None, unit=unit)
            for (name, kind), unit in zip(columns.names, columns.units, strict=True)
        ),
        duration_s=duration_s,
        start=start,
        start_utc=start_utc,
        warnings=(*[cut_off(duration_s)] * cut, *timing.warnings, *doubts),
        runs=timing.runs,
        text=text,
        dialect=columns.dialect,
        stretches=tuple(scan.stretches),
        comments=tuple(scan.comments),
    )


class _Scan:
    """The pass over all rows.

    Times in minutes or hours often have too few digits for a rate. Unless `by_times`, a stated
    one stands in, and `belied` says whether they span another length than it gives.
    """

    def __init__(
        self, columns: Columns, blocks: Blocks, rate_hz: float | None, *, by_times: bool
    ) -> None:
        self._columns, self._blocks, dialect = columns, blocks, columns.dialect
        self._path, self._unit_s = dialect.path, columns.unit_s
        stated = blocks.step_s > 0 and not (dialect.timed and blocks.is_placeholder())
        self._rate_hz = rate_hz or (1 / blocks.step_s if stated else None)
        self._rounded = rounded = columns.unit_s >= 60 and stated and not by_times
        self._last_s = self._grain_s = 0.0
        if rounded:
            self._rate_hz = 1 / blocks.step_s
        timed = not (rounded or (rate_hz and blocks.yields_to(rate_hz)))
        clock = dialect.clock or bool(columns.lead)
        self._timeline = Timeline(self._path, clock=clock) if timed else None
        self._warnings = [*columns.warnings, *blocks.doubt() * timed]
        self._blanks = np.zeros(len(columns.names), np.int64)
        self.stretches: list[_Stretch] = []
        self.comments: list[tuple[int, str]] = []
        self.rows, self.first_s = 0, float("nan")

    def add(self, position: int, size: int, line: int, text: str) -> None:
        stretch, dialect = _Stretch(self.rows, position, size, line), self._columns.dialect
        times_s = [np.empty(0)]
        for heading, rows_text in dialect.sections(text):
            if heading:
                self._blocks.follow(heading)
                line += 1
            if "#" in rows_text and len(self.comments) < limits.MOST_ROWS:
                found = enumerate(map(COMMENT.search, rows_text.split("\n")), start=self.rows)
                self.comments += [(n, x[1].strip()) for n, x in found if x and x.string[0] != "#"]
            if rows_text:
                rows = dialect.parse(rows_text, line)
                if not self.rows and len(rows) and dialect.timed:
                    self.first_s = rows[0, 0] * self._unit_s
                line += rows_text.count("\n")
                self.rows += len(rows)
                self._blanks += np.isnan(rows[:, dialect.timed :]).sum(axis=0)
                if self._rounded and len(rows):
                    self._follow(self._blocks.times_s(rows[:, 0] * self._unit_s))
                if self._timeline and len(rows):
                    with np.errstate(all="ignore"), self._or_given_rate():
                        self._unit_s = self._unit_s or self._unit_of(rows[:, 0])
                        times_s.append(self._blocks.times_s(rows[:, 0] * self._unit_s))
        if self.rows > stretch.first_row:
            self.stretches.append(stretch)
        if self._timeline:
            with self._or_given_rate():
                self._timeline.add(np.concatenate(times_s), stretch.line)
                self.first_s = self._timeline.first_s
        elif self._rate_hz:
            limits.check_duration(self._path, self.rows / self._rate_hz)

    def _follow(self, times_s: NDArray[np.float64]) -> None:
        steps_s = np.diff(times_s)
        self._last_s = float(times_s[-1])
        self._grain_s = float(np.r_[self._grain_s, steps_s[steps_s > 0]][-1])

    @property
    def belied(self) -> bool:
        stated_s = (self.rows - 1) * self._blocks.step_s
        off_s = abs(self._last_s - self.first_s - stated_s)
        return self._rounded and off_s > 2 * self._grain_s + 1e-4 * stated_s

    def finish(self) -> Timing:
        self._warnings += [
            f"Column {name!r} is empty in {blanks / self.rows:.0%} of the rows, which count as "
            "missing. A channel with a lower rate needs a file of its own."
            for (name, _), blanks in zip(self._columns.names, self._blanks.tolist(), strict=True)
            if self.rows / 2 <= blanks < self.rows
        ]
        if self._timeline:
            with self._or_given_rate():
                timing = self._timeline.finish()
                if abs(timing.rate_hz * self._blocks.step_s - 1) > 0.01 and not self._columns.lead:
                    self._warnings.append(
                        f"The header states {1 / self._blocks.step_s:g} Hz, and the times give "
                        f"{timing.rate_hz:g} Hz, which is used. Check the unit of the times."
                    )
                return Timing(timing.rate_hz, timing.runs, self._warnings + timing.warnings)
        assert self._rate_hz
        return Timing(self._rate_hz, (Run(0.0, 0.0, self.rows / self._rate_hz),), self._warnings)

    def _unit_of(self, times: NDArray[np.float64]) -> float:
        """For times whose heading names none: by their size, or by a rate that is known."""
        if not self._columns.dialect.timed or len(times) < 2:
            return 1.0
        if times[0] >= 1e9:
            return next((unit for low, unit in _UNIX_UNITS_S if times[0] > low), 1.0)
        step = np.median(np.diff(times[:: (apart := len(times) // 20 + 1)])) / apart
        for unit_s in (1.0, 1e-3, 1e-6, 60.0) if self._rate_hz else ():
            if 0.7 < step * unit_s * (self._rate_hz or 0) < 1.4:
                return unit_s
        if (times == np.round(times)).all():
            remedy = "name the unit in the heading, as in 'time (ms)'"
            if (usual := np.median(np.diff(times))) > _LONGEST_BARE_STEP:
                raise UnusableTimesError(
                    f"{self._path}: its times have no unit and rise by {usual:g} a row, which is "
                    f"too slow for seconds. Give the rate with --rate, or {remedy}."
                )
            self._warnings.append(
                "The times are whole numbers without a unit, and are read as seconds. If they "
                f"are not, {remedy}."
            )
        return 1.0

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
    first_s: float, columns: Columns, above: Preamble, lines: list[str]
) -> tuple[datetime | None, datetime | None]:
    """Local and UTC: from seconds since 1970, a date in the first row, or the lines above."""
    dialect, stamp = columns.dialect, above.start()
    if dialect.clock:
        first = next((line for line in lines[columns.first_line :] if re.search(r"\d", line)), "")
        cells = split_cells(first, dialect.separator)
        own = next(filter(None, (parse_stamp(cell.strip("'[]")) for cell in cells)), None)
        days = own and (own.days or next(filter(None, map(parse_date, cells[:3])), {}))
        if own and (days or (not stamp and own.seconds)):
            stamp = own.on(days or above.days())
    elif not columns.lead and from_unix(first_s)[0]:
        return from_unix(first_s)
    if not stamp or not stamp.day or not 1980 <= stamp.day.year < YEARS.stop:
        return None, None
    if stamp.has_zone:
        return from_unix(stamp.since_1970_s())
    return datetime.combine(stamp.day, time()) + timedelta(seconds=stamp.seconds), None


def _start_in_doubt(start: datetime | None, first_s: float, columns: Columns) -> list[str]:
    """An exported selection keeps the times of its recording, and may keep its start too."""
    counted = not (columns.lead or columns.dialect.clock)
    if not (start and counted and _NEAR_ZERO_S < first_s < limits.DAY_S):
        return []
    later = start + timedelta(seconds=first_s)
    if abs((start - datetime.combine(start, time())).total_seconds() - first_s) < 1:
        return []  # seconds since midnight
    return [
        f"The times begin at {first_s:g} s, and the stated start {start:%H:%M:%S} is taken as that "
        f"of the first row. If it is that of second 0, the rows begin at {later:%H:%M:%S}: export "
        "the whole recording, or correct the start."
    ]
