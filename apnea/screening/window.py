"""The part of a recording that counts: from lights off to lights on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from acquisition.recording import Floats
from apnea.screening.cvhr import Cvhr
from apnea.screening.result import SupportingEvidence
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.oximetry import Oximetry

SOURCES = ("recording", "marker", "given", "review")


class _Stretch(Protocol):
    @property
    def onset_s(self) -> float: ...
    @property
    def end_s(self) -> float: ...


T = TypeVar("T", bound=_Stretch)


@dataclass(frozen=True)
class Window:
    """Events are found in the whole recording, so that the window can move without an analysis."""

    first_s: float
    last_s: float
    sources: tuple[str, str] = ("recording", "recording")
    """For each end, one of SOURCES."""
    gaps_s: tuple[tuple[float, float], ...] = ()
    """What a reviewer has left out. `holds` and all that builds on it pass over these."""

    @property
    def limited(self) -> bool:
        return self.sources != ("recording", "recording")

    @property
    def duration_s(self) -> float:
        return self.last_s - self.first_s

    @property
    def span_s(self) -> list[float]:
        return [round(self.first_s, 6), round(self.last_s, 6)]

    def holds(self, times_s: Floats) -> Mask:
        first_s, last_s = self._limits_s
        held = (times_s >= first_s) & (times_s < last_s)
        for onset_s, end_s in self.gaps_s:
            held &= (times_s < onset_s) | (times_s >= end_s)
        return held

    def inside(self, stretches: Iterable[T]) -> list[T]:
        """Those whose middle lies in it."""
        first_s, last_s = self._limits_s
        return [x for x in stretches if first_s <= (x.onset_s + x.end_s) / 2 < last_s]

    def clip(self, times_s: Floats) -> Floats:
        return times_s.clip(*self._limits_s)

    def part(self, series: NDArray[Any], step_s: float = 1.0) -> NDArray[Any]:
        """Of a series that starts with the recording."""
        return series[self.holds(step_s * np.arange(len(series)))]

    def witnesses(self, whole: SupportingEvidence) -> SupportingEvidence:
        oximetry = whole.oximetry and self.oximetry(whole.oximetry)
        return replace(whole, heart=self._pattern(whole.heart), oximetry=oximetry)

    def _pattern(self, whole: Cvhr) -> Cvhr:
        held = self.holds(60.0 * np.arange(len(whole.probability)) + 30)
        probability = np.where(held, whole.probability, np.nan)
        return replace(
            whole,
            probability=probability,
            irregular=whole.irregular & held,
            fixed=whole.fixed & held,
        )

    def oximetry(self, whole: Oximetry) -> Oximetry:
        read = self.holds(np.arange(len(whole.percent), dtype=float))
        falls = self.holds((whole.onsets_s + whole.nadirs_s) / 2)
        return Oximetry(
            np.where(read, whole.percent, np.nan),
            whole.onsets_s[falls],
            whole.nadirs_s[falls],
            whole.drops[falls],
        )

    @property
    def _limits_s(self) -> tuple[float, float]:
        """A last tick or minute may jut out of the recording, and is not cut for that."""
        return self.first_s, math.inf if self.sources[1] == "recording" else self.last_s
