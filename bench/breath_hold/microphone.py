"""The test of the microphone. The holds give its background, since only the heart sounds then."""

import numpy as np
from scipy import ndimage, signal

from acquisition.recording import Floats
from bench.breath_hold.figures import SensorFigure, SensorTest
from bench.breath_hold.trace import Trace
from cardiorespiratory.frames.characteristics import RATE_HZ
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.numerics.series import known_quantile, long_runs

FLAT_S = 0.5

MOST_NOISE = 0.02
"""Of the range. That leaves 34 dB for a breath, a snore over it, and that snore's peaks."""
MOST_CLIPPED_PERCENT = 0.05
MOST_DROPOUT_S = 0.2
"""In the whole run, so that a rare one counts too."""
MOST_HUM = 0.3
"""Of a breath's level."""
LEAST_HEARD_PERCENT = 70.0
LEAST_HEART_DB, LEAST_BREATH_DB, LEAST_SNORE_DB = 8.0, 5.0, 12.0

_BREATH_HZ, _HEART_HZ = (100, 1800), (20, 150)
_LEVEL_HZ = 40  # 25 ms: short enough to fit between two heart sounds
_OVER_BEATS = 21  # levels; the median of half a second passes over the beats
_LOUD, _QUIET = 0.9, 0.25  # quantiles: the height of a breath, and the calm of a hold
_RUMBLE_HZ, _FRAME, _HOP = (20, 300), 128, 50  # frames of 32 ms: a filter would ring for longer
_DROPS = ((15.0, 5), (25.0, 1))  # dB under the rumble, and for how many frames in a row
_BEAT, _MOST_BEAT_DB = 0.98, 28.0  # a quantile, and how far real ones stand over the rumble
_PLACE = "Fix it on the skin over the heart, and check its supply."


def measure_microphone(trace: Trace, beats: Beats) -> SensorTest:
    figures = [trace.lost_figure()]
    if trace.each("hold"):
        level = ndimage.median_filter(_levels(trace.band(*_BREATH_HZ)), _OVER_BEATS)
        floor = known_quantile(level[trace.during("hold", _LEVEL_HZ)], _QUIET)
        # The faintest step counts, so that a microphone which gives out halfway fails.
        breath, snore = (
            min((known_quantile(level[x], _LOUD) for x in trace.each(k, _LEVEL_HZ)), default=np.nan)
            for k in ("breathe", "snore")
        )
        snoring = "Ask for a louder snore, and turn off any automatic gain or noise suppression."
        figures += [
            _noise_figure(trace, floor),
            _dropout_figure(trace),
            _clipping_figure(trace),
            trace.hum_figure(MOST_HUM * breath),
            *_heart_figures(trace, beats),
            _over("breathing", "Breath sound", breath, floor, LEAST_BREATH_DB, trace.unit, _PLACE),
            _over("snoring", "Snoring", snore, floor, LEAST_SNORE_DB, trace.unit, snoring),
        ]
    return SensorTest("Microphone", trace.unit, trace.full_scale, tuple(figures))


def _levels(samples: Floats) -> Floats:
    starts = np.arange(0, len(samples), round(RATE_HZ / _LEVEL_HZ))
    return np.sqrt(np.add.reduceat(samples**2, starts) / np.diff(starts, append=len(samples)))


def _over(
    key: str, name: str, value: float, background: float, least_db: float, unit: str, remedy: str
) -> SensorFigure:
    least = background * 10 ** (least_db / 20)
    return SensorFigure(key, name, value, unit, remedy, low=least, background=background)


def _noise_figure(trace: Trace, floor: float) -> SensorFigure:
    """Under half a count, the file's rounding is louder than the microphone's own noise."""
    least, most = trace.resolution / 2, MOST_NOISE * trace.full_scale
    remedy = "Quieten the room, check the cable, or lower the gain."
    if floor < least:
        remedy = "Check its supply, turn off any noise gate, or choose a smaller range."
    return SensorFigure(
        key="noise_floor",
        name="Noise floor",
        value=floor,
        unit=trace.unit,
        remedy=remedy,
        low=least,
        high=most,
    )


def _dropout_figure(trace: Trace) -> SensorFigure:
    """A body rumbles even between the beats of a hold. Far under that, the contact is broken."""
    frames = np.lib.stride_tricks.sliding_window_view(
        np.pad(trace.whole.astype(np.float32), _FRAME // 2, "reflect"), _FRAME
    )[: len(trace.whole) : _HOP]
    hertz, densities = signal.periodogram(frames, RATE_HZ, "hann")
    power = densities[:, (hertz >= _RUMBLE_HZ[0]) & (hertz <= _RUMBLE_HZ[1])].sum(axis=1)
    held = power[trace.during("hold", RATE_HZ / _HOP)]
    # Where dropouts take most of the time, the median is one of them. The beats still tell.
    rumble = max(known_quantile(held), known_quantile(held, _BEAT) * 10 ** (-_MOST_BEAT_DB / 10))
    dropped = [long_runs(power < rumble * 10 ** (-db / 10), size) for db, size in _DROPS]
    return SensorFigure(
        "dropouts",
        "Time in dropouts",
        float(np.sum(np.any(dropped, axis=0) & trace.trusted(RATE_HZ / _HOP)) * _HOP / RATE_HZ),
        "s",
        "Look for a loose plug or a broken cable, and turn off any noise gate.",
        high=MOST_DROPOUT_S,
    )


def _clipping_figure(trace: Trace) -> SensorFigure:
    """A preamplifier can saturate well inside the range, and a filter after it blurs the edge.

    Sound grows rarer with its amplitude. So what piles up under the largest has been clipped.
    """
    samples = trace.samples[~trace.lost]
    middle, clipped = np.median(samples), 0
    for side, rail in zip((-1, 1), trace.rails, strict=True):
        swing = side * (samples - middle)
        at_rail = np.count_nonzero(side * (rail - samples) <= 2 * trace.resolution)
        piled = 0
        if (top := np.quantile(swing, 0.9999)) > 20 * trace.resolution:
            counts = np.histogram(swing, top * np.linspace(0.5, 1.0001, 11))[0]
            piled = int(np.maximum(counts - 1.5 * np.minimum.accumulate(counts), 0).sum())
        clipped += max(int(at_rail), piled)
    return SensorFigure(
        "clipping",
        "Clipping",
        100 * clipped / len(samples),
        "%",
        "Lower the gain. If the peaks reach the input's range, choose a larger one.",
        high=MOST_CLIPPED_PERCENT,
    )


def _heart_figures(trace: Trace, beats: Beats) -> list[SensorFigure]:
    level, held = _levels(trace.band(*_HEART_HZ)), trace.during("hold", _LEVEL_HZ)
    heard = beats[beats.sources == "sound"]
    following = np.searchsorted(heard.times_s, np.flatnonzero(held) / _LEVEL_HZ)
    between_beats = np.isfinite(np.append(heard.intervals_s, np.nan))[following]
    share = 100 * float(between_beats.mean())
    peak = known_quantile(ndimage.maximum_filter1d(level, 2 * _LEVEL_HZ)[held])
    floor = known_quantile(level[held])
    name = "Hold time with beats heard"
    return [
        SensorFigure("beats_heard", name, share, "%", _PLACE, low=LEAST_HEARD_PERCENT),
        _over("heart_sounds", "Heart sound", peak, floor, LEAST_HEART_DB, trace.unit, _PLACE),
    ]
