"""From the time of each sample to a sample rate and a list of gaps."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.stored import Run
from acquisition.local_time import HOUR_S
from acquisition.text.dates import parse_stamp
from acquisition.text.numbers import UNITS_S
from acquisition.text.tables import words

_TIME = re.compile("t|times?|time ?stamps?|date ?time|zeit|uhrzeit|zeitstempel|temps|heure|tiempo")
_HEADING_PARTS = re.compile(r"(?:[:|]| - )(?![^(\[]*[)\]])|(?<=[)\]]) ")
"""A separator outside brackets, or the space after a unit."""
_BESIDE = {"elapsed", "relative", "rel", "abs", "absolute", "unix", "epoch", "utc", "local", "in"}
_CLOCK_FORMAT = {"hh", "mm", "ss", "mmm", "fff", "sss", "xxx"}
_FIRST_DAY = date(1970, 1, 1).toordinal()

_ROUNDING_S = 0.005
_ANCHORS = 16
_UNEVEN_S, _UNEVEN_SHARE = 0.5, 1e-3
"""How far the times may stray from an even rate: this long, or this share of the recording."""


class UnusableTimesError(ChestspotError):
    """The times give no sample rate, and one from the user can stand in."""


def time_unit_s(heading: str) -> float | None:
    """The seconds in a unit of a time column, or 0 if it names none. None for another heading."""
    parts = [part for part in words(heading[:80]) if part not in _BESIDE | _CLOCK_FORMAT]
    units = [part for part in parts if part in UNITS_S]
    name = " ".join(part for part in parts if part not in units)
    alone = not name and ("elapsed" in words(heading[:80]) or len("".join(units)) > 1)
    alone &= not heading.startswith("HRs")  # heart rates
    return (UNITS_S[units[0]] if units else 0.0) if _TIME.fullmatch(name) or alone else None


def wrapped_time_unit_s(heading: str) -> float | None:
    """As `time_unit_s`, with other words around the time: "Run 1: Time (s)", "Time - Plot 0".

    "Transit time (ms)" passes too, so the caller must see that the column rises.
    """
    for part in (heading[:160], *_HEADING_PARTS.split(heading[:160])):
        said = words(part)
        for first, word in enumerate(said):
            starts_name = first == 0 or _TIME.fullmatch(word)
            if starts_name and (unit_s := time_unit_s(" ".join(said[first:]))) is not None:
                return unit_s
    return None


def clock_s(cell: str) -> float:
    """Seconds since 1970, less the cell's zone; since midnight without a clear date."""
    cell = cell.strip().strip("'[]")
    if cell[4:5] == "-" and cell[13:14] == ":":
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            zone = moment.utcoffset()
            days_s = (moment.toordinal() - _FIRST_DAY) * limits.DAY_S
            time_s = moment.hour * 3600 + moment.minute * 60 + moment.second
            return (
                days_s + time_s + moment.microsecond / 1e6 - (zone.total_seconds() if zone else 0)
            )
    if short := re.fullmatch(r"(\d{1,5}):(\d\d[.,]\d+)", cell):
        return int(short[1]) * 60 + float(short[2].replace(",", "."))
    if not (stamp := parse_stamp(cell)):
        raise ValueError(cell)
    # Whether 03/04 is in March can differ from one row to the next, so such a date is left out.
    clear = re.search(r"^\d{4}|^\d+\.\d+\.|[a-z]{3}", cell, re.I)
    return (stamp if clear else stamp.on({})).since_1970_s()


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    runs: tuple[Run, ...]
    warnings: list[str]


