"""The headers of a LabVIEW measurement file (.lvm), and the times that they give its rows."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.samples.columns import Columns
from acquisition.formats.samples.rows import Dialect, cell_values, split_cells
from acquisition.formats.stored import AGAIN, no_samples
from acquisition.formats.time_column import clock_s, roundest
from acquisition.text.decoding import printable

_HEADER_LINE = re.compile(r"(?m)^(?!NaN|Inf)([A-Za-z*].*)\n?")
_SLACK_S, _SLACK_SHARE = 0.05, 0.01
"""A segment that starts this near the end of the last one follows it directly."""


def is_lvm(lines: Sequence[str]) -> bool:
    return next((x for x in lines if x.strip()), "").strip(' "').startswith("LabVIEW Measurement")


def sections(text: str) -> Iterator[tuple[str, str]]:
    """Each header line, with the rows below it. The first has no header line."""
    pieces = ["", *_HEADER_LINE.split(text)]
    return zip(pieces[::2], pieces[1::2], strict=True)


class LvmHeader:
    """The first header of a file. It then follows the headers of later segments."""

    def __init__(self, lines: Sequence[str], path: Path) -> None:
        first = next((n for n, line in enumerate(lines) if line.startswith("X_Value")), None)
        if first is None:
            raise no_samples(path)
        self._path, self._separator = path, next(iter(re.findall("[\t,;]", lines[first])), "\t")
        self._facts: dict[str, tuple[str, ...]] = {}
        for line in lines[: first + 1]:
            self._note(line)
        header = self._headings = split_cells(lines[first], self._separator)
        limits.check_channels(path, len(header) // 2)
        named = [c for c, name in enumerate(header) if name not in ("X_Value", "Comment", "")]
        filled = [column for column in named if self._fact("Samples", column) != "0"]
        if not filled:
            raise no_samples(path)
        if self._fact("X_Dimension", filled[0]).casefold() not in ("time", ""):
            raise ChestspotError(f"{path} holds no signal over time. Give the recording.")
        self._lead = filled[0]
        self._step = self._fact("Delta_X", self._lead)
        channels = [column for column in filled if self._fact("Delta_X", column) == self._step]
        self.warnings = [
            f"Channel {printable(header[column])!r} has another rate than the first, and is left "
            "out. Save it as a file of its own, or save all channels as TDMS."
            for column in filled
            if column not in channels
        ]
        row = next((line for line in lines[first + 1 :] if line.strip()), "")
        self._has_x = bool(cell_values(split_cells(row, self._separator)[0]))
        commas = self._separator != "," and "," in self._step + "".join(row.split("\t")[:2])
        self._mark = "," if commas or self._fact("Decimal_Separator", 1) == "," else "."
        if "." in self._step:
            self._mark = "."
        columns = (*[0] * self._has_x, *channels)
        self.columns = Columns(
            Dialect(path, self._separator, self._mark, header, columns, self._has_x, ragged=True),
            first + 1,
            tuple(printable(header[column]) for column in channels),
            1.0,
        )
        self.step_s = self._number("Delta_X")
        self._rounding = _last_digit(self._step) / 2 / self.step_s if self.step_s > 0 else 0.0
        if self.step_s > 0:
            # Six decimals make 0.000333 of 3 kHz; a rate that is no round number stays in doubt.
            round_hz = roundest(1 / self.step_s, self._rounding)
            if float(f"{round_hz:.3g}") == round_hz and self._rounding < 0.02:
                self.step_s = self.step_s if self._is_exact() else 1 / round_hz
        self.start_s = self._stated_s()
        self._zero = (self.start_s, self._number("X0"))
        self._next_s, self._segment_s, self._last_x, self._shift_s = 0.0, 0.0, -math.inf, 0.0
        self._fresh = True

    def doubt(self) -> list[str]:
        """The warning for a rate that only a rounded Delta_X gives."""
        if self._has_x or self._is_exact() or self._rounding < 1e-4:
            return []
        return [
            f"Delta_X is rounded to {self._step}, so the rate is taken as {1 / self.step_s:g} Hz "
            f"and can be {100 * self._rounding:.2g}% off. If it is another, give it with --rate."
        ]

    def yields_to(self, rate_hz: float) -> bool:
        """Whether the user's rate holds. LabVIEW writes a step of 1 for samples without times."""
        near = abs(1 / rate_hz - self.step_s) <= 2 * self._rounding * self.step_s
        return not self.step_s > 0 or self.step_s == 1 or (near and not self._has_x)

    def follow(self, line: str) -> None:
        """Take a header line from among the rows."""
        self._note(line)
        if line.startswith("X_Value"):
            self._fresh = True
            same = split_cells(line, self._separator) == self._headings
            if not same or self._fact("Delta_X", self._lead) != self._step:
                raise ChestspotError(
                    f"{self._path} has segments with other channels or another rate than the "
                    f"first. Save each measurement as a file of its own. {AGAIN}"
                )

    def times_s(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """Of the next rows, in seconds from the start."""
        if not len(rows):
            return np.empty(0)
        own_s = rows[:, 0] if self._has_x else np.arange(len(rows)) * self.step_s
        onset_s = self._next_s
        if self._fresh:
            stated_s = self._stated_s() - self._zero[0] or math.nan
            stated_s = stated_s if stated_s > 0 else self._number("X0") - self._zero[1]
            if stated_s - onset_s > _SLACK_S + _SLACK_SHARE * (onset_s - self._segment_s):
                # The two clocks drift apart, so the next segment is judged from this one.
                onset_s = stated_s
            elif stated_s > 0:
                self._zero = (
                    self._zero[0] + stated_s - onset_s,
                    self._zero[1] + stated_s - onset_s,
                )
            self._segment_s = onset_s
        if not self._has_x or (self._fresh and not own_s[0] > self._last_x):
            self._shift_s = onset_s - own_s[0]
        times_s = own_s + self._shift_s
        self._next_s, self._last_x, self._fresh = times_s[-1] + self.step_s, own_s[-1], False
        return times_s

    def _is_exact(self) -> bool:
        rate_hz = 1 / self._number("Delta_X")
        return math.isclose(rate_hz, float(f"{rate_hz:.3g}"), rel_tol=1e-9)

    def _note(self, line: str) -> None:
        cells = split_cells(line, self._separator)
        if cells[0] in (
            "Samples",
            "Date",
            "Time",
            "X0",
            "Delta_X",
            "X_Dimension",
            "Decimal_Separator",
        ):
            self._facts[cells[0]] = cells

    def _fact(self, name: str, column: int) -> str:
        """A header line has each channel's value in that channel's column, or one for all."""
        cells = self._facts.get(name, ())
        return next((cells[c] for c in (column, 1) if c < len(cells) and cells[c]), "")

    def _number(self, name: str) -> float:
        value = cell_values(self._fact(name, self._lead)).get(self._mark, math.nan)
        return value if value == 0 or 1e-12 < abs(value) < 1e12 else math.nan

    def _stated_s(self) -> float:
        with suppress(ValueError):
            return clock_s(f"{self._fact('Date', self._lead)} {self._fact('Time', self._lead)}")
        return math.nan


def _last_digit(number: str) -> float:
    """The worth of the last digit of a number as it is written."""
    found = re.search(r"[.,](\d+)(?:[eE]([+-]?\d{1,2}))?$", number)
    return 10.0 ** (int(found[2] or 0) - len(found[1])) if found else 0.0
