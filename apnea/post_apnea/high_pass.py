"""The FIR high-pass: it stops up to 60 Hz and passes from 100 Hz."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.recording import Floats
from cardiorespiratory.numerics.series import bridged, odd

_CUTOFF_HZ = 80.0
_LENGTH_S = 0.1
"""The paper's 31 ms stop only about 26 dB, and on the chest the heart is louder than that."""
_KAISER_BETA = 6.0


def high_pass_taps(rate_hz: float) -> Floats:
    size = odd(_LENGTH_S * rate_hz)
    low_pass = np.sinc(2 * _CUTOFF_HZ / rate_hz * (np.arange(size) - size // 2))
    low_pass *= np.kaiser(size, _KAISER_BETA)
    taps = -low_pass / low_pass.sum()
    taps[size // 2] += 1
    return taps


class HighPass:
    """Overlap-save, as scipy.signal takes longer to import than a night takes to filter."""

    def __init__(self, rate_hz: float) -> None:
        taps = high_pass_taps(rate_hz)
        self.margin = len(taps) // 2
        self._size = 1 << (4 * len(taps)).bit_length()
        self._response = scipy.fft.rfft(taps.astype(np.float32), self._size)

    def __call__(self, samples: Floats) -> Floats:
        """Without delay, and without `margin` samples at each end. Missing samples stay NaN."""
        overlap = 2 * self.margin
        hop, wanted = self._size - overlap, len(samples) - overlap
        padded = np.zeros(-(-wanted // hop) * hop + overlap, np.float32)
        filled = bridged(samples)
        np.subtract(filled, filled[0], out=padded[: len(samples)])
        spectra = scipy.fft.rfft(sliding_window_view(padded, self._size)[::hop])
        spectra *= self._response
        result = scipy.fft.irfft(spectra)[:, overlap:].reshape(-1)[:wanted]
        if filled is not samples:
            result[np.isnan(samples[self.margin : -self.margin])] = np.nan
        return result
