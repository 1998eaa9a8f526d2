"""Stretch samples in time by a factor near 1 that keeps changing.

soxr's variable rate is experimental, does not say how much it holds back, and cannot join a stream
that has passed untouched so far.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.recording import Floats

_REACH = 24
_KAISER_BETA = 7.0
_PHASES = 4096
"""With these three, the error is under -60 dB up to 0.45 of the rate, which is the file's band."""


class Stretcher:
    """A windowed-sinc interpolator. Until the first factor other than 1, no sample changes."""

    def __init__(self) -> None:
        self._kept: Floats | None = None
        self._position = float(_REACH)
        """Of the next sample to give, in `_kept`."""
        self._stretching = False

    @property
    def pending(self) -> float:
        """How many samples it has taken and not yet passed."""
        return 0.0 if self._kept is None else self._kept.shape[1] - self._position

    def push(self, samples: Floats, factor: float) -> Floats:
        """Give `factor` samples for each one taken. The shape is (channels, samples)."""
        if self._kept is None:
            self._kept = np.repeat(samples[:, :1], _REACH, axis=1)
        joined = np.concatenate([self._kept, samples], axis=1)
        self._stretching |= factor != 1
        if not self._stretching:
            self._kept = joined[:, -_REACH:]
            return samples
        count = max(0, math.floor((joined.shape[1] - _REACH - self._position) * factor))
        positions = self._position + np.arange(count) / factor
        self._position += count / factor
        passed = int(self._position) - _REACH
        self._kept, self._position = joined[:, passed:], self._position - passed
        if not count:
            return samples[:, :0]
        whole, phases = np.divmod((positions * _PHASES).astype(np.intp), _PHASES)
        around = sliding_window_view(joined, 2 * _REACH, axis=1)[:, whole - _REACH + 1]
        return np.einsum("cnk,nk->cn", around, _kernels()[phases])


@cache
def _kernels() -> Floats:
    """A row of weights for each fraction of a sample."""
    distances = np.arange(1 - _REACH, _REACH + 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES
    weights = np.sinc(distances) * np.i0(_KAISER_BETA * np.sqrt(1 - (distances / _REACH) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
