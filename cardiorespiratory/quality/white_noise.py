"""Test a signal for white noise, which is what a detached bending sensor often gives.

The test is that of Box and Pierce: the number of samples times the sum of the squared
autocorrelations at a few lags. It is small for white noise, and large for breathing or a pulse.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.recording import Floats

# Chosen by hand during development. For white noise the statistic of three lags follows a
# chi-squared distribution, whose 99th percentile is 11.3.
_STRETCH_LAGS = (1, 2, 3)
_STRETCH_LIMIT = 12.0

_BATCH_WINDOWS = 4096  # bounds the memory, and changes no result


def is_white(samples: Floats) -> bool:
    """Decide whether a whole stretch of samples passes the Box-Pierce test for white noise."""
    centred = (samples - samples.mean()).astype(np.float64)
    covariances = np.array([centred[lag:] @ centred[:-lag] for lag in _STRETCH_LAGS])
    correlations = covariances / (centred @ centred + 1e-60)
    return bool(len(centred) * np.square(correlations).sum() < _STRETCH_LIMIT)


def running_box_pierce(samples: Floats, size: int, lags: range) -> tuple[Floats, Floats]:
    """Compute the Box-Pierce statistic and the standard deviation around each sample.

    `size` is the number of samples in a window, and is odd.
    """
    windows = sliding_window_view(np.pad(samples, size // 2, mode="reflect"), size)
    statistic, norms = np.empty((2, len(samples)), np.float32)
    for first in range(0, len(samples), _BATCH_WINDOWS):
        batch = slice(first, first + _BATCH_WINDOWS)
        centred = windows[batch] - windows[batch].mean(axis=1, keepdims=True)
        norm = np.sqrt(np.einsum("ij,ij->i", centred, centred))
        centred /= norm[:, None] + np.float32(1e-30)
        correlations = [np.einsum("ij,ij->i", centred[:, lag:], centred[:, :-lag]) for lag in lags]
        statistic[batch] = size * np.square(correlations).sum(axis=0)
        norms[batch] = norm
    return statistic, norms / np.float32(np.sqrt(size))
