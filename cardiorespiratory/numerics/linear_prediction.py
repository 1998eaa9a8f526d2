"""Compute power spectra of frames of sound, and fit linear prediction (all-pole) models to them.

The companion methods use these for their features. The main method does not.
"""

from functools import cache

import numpy as np
import scipy.fft

from acquisition.recording import Floats

_NOISE_FLOOR_SHARE = 1e-10
"""White noise of this share of the power (-100 dB) is assumed, which keeps the recursion stable on
a pure tone. It was chosen by hand."""
_TINY_POWER = 1e-300  # keeps a silent frame from being divided by zero


def power_spectra(frames: Floats, size: int | None = None) -> Floats:
    """Compute the squared magnitude of each row's Fourier transform, zero-padded to `size`."""
    magnitudes = np.abs(scipy.fft.rfft(frames, size))
    return np.square(magnitudes, out=magnitudes)


def padded_size(frame: int, order: int) -> int:
    """Choose a fast, even transform size for `linear_prediction` on frames of `frame` samples.

    It is long enough that the autocorrelation does not wrap around up to a lag of `order`.
    """
    return 2 * scipy.fft.next_fast_len((frame + order + 1) // 2, real=True)


def linear_prediction(power: Floats, order: int) -> tuple[Floats, Floats]:
    """Fit a linear predictor to each frame by solving its Yule-Walker equations.

    This is Levinson's recursion over all frames at once. SciPy's takes one frame, and does not
    give the error at each order.

    Parameters
    ----------
    power
        Shape (frames, bins): the result of `power_spectra` at the size from `padded_size`.
    order
        The number of past samples from which a sample is predicted.

    Returns
    -------
    filters
        Shape (frames, order + 1): the prediction-error filters, each starting with 1.
    errors
        Shape (frames, order): the error at each order from 1, as a share of the frame's power.
    """
    correlation = _autocorrelation_matrix(power.shape[1], order) @ power.T.astype(np.float64)
    correlation /= correlation[0] * (1 + _NOISE_FLOOR_SHARE) + _TINY_POWER
    filters, errors = np.zeros_like(correlation), np.ones_like(correlation)
    filters[0] = 1
    for m in range(1, order + 1):
        reflection = -np.einsum("ij,ij->j", filters[:m], correlation[m:0:-1]) / errors[m - 1]
        filters[1 : m + 1] += reflection * filters[m - 1 :: -1]
        errors[m] = np.maximum(errors[m - 1] * (1 - np.square(reflection)), _NOISE_FLOOR_SHARE)
    return filters.T, errors[1:].T


@cache
def _autocorrelation_matrix(bins: int, order: int) -> Floats:
    """Build the matrix that turns a one-sided power spectrum into the lags from 0 to `order`."""
    cosines = np.cos(np.pi * np.arange(order + 1)[:, None] * np.arange(bins) / (bins - 1))
    cosines[:, 1:-1] *= 2  # these bins stand for their negative frequencies too
    return cosines
