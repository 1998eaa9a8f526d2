"""Compute the time-based characteristics of each window of sound (section 2 of the paper).

The paper's characteristics are the band powers P, P_VL, P_L, P_M and P_H, the root mean square
S_RMS and the histogram width S_HIS, in overlapping windows of 0.256 s. We add four:

- the envelope of the heart sounds, every 32 ms, which keeps S1 and S2 apart;
- the level between heart beats, where quiet breathing is not masked;
- the vibration, which distinguishes a snore from a loud breath;
- the tone, which identifies alarms.

Powers are linear here. `extraction` converts them to decibels and smooths them.
"""

from functools import cache
from itertools import pairwise

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.recording import Floats
from cardiorespiratory.numerics.series import hann

RATE_HZ = 4000.0
"""The paper's sample rate, to which all sound is resampled."""
HOP_SAMPLES = 256
"""The step from one frame to the next. The paper says only that its windows partly overlap."""
HOPS_PER_WINDOW = 4
WINDOW_SAMPLES = HOP_SAMPLES * HOPS_PER_WINDOW
"""The samples in the paper's window of 0.256 s."""
FRAME_S = HOP_SAMPLES / RATE_HZ
"""The time from one frame to the next: 64 ms."""

PAPER_BANDS_HZ = {
    "power": (100, 2000),
    "very_low": (0, 100),
    "low": (0, 300),
    "middle": (300, 800),
    "high": (800, 2000),
}
"""The paper's bands for P, P_VL, P_L, P_M and P_H, in that order."""
_WHOLE_BAND_HZ = (0, 2000)  # up to the Nyquist frequency, for S_RMS

TINY_POWER = 1e-34
"""Added to a power before a logarithm or a division, so that digital silence stays finite."""
_OFFSET_BINS = 2  # a Hann window puts a constant offset into the first two bins

# The constants from here on are not in the paper. They were chosen by hand during development.

_SHORT_WINDOW_SAMPLES = 128
"""32 ms: short enough to fit between two heart sounds."""
HEART_BANDS_HZ = ((10, 40), (40, 90), (90, 165))
"""The bands of the heart envelope. A snore seldom masks all three, and S2 lies higher than S1."""
NARROW_BANDS_HZ = tuple(pairwise((100, 160, 250, 350, 500, 700, 950, 1300, 1800)))
"""The bands of the level between heart beats."""

_HISTOGRAM_BINS = 32
_HISTOGRAM_SPAN_SD = 4.0  # the bins reach this many standard deviations each way from the mean
_HISTOGRAM_STRIDE_SAMPLES = 7  # only every seventh sample is counted

_VIBRATION_BINS = 128  # the spectrum up to 500 Hz, where a snore's harmonics are clearest
_VIBRATION_LOWEST_HZ = 31  # the spectrum below this is ignored
_HEART_SOUND_TOP_HZ = 100  # heart sounds lie mostly below this, as the paper also found
_FLATTEN_BINS = 12  # the running mean that flattens the spectrum reaches this far each way
_PITCH_LAGS_SAMPLES = np.arange(14, 200, 2)  # the pitches searched: 285 Hz down to 20 Hz
_MAX_VIBRATION_FROM_HEART_BAND = 0.05  # the most that the spectrum under 100 Hz may add

_FIRST_TONE_BIN = 102  # tones are sought from about 400 Hz up


