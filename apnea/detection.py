"""The two stages of detection: potential events, then their exact edges."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.baseline import Relative
from cardiorespiratory.breaths import Cycles
from cardiorespiratory.frames import TICK_S
from cardiorespiratory.series import known_quantile, long_runs, runs
from cardiorespiratory.thresholds import Checked, number
from cardiorespiratory.ventilation import ticks


@dataclass(frozen=True)
class DetectionSettings(Checked):
    min_duration_s: float = number(10.0, 5, 60)
    """The AASM's shortest event in adults."""
    max_duration_s: float = number(150.0, 30, 150)
    """A longer dip is a change of position or a lost sensor."""
    candidate_ventilation: float = number(0.8, 0.3, 0.95)
    """Share of the baseline under which a stretch is examined. A belt may fall only a quarter."""
    min_confidence: float = number(0.5, 0.05, 0.95)
    """Candidates under this are not counted."""


@dataclass(frozen=True)
class Span:
    """A stretch of reduced breathing."""

    onset_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s

    def part(self, start: float = 0.0, end: float = 1.0) -> slice:
        """The ticks between two shares of the span, clear of the breaths at its edges."""
        margin_s = min(1.5, self.duration_s / 6)
        first_s, length_s = self.onset_s + margin_s, self.duration_s - 2 * margin_s
        return ticks(first_s + start * length_s, first_s + end * length_s)

    def before(self, length_s: float) -> slice:
        return ticks(self.onset_s - length_s, self.onset_s)

    def after(self, length_s: float) -> slice:
        return ticks(self.end_s, self.end_s + length_s)


def find_spans(
    relative: Relative, cycles: Cycles, breath_s: float, settings: DetectionSettings
) -> list[Span]:
    """All dips of an event's length that have breathing on both sides."""
    boundaries_s = np.unique(cycles.spans) * TICK_S
    spans: list[Span] = []
    for start, end in _potential_events(relative.ventilation, breath_s, settings):
        onset_s, end_s = _half_depth_edges(relative.ventilation, start, end)
        span = Span(_snap(onset_s, boundaries_s, breath_s), _snap(end_s, boundaries_s, breath_s))
        if spans and span.onset_s < spans[-1].end_s:
            span = Span(spans[-1].end_s, span.end_s)
        if settings.min_duration_s <= span.duration_s <= settings.max_duration_s:
            spans.append(span)
    return spans


def _potential_events(
    ventilation: Floats, breath_s: float, settings: DetectionSettings
) -> list[tuple[int, int]]:
    """Stage one: runs under the threshold. Only a breath near the baseline ends one."""
    low = ventilation < settings.candidate_ventilation
    breathing = np.zeros(len(low), bool)
    for start, end in runs(~low).tolist():
        between = ventilation[start:end]
        weak = between.max() < (1 + settings.candidate_ventilation) / 2
        breathing[start:end] = not (weak and len(between) * TICK_S < breath_s)
    dips = long_runs(~breathing, settings.min_duration_s / 2 / TICK_S)
    # A dip that runs into missing signal, or off the recording, has no known edge.
    return [
        (start, end)
        for start, end in runs(dips).tolist()
        if start > 0 and end < len(low) and not np.isnan(ventilation[start - 1 : end + 1]).any()
    ]


def _half_depth_edges(ventilation: Floats, start: int, end: int) -> tuple[float, float]:
    """Stage two: where the dip passes halfway between its floor and the breathing beside it."""
    floor = known_quantile(ventilation[start:end], 0.3)
    reach = round(3 / TICK_S)
    before = np.nanmax(ventilation[max(0, start - reach) : start])
    after = np.nanmax(ventilation[end : end + reach])
    first, last = start - 1, end
    limit = (floor + before) / 2
    while first > max(0, start - reach) and ventilation[first] < limit:
        first -= 1
    while ventilation[first] >= limit and first < end:
        first += 1
    limit = (floor + after) / 2
    while last < min(len(ventilation) - 1, end + reach) and ventilation[last] < limit:
        last += 1
    while ventilation[last] >= limit and last > first:
        last -= 1
    return (first - 0.5) * TICK_S, (last + 0.5) * TICK_S


def _snap(time_s: float, boundaries_s: Floats, breath_s: float) -> float:
    """Move an edge to the start or end of a breath, if one is near."""
    index = int(np.searchsorted(boundaries_s, time_s))
    nearby_s = boundaries_s[max(0, index - 1) : index + 1].tolist()
    nearest_s = min(nearby_s, key=lambda boundary_s: abs(boundary_s - time_s))
    return nearest_s if abs(nearest_s - time_s) < breath_s / 4 else time_s
