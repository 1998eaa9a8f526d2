"""An oximeter's readings, from a channel or from a table, on the recording's clock."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.formats.calibration import Calibration, read_calibration
from acquisition.formats.edf.header import is_edf
from acquisition.night.channel_labels import ONLY_OXYGEN, best_spo2, spo2_fit
from acquisition.night.channels import choose_spo2
from acquisition.recording import Floats, Recording
from acquisition.text.decoding import read_start, unicode_form
from acquisition.text.headings import without_prefix
from acquisition.text.tables import Row, Table, find_tables, is_workbook, words
from apnea.oximeter.check import OximeterTraces
from apnea.psg.clock import Start
from apnea.psg.oximeter_times import clock_columns, named_times, number_in, read_times, time_columns
from cardiorespiratory.numerics.series import known_quantile

_PULSE = re.compile(r"puls|pouls|polso|heart ?rate|herzfreq|\b(pr|hr|bpm)\b")
_NO_PULSE = re.compile(r"pleth|wave|remind|alarm|status|qual|event|transit|ox|o2|o 2|variab")
_PULSE_RANGE_BPM = 25, 250  # oximeters write 0, 255 or 511 for no reading
_MOST_PULSE_STEP_BPM = 5  # in the median second; a pulse wave jumps by far more
_LONGEST_HOLD_S = 10
_ADJACENT_SHARE = 0.7  # of the readings; fewer follow each other beside a faster column
_CLIPS = (50, 99)  # an oximeter may rightly lie at its range with no reading, and at 100%
_MOST_CLIPPED = 0.01
_PROBED_ROWS = 2000
_HEAD_BYTES = 2**18
_SMALL_BYTES = 2 * 10**6
"""Of a larger text file, the head decides whether the rest is read."""
_WAVE_HZ = 10, 1000
"""A table with so many rows a second holds a plethysmogram. Without one, oximeters give 1 to 4."""


@dataclass(frozen=True)
class Readings:
    percent: Floats
    """One a second; NaN for none."""
    start: Start | None
    source: str
    of_recorder: bool = True
    """From a recording such as a PSG's, and not from an oximeter's own table."""
    pulse_bpm: Floats | None = None
    """At the same seconds, if the file has a pulse rate."""

    def first_s(self, start: datetime | None, duration_s: float) -> float | None:
        """Where they start in a recording, by the clocks. None if either clock is unknown."""
        if not (start and self.start):
            return None
        near_s = (duration_s - len(self.percent)) / 2
        seconds, days = self.start.seconds_after(Start(start), near_s=near_s)
        return seconds + 86400 * days

    def placed(self, first_s: float, duration_s: float, *, is_own_channel: bool) -> OximeterTraces:
        """Give a reading for each second of the recording."""
        if not -len(self.percent) < first_s < duration_s:
            at = f" Its clock starts at {self.start.isoformat()}." if self.start else ""
            raise ChestspotError(
                f"The recording and {self.source} share no time: the oximeter starts "
                f"{abs(first_s):.0f} s {'later' if first_s > 0 else 'earlier'}.{at} Check that "
                "they are of one night, or give with --spo2-offset how many seconds later it "
                "starts."
            )
        own = np.arange(np.ceil(round(duration_s, 6))).astype(np.intp) - round(first_s)
        inside = (own >= 0) & (own < len(self.percent))

        def on_our_clock(values: Floats) -> Floats:
            return np.where(inside, values.take(own, mode="clip"), np.nan)

        return OximeterTraces(
            spo2_percent=on_our_clock(self.percent),
            pulse_bpm=None if self.pulse_bpm is None else on_our_clock(self.pulse_bpm),
            is_own_channel=is_own_channel,
        )


def channel_readings(recording: Recording, index: int) -> Readings:
    """Read a channel of SpO2, and the recording's pulse rate if it has one."""
    values = _each_second(recording, index)
    source = f"{recording.channels[index].name} in {recording.path.name}"
    start = Start(recording.start) if recording.start else None
    _refuse_clipped(values, read_calibration(recording, index), source)
    named = _named_pulses([channel.name for channel in recording.channels], but=index)
    pulse_bpm = _first_pulse(_each_second(recording, other) for other in named)
    return Readings(_in_percent(values), start, source, pulse_bpm=pulse_bpm)


