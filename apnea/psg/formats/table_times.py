"""The onsets and durations of a scoring table, from seconds, clock times or epoch numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from acquisition.errors import ChestspotError
from acquisition.limits import LONGEST_SCORING_S
from acquisition.text.dates import Stamp, parse_stamp
from acquisition.text.decoding import printable
from acquisition.text.numbers import Numbers, split_number
from acquisition.text.tables import Row, Table
from apnea.psg.clock import DAY_S, Start
from apnea.psg.formats.columns import UNITS_S, Columns, is_elapsed, unit_s
from apnea.psg.formats.export import EPOCH_S
from apnea.psg.formats.stamps import on_twelve_hour_clock, place

_COLONS = re.compile(r"(?:0\+)?(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Times:
    onsets_s: list[float]
    durations_s: list[float | None]
    start: Start | None = None
    """For clock times: that of the earliest row, which is second zero."""
    warnings: list[str] = field(default_factory=list)


class TimeColumns:
    def __init__(self, table: Table, columns: Columns, units: Row, *, day_first: bool) -> None:
        """`units` is the row of units under the header, or an empty one."""
        self._table, self._columns, self._day_first = table, columns, day_first
        largest = dict.fromkeys((columns.onset, columns.end), LONGEST_SCORING_S) | {
            columns.duration: DAY_S
        }
        self._units_s = {c: unit_s(table.header[c], units[c]) or 1.0 for c in largest}
        self._numbers = Numbers(
            table, {columns.epoch: 1e5} | {c: s / self._units_s[c] for c, s in largest.items()}
        )

    def read(self) -> Times:
        rows, columns = self._table.rows, self._columns
        if columns.onset is None:
            return self._epochs()
        cells = [row[columns.onset] for row in rows]
        stamps = [stamp for stamp in map(parse_stamp, cells) if stamp]
        late = any(stamp.seconds > DAY_S for stamp in stamps)
        if 2 * len(stamps) > len(rows) and not late and not is_elapsed(self._heading):
            return self._clock_times()
        onsets_s = [self._seconds(row, columns.onset) for row in rows]
        return Times(onsets_s, list(map(self._duration_s, rows, onsets_s)))

    @property
    def _heading(self) -> str:
        return self._table.header[self._columns.onset]

    def _epochs(self) -> Times:
        rows, column = self._table.rows, self._columns.epoch
        if column is None:
            numbers = [float(row.line - rows[0].line) for row in rows]
        else:
            numbers = [self._numbers.read(row, column, {"": 1}, "12") for row in rows]
        first = min(*numbers, 1, 1)
        return Times([(number - first) * EPOCH_S for number in numbers], [EPOCH_S] * len(rows))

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
        return self._numbers.read(row, column, {"": self._units_s[column], **UNITS_S}, "12.5")

    def _stamp(self, row: Row, column: int | None, date: int | None = None) -> Stamp:
        day = row[date].removesuffix("T00:00:00")
        stamp = (day and parse_stamp(f"{day} {row[column]}")) or parse_stamp(row[column])
        if not stamp:
            raise self._table.error(
                row,
                f"column {self._table.heading(column or 0)} holds {printable(row[column])!r}. "
                "Write a time such as 23:05:12 or 2025-02-14 23:05:12, as in the other rows.",
            )
        return stamp
