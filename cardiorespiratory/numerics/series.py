"""Filters, running statistics and runs of True over evenly spaced series, for every stage.

Sizes and indices count values, not seconds. Windows are centred, so no filter delays its input.
NaN marks a missing value, and a *known* value is one that is not missing.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from acquisition.recording import Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# For speed, a long running quantile skips values. The limits were chosen by hand.
_MIN_QUANTILE_VALUES = 200  # skipping leaves at least this many in a window
_MAX_QUANTILE_STRIDE = 4  # and keeps at least every fourth
_COARSE_PLACES = 4

# These bound the memory, and change no result.
_BATCH_WINDOWS = 4096
_PIECE_VALUES = 2**16
_PIECE_REACHES = 16  # a piece is at least so many times as long as its overlap


def odd(size: float) -> int:
    """Round `size` to the nearest positive odd number. A filter of odd length has no delay."""
    return max(1, 2 * round((size - 1) / 2) + 1)


def runs(mask: Mask) -> Indices:
    """Find the start and the end (exclusive) of each run of True, as an array of shape (n, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Indices, size: int) -> Mask:
    """Build a mask of `size` values that is True inside the spans: the inverse of `runs`.

    Spans may overlap, and may reach beyond either end.
    """
    steps = np.zeros(size + 1, np.int32)
    np.add.at(steps, np.clip(spans[:, 0], 0, size), 1)
    np.add.at(steps, np.clip(spans[:, 1], 0, size), -1)
    return np.cumsum(steps[:-1], out=steps[:-1]) > 0


def long_runs(mask: Mask, size: float) -> Mask:
    """Keep only the runs of True with at least `size` values."""
    spans = runs(mask)
    return mask_of(spans[spans[:, 1] - spans[:, 0] >= size], len(mask))


def widen(mask: Mask, margin: int) -> Mask:
    """Extend each run of True by `margin` values each way."""
    return mask_of(runs(mask) + np.array([-margin, margin]), len(mask))


