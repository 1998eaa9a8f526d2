"""The breathing efforts inside an event: the paper's apnea breathing efforts."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.spans import Span
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import runs
from cardiorespiratory.physiology import Physiology

_BURST_OVER_BACKGROUND = 2.5  # 4 dB
_TAIL = 0.6  # of a breath: how late after an event's onset the last ordinary one can start
_SHORTEST_STILL_S = 9.0
_BREATH_LAGS = (0.6, 1.5)  # efforts may be faster or slower than ordinary breaths


@dataclass(frozen=True)
class Efforts:
    times_s: tuple[float, ...]
    """When each effort starts."""
    source: str
    """"bend", or "sound" where only the noises of the efforts can show them."""
    still_s: float
    """From the onset of the event to its first effort; the whole event if there is none."""


def find_efforts(span: Span, physiology: Physiology) -> Efforts:
    ventilation, cycles = physiology.ventilation, physiology.breaths.cycles
    inside = span.part()
    if np.isnan(ventilation.chest[inside]).any():
        source = "sound"
        loud = ventilation.level[inside] > _BURST_OVER_BACKGROUND * ventilation.background[inside]
        times_s: list[float] = []
        for time_s in ((inside.start + runs(loud)[:, 0]) * TICK_S).tolist():
            if not times_s or time_s - times_s[-1] > _BREATH_LAGS[0] * ventilation.breath_s:
                times_s.append(time_s)
    else:
        source = "bend"
        limits = np.array([span.onset_s - 1, span.end_s - 1.5]) / TICK_S
        within = slice(*np.searchsorted(cycles.spans[:, 0], limits))
        onsets_s = cycles.spans[within, 0][~cycles.pause[within]] * TICK_S
        times_s = np.maximum(onsets_s, span.onset_s).tolist()
    # The last ordinary breath may run into the event. An effort at its start has another follow.
    first_s, next_s = [*times_s, span.end_s, span.end_s][:2]
    early = first_s < span.onset_s + _TAIL * ventilation.breath_s
    if early and next_s - first_s > _BREATH_LAGS[1] * ventilation.breath_s:
        times_s = times_s[1:]
    return Efforts(tuple(times_s), source, (times_s[0] if times_s else span.end_s) - span.onset_s)


def without_waning_breaths(span: Span, efforts: Efforts, breath_s: float) -> Span:
    """Where breathing fades into a still chest and out of it again, the still part alone.

    The faint breaths on both sides are not heard, but they are no blocked efforts: those do not
    come before the still part of an apnea.
    """
    gaps_s = np.diff([*efforts.times_s, span.end_s])
    if efforts.source != "bend" or not len(gaps_s):
        return span
    last = int(gaps_s.argmax())
    before, after = last + 1, len(gaps_s) - last - 1
    if gaps_s[last] < breath_s + _SHORTEST_STILL_S or after > before + 2 or before > after + 3:
        return span
    return Span(efforts.times_s[last] + breath_s, efforts.times_s[last] + gaps_s[last])


def rhythm(series: Floats, breath_s: float) -> float:
    """The highest autocorrelation near the lag of one breath; NaN if too short or incomplete."""
    shortest, longest = (round(share * breath_s / TICK_S) for share in _BREATH_LAGS)
    longest = min(longest, len(series) * 2 // 3)
    if longest < shortest or np.isnan(series).any():
        return np.nan
    swing = series.astype(np.float64) - series.mean()
    products = np.correlate(swing, swing, "full")[len(swing) - 1 :]
    means = products / np.arange(len(swing), 0, -1)
    return min(1.0, float(means[shortest : longest + 1].max() / means[0])) if means[0] else 0.0