def _named_pulses(labels: Sequence[str], *, but: int) -> list[int]:
    """List the channels or columns whose label names a pulse rate."""
    spoken = [" ".join(words(label[:80])) for label in labels]
    return [
        index
        for index, label in enumerate(spoken)
        if index != but and _PULSE.search(label) and not _NO_PULSE.search(label)
    ]


def _first_pulse(traces: Iterable[Floats]) -> Floats | None:
    """Take the first trace that is mostly a heart rate, with NaN where it is none."""
    for values in traces:
        plausible = (values >= _PULSE_RANGE_BPM[0]) & (values <= _PULSE_RANGE_BPM[1])
        bpm = np.where(plausible, values, np.nan)
        is_slow = known_quantile(np.abs(np.diff(bpm))) < _MOST_PULSE_STEP_BPM
        if is_slow and plausible.sum() > np.isfinite(values).sum() / 2:
            return bpm
    return None


def _each_second(recording: Recording, index: int) -> Floats:
    rate_hz = recording.channels[index].rate_hz
    # On the second, where a trace that was resampled from 1 Hz still has its own values.
    wanted = (np.arange(np.ceil(recording.duration_s)) * rate_hz + 1e-6).astype(np.intp)
    values, first = np.full(len(wanted), np.nan), 0
    for (block,) in recording.blocks([index]):
        inside = slice(*np.searchsorted(wanted, [first, first + len(block)]))
        values[inside] = block[wanted[inside] - first]
        if not (known := np.isfinite(block)).all():  # a table may fill only one row in each second
            seconds = np.searchsorted(wanted, first + np.flatnonzero(known), "right") - 1
            lacking = np.isnan(values[seconds])
            values[seconds[lacking]] = block[known][lacking]
        first += len(block)
    return values


def _refuse_clipped(values: Floats, calibration: Calibration, source: str) -> None:
    if not calibration.of_input:
        return
    (low, high), percent = calibration.limits, _in_percent(values)
    telling = (percent >= _CLIPS[0]) & (percent < _CLIPS[1])
    if (clipped := (((values <= low) | (values >= high)) & telling).mean()) > _MOST_CLIPPED:
        raise ChestspotError(
            f"{source} lies at the end of its input's range for {clipped:.0%} of the time, which "
            "hides desaturations. Analyse without it, and record with a larger range= in --aux."
        )


def read_oximeter(path: Path, channel: str | int | None) -> Readings:
    """Read a table with a column of times, or any recording."""
    head, size = read_start(path, _HEAD_BYTES, what="oximeter file"), path.stat().st_size
    if not (is_workbook(head) or _is_text(head)):
        return _recording_readings(path, channel)
    first_rows = None
    if size > _SMALL_BYTES and not is_workbook(head):
        first_rows = next(iter(_tables(lines := _whole_lines(head), path, channel)), None)
        if first_rows is None:  # a table of samples may name its columns in the lines above it
            if not _mentions(lines, channel):
                raise _no_header(path, channel)
            return _text_recording_readings(path, channel)
    try:
        tables = _tables(_whole_table(path, size), path, channel)
    except limits.TableTooLargeError:
        if first_rows and (readings := _wave_readings(first_rows, size / len(head), channel)):
            return readings
        raise _too_large(path, size) from None
    if len(tables) > 1:
        raise ChestspotError(f"{path} has more than one such sheet. Save the one alone.")
    if tables:
        return _table_readings(tables[0], channel)
    return _text_recording_readings(path, channel)