def bridged(values: Floats) -> Floats:
    """Fill each gap by linear interpolation, so that a filter can run over the series.

    The caller must mask the gaps again afterwards. A gap at either end repeats the nearest known
    value, and a series with none becomes zero. A series without gaps is returned, not copied.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    if missing.all():
        return np.zeros_like(values)
    beside_gaps = np.unique(runs(missing) - (1, 0))
    beside_gaps = beside_gaps[(beside_gaps >= 0) & (beside_gaps < len(values))]
    result = values.copy()
    result[missing] = np.interp(np.flatnonzero(missing), beside_gaps, values[beside_gaps])
    return result


@cache
def hann(size: int) -> Floats:
    """Return a periodic Hann window. The array is cached, so it must not be changed."""
    return np.hanning(size + 1)[:-1].astype(np.float32)


def smooth(values: Floats, size: float) -> Floats:
    """Smooth along the last axis with a Hann-shaped FIR filter of about `size` taps."""
    taps = np.hanning(odd(size) + 2)[1:-1]
    return _weighted_mean(values, taps)


def _weighted_mean(values: NDArray[Any], taps: NDArray[Any]) -> NDArray[Any]:
    """Compute the running mean along the last axis, with `taps` as its weights."""
    weights = taps / taps.sum()
    return _in_pieces(lambda x: ndimage.correlate1d(x, weights, mode="nearest"), values, len(taps))


def _in_pieces(
    run_filter: Callable[[NDArray[Any]], NDArray[Any]], values: NDArray[Any], reach: int
) -> NDArray[Any]:
    """Run a filter that looks at most `reach` values each way over overlapping pieces.

    SciPy's filters copy their whole input and output in double precision. For a night, these copies
    would take four times the memory of the series.
    """
    length = max(_PIECE_VALUES, _PIECE_REACHES * reach)
    if values.shape[-1] <= length:
        return run_filter(values)
    result = np.empty_like(values)
    for start in range(0, values.shape[-1], length):
        before = min(start, reach)
        piece = run_filter(values[..., start - before : start + length + reach])
        result[..., start : start + length] = piece[..., before : before + length]
    return result


def running_mean(values: Floats, size: float) -> Floats:
    """Compute the running mean over about `size` values along the last axis. None may be NaN."""
    return _in_pieces(lambda x: ndimage.uniform_filter1d(x, odd(size)), values, odd(size))


def running_max(values: Floats, size: float) -> Floats:
    """Compute the running maximum over about `size` values. None may be NaN."""
    return _in_pieces(lambda x: ndimage.maximum_filter1d(x, odd(size)), values, odd(size))


def running_slope(values: Floats, sigma: float) -> Floats:
    """Compute the change per value, smoothed by a Gaussian of this standard deviation."""
    return ndimage.gaussian_filter1d(values, sigma, order=1, mode="nearest")


def varying_mean(values: NDArray[Any], sizes: Floats) -> Floats:
    """Compute a running mean whose window has its own size at each value.

    Sizes need not be whole: a value that lies partly in the window counts in proportion.
    """
    totals = np.r_[0, np.cumsum(values, dtype=np.float64)]
    middles = np.arange(len(values)) + 0.5
    edges = np.clip([middles - sizes / 2, middles + sizes / 2], 0, len(values))
    cells = np.minimum(edges.astype(np.intp), len(values) - 1)
    total_at_start, total_at_end = totals[cells] + (edges - cells) * values[cells]
    return ((total_at_end - total_at_start) / (edges[1] - edges[0])).astype(np.float32)


def running_quantile(
    values: Floats, size: float, quantile: float = 0.5, *, coarse: bool = False
) -> Floats:
    """Compute the running quantile, by default the median, over about `size` known values.

    The window skips gaps, and the result is interpolated across them. It is NaN only if no value
    is known. A window of 400 values or more uses only every second to fourth, for speed. A `coarse`
    result changes only four times in a window's length, which is faster and will do for a floor.
    """
    known = ~np.isnan(values)
    count = int(np.count_nonzero(known))
    if count == 0:
        return values.copy()
    stride = int(np.clip(min(size, count) // _MIN_QUANTILE_VALUES, 1, _MAX_QUANTILE_STRIDE))
    sample = (values if count == len(values) else values[known])[::stride]
    size = min(odd(size / stride), odd(len(sample) - 1))
    rank_filter = _coarse_rank_filter if coarse else _rank_filter
    ranked = rank_filter(np.ascontiguousarray(sample), round(quantile * (size - 1)), size)
    if stride > 1:
        ranked = ranked.repeat(stride)[:count]
    if count == len(values):
        return ranked
    result = np.full_like(values, np.nan)
    result[known] = ranked
    return bridged(result)


def _coarse_rank_filter(values: Floats, rank: int, size: int) -> Floats:
    """Compute `_rank_filter` at a few places in each window's length, and hold it around each."""
    step = max(1, round(size / _COARSE_PLACES))
    padded = np.pad(values, (size // 2, size // 2 + step), "symmetric")
    windows = sliding_window_view(padded, size)[step // 2 :: step]
    batches = (windows[x : x + _BATCH_WINDOWS] for x in range(0, len(windows), _BATCH_WINDOWS))
    ranked = np.concatenate([np.sort(batch, axis=1)[:, rank].copy() for batch in batches])
    return ranked.repeat(step)[: len(values)]


def _rank_filter(values: Floats, rank: int, size: int) -> Floats:
    """Return the value of the given rank, from 0 for the lowest, in each window of `size`."""
    if (rank, size) == (2, 5):
        return _in_pieces(_median_of_five, values, size)
    return ndimage.rank_filter(values, rank, size)


def _median_of_five(values: Floats) -> Floats:
    """Find it by comparisons, which is four times as fast as SciPy and lets other threads run."""
    # The lowest and the highest of a to d cannot be the median, which leaves three values.
    padded = np.pad(values, 2, "symmetric")
    a, b, c, d, e = (padded[first : first + len(values)] for first in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def running_range(values: Floats, size: float) -> Floats:
    """Compute the running maximum less the minimum over about `size` values. None may be NaN."""
    return running_max(values, size) + running_max(-values, size)


def closing(values: Floats, size: float) -> Floats:
    """Fill every trough shorter than `size`, and leave the edges of longer ones where they are."""
    return _in_pieces(lambda x: ndimage.grey_closing(x, odd(size)), values, odd(size))


def opening(values: Floats, size: float) -> Floats:
    """Cut every peak shorter than `size`, and leave the edges of longer ones where they are."""
    return _in_pieces(lambda x: ndimage.grey_opening(x, odd(size)), values, odd(size))


def thinned(values: NDArray[Any], factor: int) -> NDArray[Any]:
    """Downsample by `factor` along the last axis, after a running mean that limits aliasing."""
    # For an even factor, half a tap at each end gives the filter an odd length.
    taps = np.convolve(np.ones(factor), np.ones(2 - factor % 2))
    return _weighted_mean(values, taps)[..., ::factor].copy()


def known_quantile(values: Floats, quantile: float = 0.5) -> float:
    """Compute a quantile, by default the median, of the known values; NaN if there is none."""
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        return np.nan
    position = quantile * (len(known) - 1)
    low, high = known[int(position)], known[int(np.ceil(position))]
    return float(low + (high - low) * (position % 1))


def known_mean(values: Floats) -> float:
    """Compute the mean of the known values; NaN if there is none."""
    known = values[~np.isnan(values)]
    return float(np.add.reduce(known, dtype=np.float64)) / len(known) if len(known) else np.nan


def span_means(values: NDArray[Any], starts: Indices, ends: Indices) -> Floats:
    """Compute the mean of the finite values in each span; NaN where there is none.

    A span runs from its start up to its end (exclusive), and may reach beyond the series.
    """
    edges = np.clip([starts, ends], 0, len(values))
    known = np.isfinite(values)

    def sum_in_spans(series: NDArray[Any]) -> Floats:
        """Sum a series over each span, as a difference of its cumulative sum."""
        at_start, at_end = np.r_[0, np.cumsum(series, dtype=np.float64)][edges]
        return at_end - at_start

    totals = sum_in_spans(np.where(known, values, 0))
    counts = sum_in_spans(known)
    return totals / np.where(counts > 0, counts, np.nan)


def span_peaks(values: Floats, starts: Indices, ends: Indices) -> Floats:
    """Find the highest known value in each span, as in `span_means`; NaN where there is none."""
    edges = np.clip(np.c_[starts, ends], 0, len(values))
    # `reduceat` also reduces from each end to the next start, so every second result is dropped.
    # The appended NaN makes the end of the series a valid index.
    peaks = np.fmax.reduceat(np.append(values, [np.nan]), edges.reshape(-1))[::2]
    return np.where(edges[:, 0] < edges[:, 1], peaks, np.nan)
