"""Find the breathing efforts inside an event: the paper's apnea breathing efforts (ABEs)."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from acquisition.recording import Floats
from apnea.spans import EDGE_MARGIN_S, Span
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import runs
from cardiorespiratory.physiology import Physiology

# These numbers were chosen by hand, on simulated nights.
_BURST_OVER_BACKGROUND = 2.5
"""A burst of sound with this many times the background's power (4 dB) is an effort."""
_EFFORT_PERIODS = 0.6, 1.5
"""Efforts follow each other within these multiples of an ordinary breath."""
_EARLIEST_STROKE_S = 1
"""A stroke of the chest that starts this long before the onset still belongs to the event."""
_TAIL_BREATHS = 0.6
"""The last ordinary breath can start this share of a breath after the onset."""
_SHORTEST_STILL_S = 9.0
"""A gap between efforts is a still chest if it exceeds a breath by this much."""
_MOST_EXTRA_BEFORE, _MOST_EXTRA_AFTER = 3, 2
"""Waning and waxing are about as long: one side has at most so many more breaths than the other."""
_LONGEST_LAG_SHARE = Fraction(2, 3)
"""An autocorrelation at a longer lag, as a share of the series, rests on too few values."""


@dataclass(frozen=True)
class Efforts:
    """The efforts in one event."""

    times_s: tuple[float, ...]
    """When each effort starts."""
    source: str
    """"bend", or "sound" where only the noises of the efforts can show them."""
    still_s: float
    """From the onset of the event to its first effort; the whole event if there is none."""


def find_efforts(span: Span, physiology: Physiology) -> Efforts:
    """Find an event's efforts: strokes of the chest or, without that signal, bursts of sound."""
    breath_s = physiology.ventilation.breath_s
    if np.isnan(physiology.ventilation.chest[span.part()]).any():
        source, times_s = "sound", _bursts_s(span, physiology)
    else:
        source, times_s = "bend", _strokes_s(span, physiology)
    # The last ordinary breath may run into the event. A true effort there has another follow.
    first_s, next_s = [*times_s, span.end_s, span.end_s][:2]
    early = first_s < span.onset_s + _TAIL_BREATHS * breath_s
    if early and next_s - first_s > _EFFORT_PERIODS[1] * breath_s:
        times_s = times_s[1:]
    return Efforts(tuple(times_s), source, (times_s[0] if times_s else span.end_s) - span.onset_s)


def _bursts_s(span: Span, physiology: Physiology) -> list[float]:
    """List when the bursts of sound in an event start. Those of one breath count once."""
    ventilation, inside = physiology.ventilation, span.part()
    loud = ventilation.level[inside] > _BURST_OVER_BACKGROUND * ventilation.background[inside]
    times_s: list[float] = []
    for time_s in ((inside.start + runs(loud)[:, 0]) * TICK_S).tolist():
        if not times_s or time_s - times_s[-1] > _EFFORT_PERIODS[0] * ventilation.breath_s:
            times_s.append(time_s)
    return times_s


def _strokes_s(span: Span, physiology: Physiology) -> list[float]:
    """List when the strokes of the chest in an event start, without the breath that ends it."""
    cycles = physiology.breaths.cycles
    limits = np.array([span.onset_s - _EARLIEST_STROKE_S, span.end_s - EDGE_MARGIN_S]) / TICK_S
    within = slice(*np.searchsorted(cycles.spans[:, 0], limits))
    onsets_s = cycles.spans[within, 0][~cycles.pause[within]] * TICK_S
    return np.maximum(onsets_s, span.onset_s).tolist()


def without_waning_breaths(span: Span, efforts: Efforts, breath_s: float) -> Span:
    """Cut an event to its still part, where breathing wanes into a still chest and waxes again.

    The faint breaths on both sides are inaudible, but they are no blocked efforts: those do not
    come before the still part of an apnea. Any other event is returned as it is.
    """
    gaps_s = np.diff([*efforts.times_s, span.end_s])
    if efforts.source != "bend" or not len(gaps_s):
        return span
    last = int(gaps_s.argmax())
    before, after = last + 1, len(gaps_s) - last - 1
    lopsided = after > before + _MOST_EXTRA_AFTER or before > after + _MOST_EXTRA_BEFORE
    if gaps_s[last] < breath_s + _SHORTEST_STILL_S or lopsided:
        return span
    return Span(efforts.times_s[last] + breath_s, efforts.times_s[last] + gaps_s[last])


def rhythm(series: Floats, breath_s: float) -> float:
    """Find the highest autocorrelation near the lag of one breath, in a series of ticks.

    It is NaN if the series is too short, or has a gap.
    """
    shortest, longest = (round(share * breath_s / TICK_S) for share in _EFFORT_PERIODS)
    longest = min(longest, int(len(series) * _LONGEST_LAG_SHARE))
    if longest < shortest or np.isnan(series).any():
        return np.nan
    swing = series.astype(np.float64) - series.mean()
    products = np.correlate(swing, swing, "full")[len(swing) - 1 :]
    means = products / np.arange(len(swing), 0, -1)
    return min(1.0, float(means[shortest : longest + 1].max() / means[0])) if means[0] else 0.0
