"""Running statistics and runs over evenly spaced series. NaN marks missing values."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from acquisition.recording import Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def odd(size: float) -> int:
    """The odd number nearest to `size`: a filter of odd length has no delay."""
    return max(1, 2 * round((size - 1) / 2) + 1)


def runs(mask: Mask) -> Indices:
    """Shape (n, 2): the start and the end (exclusive) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Indices, size: int) -> Mask:
    """The inverse of `runs`. Spans may overlap."""
    steps = np.zeros(size + 1, np.int32)
    np.add.at(steps, np.clip(spans[:, 0], 0, size), 1)
    np.add.at(steps, np.clip(spans[:, 1], 0, size), -1)
    return np.cumsum(steps[:-1]) > 0


def long_runs(mask: Mask, size: float) -> Mask:
    """Keep only the runs of True with at least `size` values."""
    spans = runs(mask)
    return mask_of(spans[spans[:, 1] - spans[:, 0] >= size], len(mask))


def widen(mask: Mask, margin: int) -> Mask:
    """Extend each run of True by `margin` values each way."""
    return ndimage.maximum_filter1d(mask, 2 * margin + 1)


def bridged(values: Floats) -> Floats:
    """Straight lines across the gaps, for a filter to run over. The caller masks them again."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    if missing.all():
        return np.zeros_like(values)
    banks = np.unique(runs(missing) - (1, 0))
    banks = banks[(banks >= 0) & (banks < len(values))]
    result = values.copy()
    result[missing] = np.interp(np.flatnonzero(missing), banks, values[banks])
    return result


@cache
def hann(size: int) -> Floats:
    """A periodic Hann window."""
    return np.hanning(size + 1)[:-1].astype(np.float32)


def smooth(values: Floats, size: float) -> Floats:
    """A Hann-shaped FIR filter of about `size` taps along the last axis, without delay."""
    taps = np.hanning(odd(size) + 2)[1:-1]
    return ndimage.correlate1d(values, taps / taps.sum(), mode="nearest")


def running_mean(values: Floats, size: float) -> Floats:
    """The centred mean along the last axis, of values without gaps."""
    return ndimage.uniform_filter1d(values, odd(size))


def running_quantile(values: Floats, size: float, quantile: float = 0.5) -> Floats:
    """The centred quantile of the `size` nearest known values. Gaps are bridged."""
    known = ~np.isnan(values)
    count = int(known.sum())
    if count == 0:
        return values.copy()
    result = np.full_like(values, np.nan)
    size = min(odd(size), odd(count - 1))
    result[known] = ndimage.rank_filter(values[known], round(quantile * (size - 1)), size)
    return bridged(result)


def running_range(values: Floats, size: float) -> Floats:
    """The centred maximum less the minimum, of values without gaps."""
    return ndimage.maximum_filter1d(values, odd(size)) - ndimage.minimum_filter1d(values, odd(size))


def closing(values: Floats, size: float) -> Floats:
    """Fill every dip shorter than `size`, and leave the edges of longer ones where they are."""
    return ndimage.grey_closing(values, odd(size))


def opening(values: Floats, size: float) -> Floats:
    """Cut every peak shorter than `size`, and leave the edges of longer ones where they are."""
    return ndimage.grey_opening(values, odd(size))


def thinned(values: NDArray[Any], factor: int) -> NDArray[Any]:
    """Every `factor`-th value along the last axis, after a mean that prevents aliasing."""
    taps = np.convolve(np.ones(factor), np.ones(2 - factor % 2))
    return ndimage.correlate1d(values, taps / taps.sum(), mode="nearest")[..., ::factor].copy()


def known_quantile(values: Floats, quantile: float = 0.5) -> float:
    """The quantile of the known values; NaN if there is none."""
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return np.nan
    position = quantile * (len(known) - 1)
    low, high = known[int(position)], known[int(np.ceil(position))]
    return float(low + (high - low) * (position % 1))


def known_mean(values: Floats) -> float:
    """The mean of the known values; NaN if there is none."""
    known = values[~np.isnan(values)]
    return float(known.sum(dtype=np.float64) / len(known)) if len(known) else np.nan
