"""Tell a bending sensor that is off from a still chest: the pulse goes on, and noise is white."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.characteristics import FRAME_S, TINY_POWER, hann
from cardiorespiratory.frames import FRAMES_PER_TICK, BendFrames
from cardiorespiratory.periodicity import band_spectra, map_windows
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S
from cardiorespiratory.series import Indices, Mask, known_quantile, long_runs, mask_of, runs, widen

_PULSE_RATE_HZ = 8.0  # a slower channel cannot show a pulse
_SLOW_WINDOW = 15
_STILL = 0.15  # of the spread of ordinary breathing
_DEAD = 0.015  # the real belts never get this quiet in an apnea


def bend_off(bend: BendFrames, present: Mask) -> tuple[Mask, bool]:
    """Stretches of nothing but noise, and whether the sensor otherwise shows the pulse."""
    if len(present) * FRAME_S < 2 * _SLOW_WINDOW:
        return np.zeros(len(present), bool), False
    if bend.source_rate_hz < _PULSE_RATE_HZ:
        off, has_pulse = _slow_belt_off(bend, present), False
    else:
        off, has_pulse = _sensor_off(bend.position, present)
    return widen(off, 2 * FRAMES_PER_TICK), has_pulse


def _sensor_off(position: Floats, present: Mask) -> tuple[Mask, bool]:
    """A sensor without a pulse may show plain noise in a central apnea. It is off only where the
    noise is not its usual noise, or outlasts any apnea.
    """
    # Frames overlap, so even white noise is correlated at the first lag.
    spans, _ = _white_spans(position[::2], present[::2], size=63, lags=range(2, 10), limit=24)
    spans *= 2
    lively = present & ~mask_of(spans, len(present))
    has_pulse = _has_pulse(position, lively)
    noise = np.abs(np.diff(position, 6, prepend=[0] * 3, append=[0] * 3))
    usual_noise = known_quantile(noise[lively])
    off = np.zeros(len(present), bool)
    for start, end in spans.tolist():
        usual = usual_noise / 2 < np.median(noise[start:end]) < 2 * usual_noise
        off[start:end] = has_pulse or not usual or (end - start) * FRAME_S > LONGEST_APNEA_S
    return off, has_pulse


def _slow_belt_off(bend: BendFrames, present: Mask) -> Mask:
    """At a sample or so a second, the aliased pulse in a real apnea can be white too.

    Such a belt is off where the noise is fainter than any apnea or outlasts one, or where it cuts
    straight into breathing as it does nowhere else in that hour.
    """
    step_s = 1 / bend.source_rate_hz
    frames = (np.arange(step_s / 2, (len(present) - 1) * FRAME_S, step_s) / FRAME_S).astype(np.intp)
    samples = np.nan_to_num(bend.extremes[0, frames])
    size = 2 * round(_SLOW_WINDOW / 2 / step_s - 0.5) + 1
    spans, spread = _white_spans(samples, present[frames], size=size, lags=range(1, 4), limit=11)
    breathing = known_quantile(spread[present[frames] & ~mask_of(spans, len(samples))], 0.75)
    levels = np.array([np.median(spread[start:end]) for start, end in spans]) / (breathing + 1e-30)
    swings = ndimage.maximum_filter1d(np.abs(np.gradient(samples)), 2 * round(3 / step_s) + 1)
    off = np.zeros(len(present), bool)
    for (start, end), level in zip(spans.tolist(), levels, strict=True):
        sudden = min(swings[start], swings[end - 1]) > 2 * _STILL * breathing * step_s
        nearby = np.abs(spans[:, 0] - start) * step_s < 1800
        alike = (nearby & (levels < 2 * level) & (level < 2 * levels)).sum() - 1
        endless = (end - start) * step_s > LONGEST_APNEA_S
        if level < _DEAD or (endless and level < 0.5) or (level < _STILL and sudden and alike < 4):
            off[frames[start] : frames[end - 1] + 1] = True
    return off


def _white_spans(
    samples: Floats, present: Mask, *, size: int, lags: range, limit: float
) -> tuple[Indices, Floats]:
    """The spans that pass the Box-Pierce test for white noise, and the running spread."""
    windows = sliding_window_view(np.pad(samples, size // 2, mode="reflect"), size)
    statistic, spread = np.empty((2, len(samples)), np.float32)
    for first in range(0, len(samples), 4096):
        batch = slice(first, first + 4096)
        swing = windows[batch] - windows[batch].mean(axis=1, keepdims=True)
        norm = np.sqrt(np.einsum("ij,ij->i", swing, swing))
        swing /= norm[:, None] + np.float32(1e-30)
        correlations = [np.einsum("ij,ij->i", swing[:, lag:], swing[:, :-lag]) for lag in lags]
        statistic[batch], spread[batch] = size * np.square(correlations).sum(axis=0), norm
    white = long_runs((statistic < limit) & ~widen(~present, size // 2), size / 5)
    white = widen(white, size // 2)
    # By chance, a window of noise fails the test now and then.
    gaps = runs(~white)
    inner = (gaps[:, 1] - gaps[:, 0] < size) & (gaps[:, 0] > 0) & (gaps[:, 1] < len(white))
    return runs(white | mask_of(gaps[inner], len(white))), spread / np.float32(np.sqrt(size))


def _has_pulse(position: Floats, lively: Mask) -> bool:
    """Whether the spectrum, which falls beyond the breathing rate, rises again at a heart rate."""
    times_s = np.flatnonzero(~widen(~lively, round(8 / FRAME_S)))[:: round(8 / FRAME_S)] * FRAME_S
    if not len(times_s):
        return False

    def rise_and_breathing(windows: Floats) -> Floats:
        tapered = (windows - windows.mean(axis=1, keepdims=True)) * hann(windows.shape[1])
        hertz, power = band_spectra(tapered, FRAME_S, (0.1, 2.3), 256)
        # The maximum joins the harmonics of breathing into one falling line.
        ridge = ndimage.maximum_filter1d(power, 5) + np.float32(TINY_POWER)
        rise = ridge / np.minimum.accumulate(ridge, axis=1)
        return np.stack([rise[:, hertz > 0.7].max(axis=1), power.sum(axis=1)], axis=1)

    rise, breathing = map_windows(position, FRAME_S, times_s, 12, rise_and_breathing).T
    stillest = np.argsort(breathing)[: max(3, len(rise) // 20)]
    return bool(np.median(rise[stillest]) > 6)
