"""The analysis window: the part of a recording that counts, from lights off to lights on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from acquisition.recording import Floats
from apnea.spans import Timed
from cardiorespiratory.numerics.series import Mask

SOURCES = ("recording", "marker", "given", "review")
"""What may have set an end of the window."""

T = TypeVar("T", bound=Timed)


@dataclass(frozen=True)
class Window:
    """The first and the last moment that count.

    Events are found in the whole recording, so the window can move without a new analysis.
    """

    first_s: float
    last_s: float
    sources: tuple[str, str] = ("recording", "recording")
    """For each end, one of SOURCES."""
    gaps_s: tuple[tuple[float, float], ...] = ()
    """The time that a reviewer has marked as unusable. `holds` and `part` leave it out."""

    @property
    def limited(self) -> bool:
        """Whether anything but the recording's own ends has set it."""
        return self.sources != ("recording", "recording")

    @property
    def duration_s(self) -> float:
        return self.last_s - self.first_s

    @property
    def span_s(self) -> list[float]:
        """Both ends, as a JSON file holds them."""
        return [round(self.first_s, 6), round(self.last_s, 6)]

    def holds(self, times_s: Floats) -> Mask:
        """Mark the times that lie in the window, and in none of its gaps."""
        first_s, last_s = self._limits_s
        held = (times_s >= first_s) & (times_s < last_s)
        for onset_s, end_s in self.gaps_s:
            held &= (times_s < onset_s) | (times_s >= end_s)
        return held

    def inside(self, spans: Iterable[T]) -> list[T]:
        """Select the spans whose middle lies between the window's ends."""
        first_s, last_s = self._limits_s
        return [span for span in spans if first_s <= (span.onset_s + span.end_s) / 2 < last_s]

    def clip(self, times_s: Floats) -> Floats:
        """Move each time that lies outside the window to its nearer end."""
        return times_s.clip(*self._limits_s)

    def part(self, series: NDArray[Any], step_s: float = 1.0) -> NDArray[Any]:
        """Select the values that the window holds, of a series that starts with the recording."""
        return series[self.holds(step_s * np.arange(len(series)))]

    @property
    def _limits_s(self) -> tuple[float, float]:
        """Both ends. A last tick or minute may jut out of the recording, and is not cut for it."""
        return self.first_s, math.inf if self.sources[1] == "recording" else self.last_s
