"""The onsets and durations of a scoring table, from seconds, clock times or epoch numbers."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import accumulate, pairwise

from acquisition.errors import ChestspotError
from acquisition.limits import LONGEST_RECORDING_S, LONGEST_SCORING_S
from acquisition.text.dates import Stamp, parse_stamp
from acquisition.text.decoding import printable
from acquisition.text.numbers import UNITS_S, Numbers, split_number
from acquisition.text.tables import Row, Table
from apnea.psg.clock import DAY_S, Start
from apnea.psg.formats.columns import Columns, is_clock, is_elapsed
from apnea.psg.formats.export import EPOCH_S
from apnea.psg.formats.stamps import on_twelve_hour_clock, place, start_of
from apnea.psg.formats.units import EPOCHS, counts_steps, heading_words, unit_s

_COLONS = re.compile(r"(?:0\+)?(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")
_NO_DAYS = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1), date(1970, 1, 1)}
"""What spreadsheets and MNE write before a time that has no date."""
_LONGEST_NIGHT_S = 16 * 3600
_LATEST_FIRST_ROW_S = 5 * 3600
_CLOCK_ROUNDING_S = 1.5
"""By how much a clock time in whole seconds may differ from the exact onset beside it."""
_SAY_CLOCK = "If they are clock times, head their column 'clock time'."
_SAY_EPOCH = "put a line such as '# Epoch length: 1 s' at the top of the file."


@dataclass(frozen=True)
class Times:
    onsets_s: list[float]
    durations_s: list[float | None]
    start: Start | None = None
    """For clock times: that of the earliest row, which is second zero."""
    warnings: list[str] = field(default_factory=list)
    may_be_elapsed: bool = False


class TimeColumns:
    def __init__(
        self,
        table: Table,
        columns: Columns,
        units: Row,
        *,
        day_first: bool,
        clock: bool,
        epoch_s: float,
    ) -> None:
        """`units` is the row of units under the header, or an empty one.

        `clock` tells that the format has no elapsed hh:mm:ss. `epoch_s` is NaN unless stated.
        """
        self._clock, self._epoch_s = clock or is_clock(table.header[columns.onset]), epoch_s
        self._table, self._columns, self._day_first = table, columns, day_first
        largest = dict.fromkeys((columns.onset, columns.end), LONGEST_SCORING_S) | {
            columns.duration: DAY_S
        }
        self._units_s = {c: self._unit_s(c, units) for c in largest}
        self._numbers = Numbers(
            table,
            {columns.epoch: 1e6} | {c: s / self._units_s[c] for c, s in largest.items()},
            f"The limit is {LONGEST_SCORING_S // DAY_S} days for a scoring, and one for a row. "
            'Check the times, or name their unit in the heading, as in "onset (ms)".',
        )

    def read(self) -> Times:
        rows, columns = self._table.rows, self._columns
        if columns.onset is None:
            return self._in_a_row() or self._epochs()
        stamps = [stamp for row in rows if (stamp := parse_stamp(row[columns.onset]))]
        shown_s = [stamp.seconds for stamp in stamps]
        heading = self._table.header[columns.onset]
        if 2 * len(stamps) <= len(rows) or max(shown_s) > DAY_S or is_elapsed(heading):
            return self._elapsed()
        days = {day for stamp in stamps for day in stamp.days.values()}
        if days and days <= _NO_DAYS and max(shown_s) < _LONGEST_NIGHT_S:
            return self._elapsed()
        sure = self._clock or days or rows[0][columns.date] or max(shown_s) > _LONGEST_NIGHT_S
        if sure or any(x.has_half or x.has_zone or not x.has_seconds for x in stamps):
            return self._clock_times()
        if min(shown_s) == 0:
            warning = f"The times begin at 0:00:00, and are read as elapsed time. {_SAY_CLOCK}"
            return replace(self._elapsed(), warnings=[warning])
        early = min(shown_s) < _LATEST_FIRST_ROW_S and not on_twelve_hour_clock(stamps)
        return replace(self._clock_times(), may_be_elapsed=early)

    def stated_start(self, times: Times) -> Start | None:
        """The start of the PSG, where clock times stand beside the times from the start."""
        for column in self._columns.other_onsets:
            starts = [
                start_of(self._stamp(row, column, self._columns.date)).later(-onset_s)
                for row, onset_s in zip(self._table.rows, times.onsets_s, strict=True)
                if (stamp := parse_stamp(row[column])) and stamp.has_seconds
            ]
            if len(starts) < 2:  # a single row would agree with any clock
                continue
            if abs(starts[0].seconds_after(Start.at(None, 0))[0]) < _CLOCK_ROUNDING_S:
                continue  # these times are elapsed too
            # A change of summer time moves the later rows by an hour.
            errors_s = [math.remainder(x.seconds_after(starts[0])[0], 3600) for x in starts]
            if max(map(abs, errors_s)) < _CLOCK_ROUNDING_S:
                return starts[0].later(max(errors_s))  # clock times are cut, not rounded
        return None

    def _unit_s(self, column: int | None, units: Row) -> float:
        """Refuse plain numbers that count something of an unknown length."""
        table, heading = self._table, self._table.header[column]
        if not counts_steps(heading) or not any(split_number(row[column]) for row in table.rows):
            return unit_s(heading, units[column]) or 1.0
        if column == self._columns.duration and EPOCHS & set(heading_words(heading)):
            return self._epoch_s if self._epoch_s > 0 else EPOCH_S
        raise ChestspotError(
            f"{table.path}: column {table.heading(column or 0)} is in no unit of time that is "
            "read. Give seconds or clock times, or head a column of epoch numbers 'epoch'."
        )

    def _elapsed(self) -> Times:
        rows = self._table.rows
        onsets_s = [self._seconds(row, self._columns.onset or 0) for row in rows]
        return Times(onsets_s, list(map(self._duration_s, rows, onsets_s)))

    def _in_a_row(self) -> Times | None:
        """Stages that give only their ends, or only their durations."""
        rows, columns = self._table.rows, self._columns
        column = columns.duration if columns.end is None else columns.end
        if column is None or columns.labels or not all(row[column] for row in rows):
            return None
        if columns.epoch is not None and len({row[column] for row in rows}) > 1:
            return None
        given_s = [self._seconds(row, column) for row in rows]
        edges_s = [0.0, *(given_s if column == columns.end else accumulate(given_s))]
        return Times(edges_s[:-1], [later - earlier for earlier, later in pairwise(edges_s)])

    def _epochs(self) -> Times:
        rows, columns = self._table.rows, self._columns
        if columns.epoch is None:
            lines = [row.line - rows[0].line for row in rows]
            spacing = math.gcd(*lines) or 1  # an empty line is an epoch, unless every other is one
            numbers = [line / spacing for line in lines]
        else:
            numbers = [self._numbers.read(row, columns.epoch, {"": 1}, "12") for row in rows]
        first = min(*numbers, 1, 1)
        stages = [row[columns.stage] for row in rows]
        changes = [n for n, (a, b) in zip(numbers[1:], pairwise(stages), strict=True) if a != b]
        epoch_s, warnings = self._epoch_length_s(changes, max(numbers, default=0) - first + 1)
        only_changes = len(changes) == len(rows) - 1 and not (columns.labels or columns.more)

        def own_s(row: Row) -> float | None:
            return self._seconds(row, columns.duration or 0) if row[columns.duration] else None

        return Times(
            [(number - first) * epoch_s for number in numbers],
            [own_s(row) or (None if only_changes else epoch_s) for row in rows],
            warnings=warnings,
        )

    def _epoch_length_s(self, changes: list[float], count: float) -> tuple[float, list[str]]:
        """One stage a second shows in a list too long for a night that changes only by epochs."""
        if self._epoch_s > 0:
            return self._epoch_s, []
        span_s = count * EPOCH_S
        rows_each = math.gcd(*(round(later - earlier) for earlier, later in pairwise(changes)))
        by_epochs = rows_each and (rows_each % 30 == 0 or rows_each % 20 == 0)
        long = f"As epochs of 30 s, the {count:.0f} stages last {span_s / 3600:.0f} h."
        if by_epochs and span_s > _LONGEST_NIGHT_S:
            return 1.0, [
                f"{long} They change only after whole epochs, so they are read as one a second. "
                f"To state their length, {_SAY_EPOCH}"
            ]
        why = "That is implausible for a night" if span_s > DAY_S else "They change at long steps"
        doubt = f"{long} {why}. If each lasts less, {_SAY_EPOCH}"
        if span_s > LONGEST_RECORDING_S:
            raise ChestspotError(f"{self._table.path}: {doubt}")
        return EPOCH_S, [doubt] if span_s > DAY_S or (by_epochs and len(changes) > 2) else []

    def _clock_times(self) -> Times:
        table = self._table
        stamps = [self._stamp(row, self._columns.onset, self._columns.date) for row in table.rows]
        if not any(stamp.has_seconds for stamp in stamps):
            raise table.error(
                table.rows[0],
                f"times such as {printable(table.rows[0][self._columns.onset])!r} lack their "
                "seconds or their hours, which a spreadsheet can drop when it saves. Use the "
                "original export, or format the column as hh:mm:ss.",
            )
        try:
            placed = place(stamps, day_first=self._day_first)
        except ChestspotError as error:
            raise ChestspotError(f"{table.path}: {error}") from None
        twelve = on_twelve_hour_clock(stamps)
        turn_s = DAY_S // 2 if twelve else DAY_S

        def until_s(number: int, row: Row, column: int) -> float:
            onset, until = stamps[number], self._stamp(row, column)
            shown_s = (until.seconds - until.zone_s - onset.seconds + onset.zone_s) % turn_s
            length_s = placed.length_s(number, shown_s)
            return length_s - turn_s * (length_s > 0.9 * turn_s)

        durations_s = [
            self._duration_s(row, partial(until_s, number)) for number, row in enumerate(table.rows)
        ]
        warning = "The times are on a 12-hour clock without AM and PM, and are read as a night."
        return Times(
            placed.onsets_s, durations_s, placed.start, [warning] * twelve + [*placed.warnings]
        )

    def _duration_s(self, row: Row, onset: float | Callable[[Row, int], float]) -> float | None:
        """`onset` is in seconds or, for clock times, gives the seconds until a row's end."""
        duration, end = self._columns.duration, self._columns.end
        if duration is not None and row[duration]:
            length_s = self._seconds(row, duration)
        elif end is None or not row[end] or row[end] == "...":
            return None
        elif row[end].startswith("+"):
            length_s = self._seconds(row, end)
        elif callable(onset):
            length_s = onset(row, end)
        else:
            length_s = self._seconds(row, end) - onset
        if length_s < 0:
            raise self._table.error(row, "it ends before it starts. Correct its times.")
        return round(length_s, 6)

    def _seconds(self, row: Row, column: int) -> float:
        if not split_number(row[column]) and (match := _COLONS.fullmatch(row[column])):
            return (
                int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
            )
        if (stamp := parse_stamp(row[column])) and stamp.has_seconds:
            return stamp.seconds
        return self._numbers.read(row, column, {"": self._units_s[column], **UNITS_S}, "12.5")

    def _stamp(self, row: Row, column: int | None, dated: int | None = None) -> Stamp:
        day = row[dated].removesuffix("T00:00:00")
        stamp = (day and parse_stamp(f"{day} {row[column]}")) or parse_stamp(row[column])
        if not stamp:
            raise self._table.error(
                row,
                f"column {self._table.heading(column or 0)} holds {printable(row[column])!r}. "
                "Write a time such as 23:05:12 or 2025-02-14 23:05:12, as in the other rows.",
            )
        return stamp
