"""The test of the bending sensor. Most of its limits are shares of a breath's swing."""

import math

import numpy as np
import soxr
from scipy import ndimage

from acquisition.recording import Floats
from bench.breath_hold.figures import SensorFigure, SensorTest
from bench.breath_hold.trace import Trace
from cardiorespiratory.frames.characteristics import RATE_HZ
from cardiorespiratory.numerics.series import known_quantile, running_mean, running_range, smooth

FLAT_S = 8.0

MIN_MARGIN_DB = 10.0
"""Of a breath over a heartbeat."""
MOST_NOISE = 0.01
"""An apnea leaves a tenth of a breath, and the peaks of such noise stay under that."""
MOST_HUM = 0.1
MOST_DRIFT_PER_MIN = 1.0
MOST_WANDER = 0.5
"""In a hold. That leaves room for a chest that settles, and for the drift that is allowed."""
MOST_CLIPPED_PERCENT = 2.0
LEAST_COUNTS = 50
"""In a breath, so that a tenth of one still has a shape."""

_RATE_HZ = 50
_HEART_HZ = (0.65, 10.0)
_NOISE_HZ = (15, 35)  # over the pulse and under the mains
_BEAT_S, _BREATH_S, _BASELINE_S = 1.5, 6.0, 20.0
_PART_S = 15.0  # of a long hold, which would otherwise add up more drift
_AT_LIMIT = 0.005  # of a breath


def measure_bending(trace: Trace) -> SensorTest:
    figures = [trace.lost_figure()]
    if trace.each("hold") and trace.each("breathe"):
        bend = soxr.resample(trace.whole - trace.whole[0], RATE_HZ, _RATE_HZ)
        size = len(trace.during("hold", _RATE_HZ))
        bend = np.pad(bend[:-_RATE_HZ], (0, size - len(bend) + _RATE_HZ), "edge")  # its end rings
        baseline = smooth(bend, _BASELINE_S * _RATE_HZ)
        slow, fast = (_low_pass(bend, cutoff_hz) for cutoff_hz in _HEART_HZ)
        swings = running_range(slow - baseline, _BREATH_S * _RATE_HZ)
        # The faintest step counts, so that a sensor which comes off halfway fails.
        breath = min(known_quantile(swings[x]) for x in trace.each("breathe", _RATE_HZ))
        pulses = running_range(fast - slow, _BEAT_S * _RATE_HZ)
        beat = known_quantile(pulses[trace.during("hold", _RATE_HZ)])
        figures += [
            _noise_figure(trace, breath),
            _clipping_figure(trace, fast, breath),
            trace.hum_figure(MOST_HUM * breath),
            SensorFigure(
                "breathing",
                "Swing of a breath",
                breath,
                trace.unit,
                "A breath must stand well above the heart and the file's steps. Fix the sensor "
                "more firmly, use DC coupling, or choose a smaller range.",
                low=max(beat * 10 ** (MIN_MARGIN_DB / 20), LEAST_COUNTS * trace.resolution),
                background=beat,
            ),
            _drift_figure(trace, baseline, breath),
            _wander_figure(trace, slow, breath),
        ]
    return SensorTest("Bending sensor", trace.unit, trace.full_scale, tuple(figures))


def _noise_figure(trace: Trace, breath: float) -> SensorFigure:
    power = running_mean(trace.band(*_NOISE_HZ) ** 2, RATE_HZ)
    rms = float(np.sqrt(known_quantile(power[trace.during("hold")])))
    remedy = "Check the cable and the sensor's supply."
    most = MOST_NOISE * breath
    return SensorFigure("noise_floor", "Noise floor", rms, trace.unit, remedy, high=most)


def _clipping_figure(trace: Trace, bend: Floats, breath: float) -> SensorFigure:
    """The time spent still at its own extremes: an amplifier can saturate inside the range."""
    near = _AT_LIMIT * breath
    low, high = np.quantile(bend, (0.002, 0.998))
    at_limit = (np.abs(bend - low) < near) | (np.abs(bend - high) < near)
    return SensorFigure(
        "clipping",
        "Clipping",
        100 * float((at_limit & (running_range(bend, 0.3 * _RATE_HZ) < near)).mean()),
        "%",
        "Lower the gain, bring the offset to zero, or choose a larger range.",
        high=MOST_CLIPPED_PERCENT,
    )


def _drift_figure(trace: Trace, baseline: Floats, breath: float) -> SensorFigure:
    """The median span of the baseline within a minute, so that one which swings back counts too.

    A hold has a level of its own, and is left out.
    """
    breathing, minute = trace.during("breathe", _RATE_HZ), 60 * _RATE_HZ
    highs = ndimage.maximum_filter1d(np.where(breathing, baseline, -np.inf), minute)
    lows = ndimage.minimum_filter1d(np.where(breathing, baseline, np.inf), minute)
    spans = (highs - lows)[minute // 2 : -minute // 2]
    return SensorFigure(
        "drift",
        "Drift",
        known_quantile(spans[breathing[minute:] & breathing[:-minute]]),
        f"{trace.unit}/min",
        "Let it warm up on the skin, and check that its fixing does not creep.",
        high=MOST_DRIFT_PER_MIN * breath,
    )


def _wander_figure(trace: Trace, slow: Floats, breath: float) -> SensorFigure:
    """A baseline that swings within seconds passes for breathing, except in a hold."""
    holds = [slow[held] for held in trace.each("hold", _RATE_HZ)]
    parts = [x for h in holds for x in np.array_split(h, math.ceil(len(h) / _PART_S / _RATE_HZ))]
    return SensorFigure(
        "wander",
        "Wander in a hold",
        float(np.median([np.ptp(part) for part in parts])),
        trace.unit,
        "If the volunteer lay still and held the breath, check its fixing, cable and supply.",
        high=MOST_WANDER * breath,
    )


def _low_pass(samples: Floats, cutoff_hz: float) -> Floats:
    lags_s = np.arange(-3 * _RATE_HZ, 3 * _RATE_HZ + 1) / _RATE_HZ
    taps = np.sinc(2 * cutoff_hz * lags_s) * np.hanning(len(lags_s))
    return ndimage.correlate1d(samples, taps / taps.sum(), mode="nearest")
