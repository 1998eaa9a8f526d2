"""Power spectra of frames, and linear prediction from them."""

from functools import cache

import numpy as np
import scipy.fft

from acquisition.recording import Floats

_NOISE_FLOOR = 1e-10  # keeps the recursion stable on a pure tone


def power_spectra(frames: Floats, size: int | None = None) -> Floats:
    """The squared magnitude of each row's Fourier transform, padded to `size`."""
    magnitudes = np.abs(scipy.fft.rfft(frames, size))
    return np.square(magnitudes, out=magnitudes)


def padded_size(frame: int, order: int) -> int:
    """An even transform size at which the autocorrelation up to `order` does not wrap around."""
    return 2 * scipy.fft.next_fast_len((frame + order + 1) // 2, real=True)


def linear_prediction(power: Floats, order: int) -> tuple[Floats, Floats]:
    """Solve the Yule-Walker equations of each row of `power`, a spectrum of `padded_size`.

    Returns the prediction-error filters, and the error at each order from 1 as a share of the
    signal's power. This is Levinson's recursion over all rows at once; SciPy's takes one row,
    and gives the last error only.
    """
    lags = _cosines(power.shape[1], order) @ power.T.astype(np.float64)
    lags /= lags[0] * (1 + _NOISE_FLOOR) + 1e-300
    filters, errors = np.zeros_like(lags), np.ones_like(lags)
    filters[0] = 1
    for m in range(1, order + 1):
        reflection = -np.einsum("ij,ij->j", filters[:m], lags[m:0:-1]) / errors[m - 1]
        filters[1 : m + 1] += reflection * filters[m - 1 :: -1]
        errors[m] = np.maximum(errors[m - 1] * (1 - np.square(reflection)), _NOISE_FLOOR)
    return filters.T, errors[1:].T


@cache
def _cosines(bins: int, order: int) -> Floats:
    cosines = np.cos(np.pi * np.arange(order + 1)[:, None] * np.arange(bins) / (bins - 1))
    cosines[:, 1:-1] *= 2
    return cosines
