"""The seven features of each minute's beat intervals, from which CVHR is recognised.

All work on the log of the beat interval, so that a swing is a share of the rate. The numbers were
chosen by hand, on the beat times of Apnea-ECG. The shipped model was fitted with them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.numerics.series import Indices, Mask, running_mean, running_quantile

FEATURES = (
    "regular",  # how well the swings of 25 to 100 s repeat themselves, over 20 minutes
    "regular_nearby",  # the same over 7 minutes
    "regular_slow",  # the same for swings that are twice as slow, over 10 minutes
    "size",  # the size of the swings, against that of the swings with each breath
    "roundness",  # their mean size over their RMS: high for a sine, low for lone spikes
    "breath_swing",  # whether the swings with each breath grow as the heart slows
    "calm",  # how much longer the intervals are than the night's median
)

# Which minutes can be judged
_FEWEST_BEATS = 60
_MINUTE_CENTRE_S = 20
"""A minute is measured around this second, since Apnea-ECG labels each by its start."""
_COVERAGE_REACH_S = 60
_LEAST_COVERED_SHARE = 0.6
"""Known beat intervals must fill this share of the time within that reach."""
_NEIGHBOUR_BEATS = 7
_ODD_DEVIATION = 0.25
"""An interval this far from the median of its neighbours is ectopic, or holds a missed beat."""
_RHYTHM_BEATS = 121
"""About two minutes, over which the rhythm is judged."""
_MOST_ODD_SHARE = 0.3
_LONGEST_LAG_BEATS = 8
_IRREGULAR_CHANGE = 0.12
"""The median change between intervals, at every lag up to that. Fibrillation gives about 0.2."""
_FIXED_SWING = 0.0015
"""Under this mean size of the slow swings, only the jitter of our own timing is left."""

# The features. Each width is that of a Gaussian filter, and two widths make a band.
_RATE_HZ = 2
_LEVEL_WINDOW_S = 600
_BREATH_WIDTH_S = 1.2
_CYCLE_WIDTHS_S = 3, 24
_SLOW_CYCLE_WIDTHS_S = 6, 50
_SIZE_WIDTHS_S = 3, 6, 12
_CYCLE_LAGS_S = range(10, 100, 2)
_SLOW_CYCLE_LAGS_S = range(20, 130, 4)
_LONG_WINDOW_S, _SLOW_WINDOW_S, _NEARBY_WINDOW_S, _SIZE_WINDOW_S = 1200, 600, 420, 120
_BREATH_SIZE_WINDOWS_S = 10, 90
"""The size of the swing with each breath is taken over the first, less its mean over the second."""
_SIZE_RANGE = -3, 1.5
_CALM_RANGE = -0.3, 0.3
_LEAST_SIZE, _LEAST_POWER, _LEAST_MEAN_SQUARE = 2e-4, 1e-6, 1e-12
"""They keep logs and ratios finite where the rate does not vary."""


@dataclass(frozen=True)
class Minutes:
    """What the beats show of each minute."""

    features: dict[str, Floats]
    """NaN where the minute cannot be judged."""
    irregular: Mask
    fixed: Mask

    @property
    def judged(self) -> Mask:
        """The minutes with enough beats, in a rhythm that is neither irregular nor fixed."""
        return ~np.isnan(self.features["size"])


def measure_minutes(beats: Beats, duration_s: float) -> Minutes:
    """Compute the features of each minute, and find the minutes whose rhythm cannot be judged."""
    count = max(1, int(np.ceil(duration_s / 60 - 0.5)))
    known = np.isfinite(beats.intervals_s)
    times_s, logs = beats.times_s[known], np.log(beats.intervals_s[known])
    if len(logs) < _FEWEST_BEATS:
        nowhere = np.zeros(count, bool)
        return Minutes(dict.fromkeys(FEATURES, np.full(count, np.nan)), nowhere, nowhere)
    centres_s = 60 * np.arange(count) + _MINUTE_CENTRE_S

    odd = np.abs(logs - running_quantile(logs, _NEIGHBOUR_BEATS)) > _ODD_DEVIATION
    covered = _is_covered(centres_s, times_s, logs)
    irregular = _is_irregular(centres_s, times_s, logs, odd)
    kept = ~odd & (beats.sources[known] != "pace")  # such a beat was placed by its neighbours
    kept[0] = True
    trace = np.interp(np.arange(0, 60 * count, 1 / _RATE_HZ), times_s[kept], logs[kept])
    features, swing = _features(trace, (centres_s * _RATE_HZ).astype(np.intp))
    fixed = ~irregular & (swing < _FIXED_SWING)
    judged = covered & ~irregular & ~fixed
    features = {name: np.where(judged, values, np.nan) for name, values in features.items()}
    return Minutes(features, irregular & covered, fixed & covered)


def _is_covered(centres_s: Indices, times_s: Floats, logs: Floats) -> Mask:
    """Mark the minutes around which known beat intervals fill enough of the time."""
    reach_s = _COVERAGE_REACH_S
    ends_s = np.add.outer([-reach_s, reach_s], centres_s)
    covered_s = np.diff(np.interp(ends_s, times_s, np.cumsum(np.exp(logs))), axis=0)[0]
    return covered_s > _LEAST_COVERED_SHARE * np.minimum(2 * reach_s, centres_s + reach_s)


def _is_irregular(centres_s: Indices, times_s: Floats, logs: Floats, odd: Mask) -> Mask:
    """Mark the minutes with many odd intervals, or with intervals that differ at every small lag.

    Breathing makes a young heart uneven too, but that repeats itself a few beats later.
    """
    changes = (np.abs(logs - np.roll(logs, lag)) for lag in range(1, _LONGEST_LAG_BEATS + 1))
    usual = [np.interp(centres_s, times_s, running_quantile(x, _RHYTHM_BEATS)) for x in changes]
    odd_share = np.interp(centres_s, times_s, running_mean(odd.astype(float), _RHYTHM_BEATS))
    return (np.min(usual, axis=0) > _IRREGULAR_CHANGE) | (odd_share > _MOST_ODD_SHARE)


def _features(trace: Floats, centres: Indices) -> tuple[dict[str, Floats], Floats]:
    """Compute the features at the `centres` of the trace, and the mean size of its slow swings."""

    def mean(values: Floats, window_s: float) -> Floats:
        return running_mean(values, window_s * _RATE_HZ)[centres]

    def log_size(series: Floats) -> Floats:
        return np.log(mean(np.abs(series), _SIZE_WINDOW_S) + _LEAST_SIZE)

    def mean_square(series: Floats) -> Floats:
        return np.abs(mean(np.square(series), _NEARBY_WINDOW_S)) + _LEAST_MEAN_SQUARE

    def regularity(series: Floats, lags_s: range, *windows_s: float) -> list[Floats]:
        """Measure, in each window, how far the autocorrelation climbs again after its trough."""
        power = running_mean(np.square(series), _SIZE_WINDOW_S * _RATE_HZ)
        even = series / np.sqrt(power + _LEAST_POWER)
        shifts = (lag_s * _RATE_HZ // 2 for lag_s in lags_s)  # half of the lag each way
        products = (np.roll(even, shift) * np.roll(even, -shift) for shift in shifts)
        alike = np.array([[mean(x, window_s) for window_s in windows_s] for x in products])
        return list((alike - np.minimum.accumulate(alike)).max(axis=0))

    level = running_mean(trace, _LEVEL_WINDOW_S * _RATE_HZ)
    swings = trace - level
    widths_s = {_BREATH_WIDTH_S, *_CYCLE_WIDTHS_S, *_SLOW_CYCLE_WIDTHS_S, *_SIZE_WIDTHS_S}
    smoothed = {width: ndimage.gaussian_filter1d(swings, width * _RATE_HZ) for width in widths_s}

    def band(narrow_s: float, wide_s: float) -> Floats:
        return smoothed[narrow_s] - smoothed[wide_s]

    cycle, slow_cycle = band(*_CYCLE_WIDTHS_S), band(*_SLOW_CYCLE_WIDTHS_S)
    slowing = np.gradient(smoothed[_CYCLE_WIDTHS_S[0]])
    by_breath = swings - smoothed[_BREATH_WIDTH_S]
    size = log_size(band(*_SIZE_WIDTHS_S[:2])) + log_size(band(*_SIZE_WIDTHS_S[1:]))
    breath_size = running_mean(np.abs(by_breath), _BREATH_SIZE_WINDOWS_S[0] * _RATE_HZ)
    breath_size -= running_mean(breath_size, _BREATH_SIZE_WINDOWS_S[1] * _RATE_HZ)
    together = mean(breath_size * slowing, _NEARBY_WINDOW_S)
    regular, regular_nearby = regularity(cycle, _CYCLE_LAGS_S, _LONG_WINDOW_S, _NEARBY_WINDOW_S)
    swing = mean(np.abs(cycle), _NEARBY_WINDOW_S)
    features = {
        "regular": regular,
        "regular_nearby": regular_nearby,
        "regular_slow": regularity(slow_cycle, _SLOW_CYCLE_LAGS_S, _SLOW_WINDOW_S)[0],
        "size": np.clip(size - 2 * log_size(by_breath), *_SIZE_RANGE),
        "roundness": swing / np.sqrt(mean_square(cycle)),
        "breath_swing": together / np.sqrt(mean_square(breath_size) * mean_square(slowing)),
        "calm": np.clip(level[centres] - np.median(level), *_CALM_RANGE),
    }
    return features, swing
