"""Estimate the rate of a periodic series: short-time spectra, the harmonic comb, and tracking.

The heart rate and the respiratory rate (section 3.1 of the paper) are built from these steps.
`peak_rates` is the paper's FFT method, and `comb_scores` our form of its equation 1. The paper
judges each window alone; `track` is our addition, and chooses the rates of all windows together.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.recording import Floats
from cardiorespiratory.numerics.cores import in_threads
from cardiorespiratory.numerics.series import Indices, hann, odd

MIN_SIGNAL_S = 9.9
"""A rate needs ten seconds of signal, give or take a frame. This was chosen by hand."""

# These were chosen by hand during development.
_COMB_SHARPENING_WEIGHT = 0.5  # of a cosine at half the spacing, which narrows the comb's teeth
_PATH_CHUNK_ROWS = 300  # a path is solved in chunks of this length, side by side, for speed
_PATH_MARGIN_ROWS = 40  # added on each side, so that neighbouring chunks agree at their seam

# These only bound the memory in use.
_BATCH_WINDOWS = 512
_CHUNKS_AT_ONCE = 48

_TINY_POWER = 1e-30  # keeps an empty spectrum from being divided by zero


def rate_grid(low_per_min: float, high_per_min: float, step: float) -> Floats:
    """Return the candidate rates between two limits, each `step` times the one before."""
    count = int(np.log(high_per_min / low_per_min) / np.log(step)) + 1
    return (low_per_min * step ** np.arange(count)).astype(np.float32)


def map_windows(
    series: Floats,
    step_s: float,
    times_s: Floats,
    window_s: float,
    function: Callable[[Floats], Floats],
) -> Floats:
    """Apply `function` to the window of a series around each of `times_s`.

    Parameters
    ----------
    series
        Shape (samples,) or (rows, samples). Beyond its ends it is taken as zero.
    step_s
        The time from one sample to the next. The first is at time 0.
    times_s
        The centres of the windows; at least one.
    window_s
        The length of a window, which is rounded to an odd number of samples.
    function
        Takes a batch of shape (windows, samples) or (windows, rows, samples), and returns a result
        for each window along its first axis. It may be called from several threads.

    Returns
    -------
    Floats
        The results of all windows, joined along the first axis.
    """
    size = odd(window_s / step_s)
    padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(size // 2, size // 2)])
    windows = np.moveaxis(sliding_window_view(padded, size, axis=-1), -2, 0)
    centres = np.minimum(np.round(times_s / step_s).astype(np.intp), len(windows) - 1)

    def apply_to_batch(first: int) -> Floats:
        """Apply the function to the batch that starts with window `first`."""
        return function(windows[centres[first : first + _BATCH_WINDOWS]])

    firsts = range(0, len(centres), _BATCH_WINDOWS)
    batches = in_threads(partial(apply_to_batch, first) for first in firsts)
    first_batch = next(batches)  # it shows the shape and type of the result
    joined = np.empty((len(centres), *first_batch.shape[1:]), first_batch.dtype)
    for first, rows in zip(firsts, itertools.chain([first_batch], batches), strict=True):
        joined[first : first + len(rows)] = rows
    return joined


def band_spectra(
    windows: Floats, step_s: float, band_hz: tuple[float, float], size: int
) -> tuple[Floats, Floats]:
    """Return the frequencies within `band_hz`, and each window's power spectrum at them.

    The windows lie along the last axis, with `step_s` between their samples. They are padded with
    zeros to `size` samples, and are not tapered here.
    """
    hertz = np.fft.rfftfreq(size, step_s)
    band = slice(*np.searchsorted(hertz, band_hz))
    return hertz[band], np.square(np.abs(scipy.fft.rfft(windows, size)[..., band]))


def comb_scores(hertz: Floats, power: Floats, rates_per_min: Floats) -> Floats:
    """Score each rate by the share of the power at its multiples, less the share between them.

    The paper's comb (its equation 1) has Dirac teeth, which half the true rate fits just as well.
    Here the teeth are cosine-shaped and the gaps count against a rate.

    `power` has the shape (windows, len(hertz)), and the result (windows, len(rates_per_min)).
    """
    phase = 2 * np.pi * hertz[:, None] * 60 / rates_per_min
    comb = np.cos(phase) + _COMB_SHARPENING_WEIGHT * np.cos(2 * phase)
    return shares(power) @ comb.astype(np.float32)


def shares(power: Floats) -> Floats:
    """Scale each spectrum, along the last axis, to a sum of one. An empty one stays zero."""
    return power / (power.sum(axis=-1, keepdims=True) + np.float32(_TINY_POWER))


def peak_rates(
    series: Floats,
    step_s: float,
    times_s: Floats,
    window_s: float,
    band_hz: tuple[float, float],
    size: int,
) -> Floats:
    """Estimate a rate per minute at each time by the paper's FFT method.

    The rate is that of the highest peak within `band_hz`, in the spectrum of a Hann window padded
    to `size` samples. The other parameters are those of `map_windows`.
    """

    def peak_per_min(windows: Floats) -> Floats:
        """Return the frequency of each window's highest spectral peak, per minute."""
        hertz, power = band_spectra(windows * hann(windows.shape[-1]), step_s, band_hz, size)
        return (60 * hertz[power.argmax(axis=-1)]).astype(np.float32)

    return map_windows(series, step_s, times_s, window_s, peak_per_min)