def _text_recording_readings(path: Path, channel: str | int | None) -> Readings:
    """Read a text file without an oximeter's header: a table of samples, or a WFDB header."""
    try:
        recording = open_recording(path)
    except ChestspotError:
        raise _no_header(path, channel) from None
    return channel_readings(recording, choose_spo2(recording, channel))


def _recording_readings(path: Path, channel: str | int | None) -> Readings:
    recording = open_recording(path)
    return channel_readings(recording, choose_spo2(recording, channel))


def _is_text(head: bytes) -> bool:
    """A recording's first bytes may hold a line end by chance, but soon have control codes too."""
    if is_edf(head):
        return False
    first = head[:4096].decode(unicode_form(head), "ignore")
    return bool(re.search(r"[\r\n]", first)) and not re.search(r"[\x01-\x08]", first)


def _whole_lines(head: bytes) -> bytes:
    """Cut the head of a text file back to its last line end."""
    if (encoding := unicode_form(head)) != "utf-8":
        head = head.decode(encoding, "ignore").encode()
    return head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]


def _mentions(lines: bytes, channel: str | int | None) -> bool:
    """Tell whether the first lines hold the name of the saturation. A number needs no name."""
    text, asked = lines.decode(errors="replace"), str(channel).strip().casefold()
    if channel is not None:
        return asked.isdecimal() or asked in text.casefold()
    names = set(re.findall(r'[^\W\d][^\t\r\n,;|:="]*', text))
    return any(spo2_fit(name) > ONLY_OXYGEN for name in names)


def _whole_table(path: Path, size: int) -> bytes:
    if size > limits.LARGEST_OXIMETER_TABLE_MB * 10**6:
        raise limits.TableTooLargeError
    return read_start(path, size, what="oximeter file")


def _wave_readings(first_rows: Table, heads: float, channel: str | int | None) -> Readings | None:
    """Read a long table that holds a plethysmogram as a recording, in blocks. None for another.

    The file is `heads` times as long as its first rows.
    """
    with suppress(ChestspotError):
        columns = time_columns(first_rows)
        if rows := [row for row in first_rows.rows if re.search(r"\d", row[columns[0]])]:
            start, times_s = read_times(first_rows, rows, columns)
            span_s = float(np.ptp(times_s))
            is_wave = _WAVE_HZ[0] * span_s <= len(rows) <= _WAVE_HZ[1] * span_s
            if is_wave and span_s * heads <= limits.LONGEST_RECORDING_S:
                # A number counts the table's columns, and would count a recording's channels.
                name = channel and first_rows.header[_saturations(first_rows.header, channel)[0]]
                readings = _recording_readings(first_rows.path, name)
                return replace(readings, start=readings.start or start, of_recorder=False)
    return None


def _too_large(path: Path, size: int) -> ChestspotError:
    return ChestspotError(
        f"{path} is too large for an oximeter's table: it has {size / 1e6:.0f} MB, and the limit "
        f"is {limits.LARGEST_OXIMETER_TABLE_MB} MB, {limits.MOST_ROWS} rows or {limits.MOST_CELLS} "
        "cells. Export one night, with a row a second and only the time, the SpO2 and the pulse."
    )


def _no_header(path: Path, channel: str | int | None) -> ChestspotError:
    return ChestspotError(
        f"{path} has no header with a column of times and one named {channel or 'SpO2'}. Check "
        "that it is the oximeter's file. Name them Time and SpO2, or give the column with --spo2."
    )


def _in_percent(values: Floats) -> Floats:
    """Some files give a fraction."""
    known = values[values > 0.3]
    return 100 * values if len(known) and np.median(known) <= 1.005 else values