def window_characteristics(hops: Floats) -> dict[str, Floats]:
    """Compute all characteristics of n consecutive frames of sound.

    To save time, two frames share the 0.256 s window that lies midway between them. Those windows
    still overlap by half, and the paper's characteristics are later smoothed over more than that.

    Parameters
    ----------
    hops
        Sound at `RATE_HZ`, of shape (n + 3, HOP_SAMPLES), where n is even.

    Returns
    -------
    dict
        An array for each characteristic, whose last axis is the frame.
    """
    samples = hops.reshape(-1)
    windows = sliding_window_view(samples, WINDOW_SAMPLES)[HOP_SAMPLES // 2 :: 2 * HOP_SAMPLES]
    spectra = _power_spectra(windows)
    band_weights = _band_weights(WINDOW_SAMPLES, (*PAPER_BANDS_HZ.values(), _WHOLE_BAND_HZ))
    *band_powers, total_power = band_weights @ spectra.T
    per_frame_pair = {
        **dict(zip(PAPER_BANDS_HZ, band_powers, strict=True)),
        "rms": np.sqrt(total_power),
        "histogram_width": _histogram_width(windows[:, ::_HISTOGRAM_STRIDE_SAMPLES]),
        "vibration": _vibration(spectra),
        **_strongest_tone(spectra),
    }
    short_windows = samples.reshape(-1, _SHORT_WINDOW_SAMPLES)
    narrow_weights = _band_weights(_SHORT_WINDOW_SAMPLES, NARROW_BANDS_HZ)
    narrow_powers = narrow_weights @ _power_spectra(short_windows).T
    per_frame = {name: values.repeat(2) for name, values in per_frame_pair.items()}
    # A frame spans eight short windows, so its centre lies between those at index 3 and 4.
    per_frame["heart"] = _heart_band_powers(short_windows[3:-2])
    per_frame["between_beats"] = _power_between_beats(narrow_powers)
    return per_frame


def _row_means(rows: Floats) -> Floats:
    """Return the mean of each row, as a column. On short rows, einsum is faster than `mean`."""
    return np.einsum("ij->i", rows)[:, None] / np.float32(rows.shape[1])


def _power_spectra(windows: Floats) -> Floats:
    """Compute the unscaled power spectrum of each row under a Hann window."""
    spectra = np.abs(scipy.fft.rfft(windows * hann(windows.shape[1])))
    return np.square(spectra, out=spectra)


@cache
def _band_weights(size: int, bands_hz: tuple[tuple[int, int], ...]) -> Floats:
    """Build the matrix that turns a power spectrum into the signal's mean square in each band.

    It has a row for each band, and a column for each bin of a window of `size` samples. For the
    paper's window, it leaves out the bins of a constant offset.
    """
    hertz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    weights = np.array([(hertz >= low) & (hertz < high) for low, high in bands_hz], np.float32)
    if size == WINDOW_SAMPLES:
        weights[:, :_OFFSET_BINS] = 0
    return weights * np.float32(2 / (size * np.square(hann(size)).sum()))


def _heart_band_powers(short_windows: Floats) -> Floats:
    """Compute the power in each heart band over each pair of neighbouring short windows.

    The result has the shape (bands, 2, frames), since two such pairs fall on each frame. Few bins
    are needed, so a matrix product takes the place of an FFT.
    """
    basis, band_weights = _heart_band_basis()
    products = basis @ short_windows.T
    half = len(products) // 2
    # A pair's coefficient is its first window times the first half of a wave, plus its second
    # window times the second half.
    coefficients = products[:half, :-1] + products[half:, 1:]
    powers = band_weights @ np.square(coefficients, out=coefficients)
    return powers.reshape(len(band_weights), -1, 2).swapaxes(1, 2)


@cache
def _heart_band_basis() -> tuple[Floats, Floats]:
    """Build the Fourier basis of the heart bands, and the weights that sum its powers by band.

    The basis is the Hann-windowed cosine and sine of each bin over two short windows, with zero
    mean so that an offset adds nothing. Its rows are all first halves, then all second halves.
    """
    size = 2 * _SHORT_WINDOW_SAMPLES
    weights = _band_weights(size, HEART_BANDS_HZ)
    bins = np.flatnonzero(weights.any(axis=0))
    phases = 2 * np.pi * bins[:, None] * np.arange(size) / size
    waves = np.vstack([np.cos(phases), np.sin(phases)]) * hann(size)
    waves -= waves.mean(axis=1, keepdims=True)
    return np.vstack(np.hsplit(waves, 2)).astype(np.float32), np.tile(weights[:, bins], 2)


def _histogram_width(windows: Floats) -> Floats:
    """Compute S_HIS, the width of each window's amplitude histogram at a tenth of its height.

    The width is that of all bins that reach this height, whether or not they are adjacent.
    """
    centred = windows.copy()
    centred -= _row_means(centred)
    deviation = np.sqrt(np.einsum("ij,ij->i", centred, centred) / windows.shape[1] + TINY_POWER)
    bin_width = deviation * (2 * _HISTOGRAM_SPAN_SD / _HISTOGRAM_BINS)
    centred /= bin_width[:, None]
    centred += _HISTOGRAM_BINS / 2
    bins = np.clip(centred, 0, _HISTOGRAM_BINS - 1, out=centred).astype(np.intp)
    # Each window gets its own range of bins, so that one call counts all histograms.
    bins += _HISTOGRAM_BINS * np.arange(len(bins))[:, None]
    counts = np.bincount(bins.reshape(-1), minlength=_HISTOGRAM_BINS * len(bins))
    counts = counts.reshape(-1, _HISTOGRAM_BINS)
    reaches_a_tenth = 10 * counts >= counts.max(axis=1, keepdims=True)
    return reaches_a_tenth.sum(axis=1, dtype=np.float32) * bin_width


def _vibration(spectra: Floats) -> Floats:
    """Compute how strongly each spectrum shows the evenly spaced harmonics of a snore.

    This is the highest peak, at a snore's pitch, of the cosine transform of the flattened log
    spectrum, a kind of autocorrelation. Flattening subtracts the running mean, so that a resonance
    of the chest or the stethoscope is not taken for a pitch. Noise of any colour gives about 0.24.
    """
    log_spectra = np.log(spectra[:, :_VIBRATION_BINS] + np.float32(TINY_POWER))
    upper_weights, lower_weights, upper_scale = _vibration_weights()
    correlation = upper_weights @ log_spectra.T
    peak_above_heart = correlation.max(axis=0) * upper_scale
    correlation += lower_weights @ log_spectra[:, : lower_weights.shape[1]].T
    peak = correlation.max(axis=0)
    # S1 and S2 ripple the spectrum too, but only a snore's harmonics go on above 100 Hz.
    return np.minimum(peak, peak_above_heart + np.float32(_MAX_VIBRATION_FROM_HEART_BAND))


@cache
def _vibration_weights() -> tuple[Floats, Floats, np.float32]:
    """Build the matrices that flatten a log spectrum and correlate it with each pitch.

    The first covers the bins above the heart sounds and the second those below; their products
    add up to a mean over all bins. The third value scales the first to a mean over its own bins.
    """
    bins = np.arange(_VIBRATION_BINS)
    first = round(_VIBRATION_LOWEST_HZ * WINDOW_SAMPLES / RATE_HZ)
    split = round(_HEART_SOUND_TOP_HZ * WINDOW_SAMPLES / RATE_HZ)
    neighbours = (np.abs(bins[:, None] - bins) <= _FLATTEN_BINS) & (bins >= _OFFSET_BINS)
    flatten = np.eye(_VIBRATION_BINS) - neighbours / neighbours.sum(axis=1, keepdims=True)
    phases = 2 * np.pi * _PITCH_LAGS_SAMPLES[:, None] * bins / WINDOW_SAMPLES
    cosines = np.cos(phases) / (_VIBRATION_BINS - first)
    upper = cosines[:, split:] @ flatten[split:]
    lower = cosines[:, first:split] @ flatten[first:split, : split + _FLATTEN_BINS]
    upper_scale = (_VIBRATION_BINS - first) / (_VIBRATION_BINS - split)
    return upper.astype(np.float32), lower.astype(np.float32), np.float32(upper_scale)


def _strongest_tone(spectra: Floats) -> dict[str, Floats]:
    """Find the strongest bin above 400 Hz: its share of the power there, and its frequency.

    A pure tone has a share of about 0.6, since the Hann window spreads it over three bins.
    """
    upper = spectra[:, _FIRST_TONE_BIN:]
    strongest = upper.argmax(axis=1)
    strongest_power = upper[np.arange(len(strongest)), strongest]
    return {
        "tone": strongest_power / (upper.sum(axis=1) + np.float32(TINY_POWER)),
        "tone_hz": ((_FIRST_TONE_BIN + strongest) * RATE_HZ / WINDOW_SAMPLES).astype(np.float16),
    }


def _power_between_beats(short_powers: Floats) -> Floats:
    """Return, for each band and frame, the second lowest power of the frame's eight short windows.

    A heart sound or a click raises only some of the eight, so it hardly changes the result.
    """
    first, last = short_powers[:, ::2], short_powers[:, 1::2]
    lowest, second = np.minimum(first, last), np.maximum(first, last)
    # Merge the two lowest values of each hop into those of two hops, and then of four.
    for lag in (1, 2):
        higher_lowest = np.maximum(lowest[:, :-lag], lowest[:, lag:])
        second = np.minimum(np.minimum(second[:, :-lag], second[:, lag:]), higher_lowest)
        lowest = np.minimum(lowest[:, :-lag], lowest[:, lag:])
    return second