def best_path(
    scores: Floats, step_cost: float, losses: Callable[[Indices], Floats] | None = None
) -> Indices:
    """Choose a column in each row of `scores`, so that the total score less costs is highest.

    From one row to the next, each column moved costs `step_cost`. `losses` gives what to subtract
    from the scores of any rows. This is the Viterbi algorithm, run side by side on overlapping
    chunks of the rows.
    """
    rows = len(scores)
    starts = np.arange(0, rows, _PATH_CHUNK_ROWS)
    groups = np.split(starts, range(_CHUNKS_AT_ONCE, len(starts), _CHUNKS_AT_ONCE))
    paths = in_threads(partial(_chunk_paths, scores, group, step_cost, losses) for group in groups)
    return np.concatenate(list(paths))[:rows]


def _chunk_paths(
    scores: Floats, starts: Indices, step_cost: float, losses: Callable[[Indices], Floats] | None
) -> Indices:
    """Find the best path through each chunk that begins at one of `starts`, and join the paths."""
    rows, columns = scores.shape
    chunk = min(_PATH_CHUNK_ROWS, rows)
    margin = _PATH_MARGIN_ROWS if rows > chunk else 0
    chunk_rows = np.arange(-margin, chunk + margin)[:, None] + starts
    totals = scores.take(chunk_rows, axis=0, mode="clip")  # shape (rows, chunks, columns)
    if losses:
        totals -= losses(chunk_rows.clip(0, rows - 1))
    totals[(chunk_rows < 0) | (chunk_rows >= rows)] = 0
    # Forward: add to each score the best total that can reach it. The cost is linear in the
    # distance, so a running maximum from each side finds that without trying every pair.
    ramp = np.float32(step_cost) * np.arange(columns, dtype=np.float32)
    for before, now in itertools.pairwise(totals):
        from_below = np.maximum.accumulate(before + ramp, axis=1) - ramp
        from_above = np.maximum.accumulate((before - ramp)[:, ::-1], axis=1)[:, ::-1] + ramp
        now += np.maximum(from_below, from_above)
    # Backward: start from the best last column, and find the column that led to each.
    path = np.empty(chunk_rows.shape, np.intp)
    path[-1] = totals[-1].argmax(axis=1)
    for row in range(len(totals) - 2, -1, -1):
        path[row] = (totals[row] - np.abs(ramp - ramp[path[row + 1], None])).argmax(axis=1)
    return path[margin : margin + chunk].T.reshape(-1)


def track(
    scores: Floats, rates_per_min: Floats, expected_per_min: Floats, *, pull: float, inertia: float
) -> tuple[Floats, Floats]:
    """Follow a rate through time, preferring high scores, the expected rate and few changes.

    Parameters
    ----------
    scores
        Shape (times, rates): how well each candidate rate fits at each time.
    rates_per_min
        The candidates, from `rate_grid`.
    expected_per_min
        The rate that is expected at each time.
    pull
        The score lost per squared octave between a rate and the expected one.
    inertia
        The score lost per octave of change from one time to the next.

    Returns
    -------
    rate_per_min, score
        The chosen rate at each time, and its score before these losses.
    """
    octaves = np.log2(rates_per_min)
    expected_octaves = np.log2(expected_per_min, dtype=np.float32)

    def losses(times: Indices) -> Floats:
        """Compute the pull on each rate at some times. For all times it would fill the memory."""
        distances = octaves - expected_octaves[times][..., None]
        return np.float32(pull) * np.square(distances, out=distances)

    octaves_per_column = float(octaves[1] - octaves[0])
    path = best_path(scores, inertia * octaves_per_column, losses)
    return rates_per_min[path], scores[np.arange(len(path)), path]
