"""Stretches of time, in seconds from the start of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.breathing.ventilation import ticks

EDGE_MARGIN_S = 1.5
"""A measurement inside a span keeps this far from its edges, where the breaths before and after
still show through the smoothing. It is about a third of a breath, and was chosen by hand."""
_MARGINS_IN_A_SHORT_SPAN = 6
"""A margin is at most a sixth of the span, so that two thirds of a short one remain."""


class Timed(Protocol):
    """Anything with an onset and an end: a candidate, a scored event or a sleep stage."""

    @property
    def onset_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


@dataclass(frozen=True)
class Span:
    """A stretch of time. Its methods give slices of a series that has one value a tick."""

    onset_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s

    def part(self, start: float = 0.0, end: float = 1.0) -> slice:
        """Select the ticks between two shares of the span, clear of the breaths at its edges."""
        margin_s = min(EDGE_MARGIN_S, self.duration_s / _MARGINS_IN_A_SHORT_SPAN)
        first_s, length_s = self.onset_s + margin_s, self.duration_s - 2 * margin_s
        return ticks(first_s + start * length_s, first_s + end * length_s)

    def before(self, length_s: float) -> slice:
        """Select the ticks that lead up to the onset."""
        return ticks(self.onset_s - length_s, self.onset_s)

    def after(self, length_s: float) -> slice:
        """Select the ticks that follow the end."""
        return ticks(self.end_s, self.end_s + length_s)


def edges_s(spans: Sequence[Timed]) -> Floats:
    """List the onset and the end of each span, in shape (n, 2)."""
    return np.array([(span.onset_s, span.end_s) for span in spans], float).reshape(-1, 2)
