"""The breathing efforts inside an event: the paper's apnea breathing efforts."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.detection.candidates import Span
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import runs
from cardiorespiratory.physiology import Physiology

_BURST_OVER_BACKGROUND = 2.5  # 4 dB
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
    return Efforts(tuple(times_s), source, (times_s[0] if times_s else span.end_s) - span.onset_s)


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