class Timeline:
    """Takes the times of a table in blocks, and keeps a few of each."""

    def __init__(self, path: Path, *, clock: bool) -> None:
        """Times of a `clock` may wrap at midnight and jump with summer time."""
        self._path, self._clock = path, clock
        self.first_s = math.nan
        self._last_s = self._elapsed_s = self._step_s = 0.0
        self._rows = 0
        self._anchors: list[NDArray[np.float64]] = []
        self._starts = [0]
        self._warnings: list[str] = []

    def add(self, times_s: NDArray[np.float64], line: int) -> None:
        """`line` is that of the first time."""
        if not len(times_s):
            return
        if not (known := np.abs(times_s) < 1e12).all():
            raise self._unusable(line + int(known.argmin()), "a row has no time")
        if not self._rows:
            self.first_s = self._last_s = float(times_s[0])
        steps_s = np.diff(times_s, prepend=self._last_s)
        rising = steps_s[steps_s > 0]
        low, usual, high = (
            np.quantile(rising, (0.1, 0.5, 0.9), method="lower") if len(rising) else (0, 0, 0)
        )
        if len(rising) < 8 and self._step_s:
            low = usual = high = self._step_s
        if self._clock:
            self._undo_jumps(steps_s, usual)
        if steps_s.min() < 0:
            raise self._unusable(line + int((steps_s < 0).argmax()), "the time goes backwards")
        gaps = np.flatnonzero(steps_s > max(1.5 * usual + 2 * (high - low), usual + _ROUNDING_S))
        if len(gaps) > 3 + len(steps_s) / 100:  # so many are rounding or jitter
            gaps = gaps[steps_s[gaps] > 4 * high]
        elapsed_s = self._elapsed_s + np.cumsum(steps_s)
        spread = np.linspace(0, len(steps_s) - 1, _ANCHORS).astype(np.intp)
        kept = np.unique(np.concatenate([spread, gaps, np.maximum(gaps - 1, 0)]))
        self._anchors.append(np.stack([self._rows + kept, elapsed_s[kept]]))
        self._starts += (self._rows + gaps).tolist()
        self._rows += len(times_s)
        self._last_s, self._elapsed_s, self._step_s = times_s[-1], elapsed_s[-1], float(usual)
        limits.check_gap_count(self._path, len(self._starts) - 1)
        limits.check_duration(self._path, self._elapsed_s)

    def finish(self) -> Timing:
        rows, times_s = np.concatenate(self._anchors, axis=1)
        firsts, ends = np.array(self._starts), np.array([*self._starts[1:], self._rows])
        onsets_s, lasts_s = (times_s[rows.searchsorted(row)] for row in (firsts, ends - 1))
        span_s = float((lasts_s - onsets_s).sum())
        if span_s < 1e-9:
            raise self._unusable(None, "the time does not advance from row to row")
        rate_hz = (self._rows - len(firsts)) / span_s
        run = firsts.searchsorted(rows, side="right") - 1
        error_s = float(np.abs(onsets_s[run] + (rows - firsts[run]) / rate_hz - times_s).max())
        if error_s > 2 * self._step_s + max(_UNEVEN_S, _UNEVEN_SHARE * span_s):
            raise self._unusable(None, f"the times stray by {error_s:.2g} s from an even rate")
        if error_s > 2 * self._step_s + 1:
            self._warnings.append(
                f"The table's times are uneven. Times in the result can be {error_s:.0f} s off."
            )
        rounding_s = 4 * np.spacing(abs(self.first_s) + span_s) + 2 * error_s
        rate_hz = roundest(rate_hz, 1e-9 + len(firsts) * rounding_s / span_s)
        runs, end_s = [], 0.0
        for onset_s, first, end in zip(onsets_s.tolist(), firsts, ends, strict=True):
            runs.append(Run(max(onset_s, end_s), int(first) / rate_hz, int(end - first) / rate_hz))
            end_s = runs[-1].onset_s + runs[-1].duration_s
        return Timing(rate_hz, tuple(runs), self._warnings)

    def _undo_jumps(self, steps_s: NDArray[np.float64], usual_s: float) -> None:
        steps_s[(steps_s < -limits.DAY_S / 2) & (steps_s > -limits.DAY_S)] += limits.DAY_S
        for row in np.flatnonzero(
            np.abs(np.abs(steps_s - usual_s) - HOUR_S) < min(usual_s, 1) + 0.1
        ):
            # An hour back may also be the wrap of minutes and seconds that a spreadsheet left.
            steps_s[row] = usual_s
            self._warnings = [
                "The table's clock jumps by just an hour, which is read as a change of summer "
                "time or of the hour. The samples go on without a gap."
            ]

    def _unusable(self, line: int | None, problem: str) -> UnusableTimesError:
        return UnusableTimesError(
            f"{self._path}{f', near line {line}' if line else ''}: {problem}. If the rows are in "
            "order and evenly sampled, give their rate with --rate, in Hz."
        )


def roundest(value: float, share: float) -> float:
    """The number with the fewest digits within a share of `value`, a twentieth at most."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(x for x in rounded if abs(x - value) <= min(share, 0.05) * value)