def _tables(raw: bytes, path: Path, channel: str | int | None) -> list[Table]:
    """Where no heading names the times, as in another language, the first rows show them."""

    def is_header(row: Row) -> bool:
        return bool(row.cells[1:] and _saturations(row, channel)) and not clock_columns(row)

    tables = find_tables(raw, path, lambda row: is_header(row) and bool(named_times(row))) or [
        table
        for table in find_tables(raw, path, is_header)
        if any(map(clock_columns, table.rows[:2]))
    ]
    return [table for table in tables if channel is not None or not _is_eeg_lead(table)]


def _is_eeg_lead(table: Table) -> bool:
    """A column that is only called O2 is no saturation if it has negative values."""
    column = _saturations(table.header, None)[0]
    if spo2_fit(without_prefix(table.header.cells)[column]) != ONLY_OXYGEN:
        return False
    # An oximeter may write -1 for no reading.
    return any((number_in(row[column]) or 0) < -1 for row in table.rows[:_PROBED_ROWS])


def _saturations(header: Row, channel: str | int | None) -> list[int]:
    bare = without_prefix(header.cells)
    if channel is None:
        return best_spo2(bare) or best_spo2(list(header.cells))
    asked = str(channel).strip().casefold()
    return [
        column
        for column, names in enumerate(zip(header.cells, bare, strict=True))
        if asked in (*map(str.casefold, names), str(column + 1))
    ]


def _table_readings(table: Table, channel: str | int | None) -> Readings:
    column, *others = _saturations(table.header, channel)
    timing = time_columns(table)
    if others:
        names = ", ".join(map(table.heading, (column, *others)))
        raise ChestspotError(f"{table.path} has the columns {names}. Choose one with --spo2.")
    rows = table.rows
    if (
        table.open_ended
        and rows[1:]
        and len("".join(rows[-1].cells)) < len("".join(rows[-2].cells))
    ):
        rows = rows[:-1]  # it may be cut off
    while rows and any(re.fullmatch(r"\D+", rows[-1][c]) for c in timing):
        rows = rows[:-1]  # a total or a mean
    cells = [(row, number_in(row[column])) for row in rows]
    read = [(row, value) for row, value in cells if value is not None]
    if not read:
        raise ChestspotError(
            f"{table.path} holds no reading in column {table.heading(column)}. Export it again."
        )
    # An empty cell means that the probe was off, unless other columns have a higher rate.
    apart = np.diff([number for number, (_, value) in enumerate(cells) if value is not None])
    if (apart == 1).sum() > _ADJACENT_SHARE * len(apart):
        timed = [c for c in timing if re.search(r"\d", read[0][0][c])]
        read = [
            (row, np.nan if value is None else value)
            for row, value in cells
            if value is not None or all(re.search(r"\d", row[c]) for c in timed)
        ]
    for row, _ in read:
        table.refuse_extra_cells(row)
    start, times_s = read_times(table, [row for row, _ in read], timing)
    order = np.argsort(times_s, kind="stable")
    times_s, values = times_s[order], np.array([value for _, value in read])[order]
    steps_s = np.diff(np.unique(times_s))
    if len(steps_s) and (step_s := float(np.median(steps_s))) > _LONGEST_HOLD_S:
        raise ChestspotError(
            f"{table.path} has a new time only every {step_s:.0f} s, too seldom for desaturations. "
            "Export every reading with its seconds, and do not save the file from a spreadsheet."
        )
    seconds = np.arange(times_s[-1] // 1 + 1) + 0.5
    last = np.searchsorted(times_s, seconds, "right") - 1
    held = (last >= 0) & (seconds - times_s[last] <= _LONGEST_HOLD_S)
    percent = _in_percent(np.where(held, values[last], np.nan))

    def pulse_in(other: int) -> Floats:
        bpm = np.array([number_in(row[other]) for row, _ in read], float)
        return np.where(held, bpm[order][last], np.nan)

    pulse_bpm = _first_pulse(
        map(pulse_in, _named_pulses(without_prefix(table.header.cells), but=column))
    )
    return Readings(percent, start, table.path.name, of_recorder=False, pulse_bpm=pulse_bpm)
