"""The two stages of detection: potential events, then their exact edges."""

from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from apnea.detection.baseline import Relative
from cardiorespiratory.breathing.cycles import Cycles
from cardiorespiratory.breathing.ventilation import ticks
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import known_quantile, long_runs, runs, widen
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S, Reason
from cardiorespiratory.thresholds import Checked, number

_SHORTEST_PART_S = 20.0
_WEAKEST_RECOVERY = 0.4
_LEAST_RISE = 0.25  # breaths differ by this much anyway, so a smaller rise is no edge


@dataclass(frozen=True)
class DetectionSettings(Checked):
    min_duration_s: float = number(10.0, 5, 60)
    """The AASM's shortest event in adults."""
    max_duration_s: float = number(LONGEST_APNEA_S, 30, LONGEST_APNEA_S)
    """A longer dip is a change of position or a lost sensor."""
    candidate_ventilation: float = number(0.87, 0.3, 0.95)
    """Share of the baseline under which a stretch is examined. A belt may fall only a quarter."""
    min_confidence: float = number(0.5, 0.05, 0.95)
    """Candidates under this are not counted."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_duration_s > self.max_duration_s:
            raise ChestspotError("min_duration_s is above max_duration_s. Lower it.")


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

    def around(self, reach_s: float) -> slice:
        return ticks(self.onset_s - reach_s, self.end_s + reach_s)

    def after(self, length_s: float) -> slice:
        return ticks(self.end_s, self.end_s + length_s)


def find_spans(
    relative: Relative, cycles: Cycles, breath_s: float, settings: DetectionSettings
) -> list[Span]:
    """All dips of an event's length that have breathing on both sides."""
    boundaries_s = np.unique(cycles.spans) * TICK_S
    spans: list[Span] = []
    for start, end in _potential_events(relative, breath_s, settings):
        onset_s, end_s = _half_depth_edges(relative.ventilation, start, end)
        span = Span(_snap(onset_s, boundaries_s, breath_s), _snap(end_s, boundaries_s, breath_s))
        if np.isnan(relative.ventilation[ticks(span.onset_s, span.end_s)]).any():
            span = Span(onset_s, end_s)
        if spans and span.onset_s < spans[-1].end_s:
            span = Span(spans[-1].end_s, span.end_s)
        # Edges fall on ticks, so an event of just the shortest length can measure a tick less.
        if not settings.min_duration_s - TICK_S <= span.duration_s <= settings.max_duration_s:
            continue
        span = Span(span.onset_s, max(span.end_s, span.onset_s + settings.min_duration_s))
        if spans and _only_noise_between(spans[-1], span, relative):
            spans.pop()  # the later part ends in the recovery
        spans.append(span)
    return spans


def _only_noise_between(first: Span, second: Span, relative: Relative) -> bool:
    """Two dips without a breath or a movement between them are one event, cut by a noise."""
    reasons = relative.unusable[ticks(first.end_s, second.onset_s)]
    noise = (reasons > Reason.INAUDIBLE) & (reasons < Reason.MOVEMENT)
    return bool(noise.any() and (~noise).sum() * TICK_S < 2 and noise.sum() * TICK_S < 15)


def _potential_events(
    relative: Relative, breath_s: float, settings: DetectionSettings
) -> list[tuple[int, int]]:
    """Stage one: runs under the threshold. Only a breath near the baseline ends one."""
    ventilation = relative.ventilation
    low = ventilation < settings.candidate_ventilation
    for start, end in runs(~low).tolist():
        weak = ventilation[start:end].max() < (1 + settings.candidate_ventilation) / 2
        low[start:end] = weak and (end - start) * TICK_S < breath_s
    # A dip that runs into lost signal, or off the recording, has no known edge.
    lost = (relative.unusable >= Reason.SENSOR_OFF) | (relative.unusable == Reason.INAUDIBLE)
    lost = widen(lost, round(2 / TICK_S))
    lost[[0, -1]] = True
    return [
        part
        for start, end in runs(long_runs(low, settings.min_duration_s / 2 / TICK_S)).tolist()
        if not lost[start:end].any()
        for part in _split_at_recoveries(ventilation, start, end)
    ]


def _split_at_recoveries(ventilation: Floats, start: int, end: int) -> list[tuple[int, int]]:
    """Between two long apneas, a few breaths can stay under a baseline of larger recoveries."""
    margin = round(_SHORTEST_PART_S / TICK_S)
    if end - start > 2 * margin:
        peak = start + margin + int(ventilation[start + margin : end - margin].argmax())
        floor = max(known_quantile(ventilation[a:b]) for a, b in ((start, peak), (peak, end)))
        if ventilation[peak] > max(_WEAKEST_RECOVERY, 3 * floor):
            before = _split_at_recoveries(ventilation, start, peak)
            return before + _split_at_recoveries(ventilation, peak + 1, end)
    return [(start, end)]


def _half_depth_edges(ventilation: Floats, start: int, end: int) -> tuple[float, float]:
    """Stage two: where the dip passes halfway between its floor and the breathing beside it."""
    floor = known_quantile(ventilation[start:end], 0.3)
    first = _rise(ventilation[:end][::-1], end - start, floor)
    last = _rise(ventilation[start:], end - start, floor)
    return (end - first - 0.5) * TICK_S, (start + last - 0.5) * TICK_S


def _rise(ventilation: Floats, dip: int, floor: float) -> int:
    """For a series that starts with a dip of `dip` ticks: the first tick that is halfway up."""
    beside = ventilation[dip : dip + round(3 / TICK_S)]
    limit = (floor + np.nan_to_num(known_quantile(beside, 1), nan=1)) / 2
    limit = max(limit, floor + _LEAST_RISE)
    last_low = int(np.flatnonzero(ventilation[:dip] <= limit)[-1])
    if last_low < dip - 1:
        return last_low + 1
    return dip + int(np.argmin(beside < limit))


def _snap(time_s: float, boundaries_s: Floats, breath_s: float) -> float:
    """Move an edge to the start or end of a breath, if one is near."""
    index = int(np.searchsorted(boundaries_s, time_s))
    nearby_s = boundaries_s[max(0, index - 1) : index + 1].tolist()
    nearest_s = min(nearby_s, key=lambda boundary_s: abs(boundary_s - time_s))
    return nearest_s if abs(nearest_s - time_s) < breath_s / 4 else time_s
