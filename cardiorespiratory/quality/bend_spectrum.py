"""Test the spectrum of the bending signal for the pulse and for breathing.

The spectrum of drift or hiss never rises with frequency. So a bin that stands far above the lowest
bin before it shows a rhythm. `bend_contact` uses this to decide whether the sensor is on the chest.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.numerics.periodicity import band_spectra, map_windows, shares
from cardiorespiratory.numerics.series import Mask, hann, smooth, widen

# These values were chosen by hand during development. A rise is a ratio of powers.
_PULSE_WINDOW_S = 12.0
_PULSE_SPECTRUM_HZ = (0.1, 2.3)
_SLOWEST_PULSE_HZ = 0.6  # 36 bpm; the rise must lie above it
_PULSE_RISE = 6.0  # needed in the median window
_MEAN_PULSE_RISE = 3.0  # needed in the geometric mean of the windows
_FEWEST_PULSE_WINDOWS = 6  # of the stillest are tested, if there are so many
_HARMONIC_GAP_BINS = 5  # a running maximum this wide joins the harmonics of breathing

_BREATH_WINDOW_S = 32.0
_BREATH_SPECTRUM_HZ = (0.04, 0.8)
_WINDOWS_PER_BLOCK = 18  # about five minutes, as the windows overlap by half
_BREATH_SMOOTHING_BINS = 3
_BREATH_RISE = 3.0  # needed in the mean spectrum of any one block


def shows_pulse(position: Floats, within: Mask, *, stillest_share: float = 1.0) -> bool | None:
    """Decide whether the spectrum of the frames in `within` has a peak at a heart rate.

    Only the windows with the least power are tested, `stillest_share` of them. The result is None
    if no window fits into `within`.
    """
    spectra = _window_spectra(position, within, _PULSE_WINDOW_S, _PULSE_SPECTRUM_HZ)
    if spectra is None:
        return None
    hertz, power = spectra
    count = max(_FEWEST_PULSE_WINDOWS, round(stillest_share * len(power)))
    stillest = np.argsort(power.sum(axis=1))[:count]
    # The maximum joins the harmonics of breathing into one falling line.
    envelopes = ndimage.maximum_filter1d(power[stillest], _HARMONIC_GAP_BINS)
    # Noise rises by chance too, but not at the same frequency in each window.
    mean_envelope = np.exp(np.log(envelopes + TINY_POWER).mean(axis=0, keepdims=True))
    heart_bins = hertz > _SLOWEST_PULSE_HZ
    window_rises = _spectral_rise(envelopes)[:, heart_bins].max(axis=1)
    mean_rise = _spectral_rise(mean_envelope)[0, heart_bins].max()
    return bool(np.median(window_rises) > _PULSE_RISE and mean_rise > _MEAN_PULSE_RISE)


def shows_breathing(position: Floats, within: Mask) -> bool | None:
    """Decide whether any five minutes of the frames in `within` have a peak at a breathing rate.

    The result is None if `within` holds less than five minutes.
    """
    spectra = _window_spectra(position, within, _BREATH_WINDOW_S, _BREATH_SPECTRUM_HZ)
    if spectra is None:
        return None
    _, power = spectra
    if len(power) < _WINDOWS_PER_BLOCK:
        return None
    blocks = np.array_split(shares(power), len(power) // _WINDOWS_PER_BLOCK)
    means = smooth(np.array([block.mean(axis=0) for block in blocks]), _BREATH_SMOOTHING_BINS)
    return bool(_spectral_rise(means).max() > _BREATH_RISE)


def _window_spectra(
    position: Floats, within: Mask, window_s: float, band_hz: tuple[float, float]
) -> tuple[Floats, Floats] | None:
    """Compute the power spectra of the half-overlapping windows that lie wholly in `within`.

    The result is the frequencies in `band_hz` and a row of power for each window, or None if no
    window fits.
    """
    half_frames = round(window_s / 2 / FRAME_S)
    # The padding makes the ends of the recording count as outside.
    window_fits = ~widen(~np.pad(within, 1), half_frames + 1)[1:-1]
    centres_s = np.flatnonzero(window_fits)[::half_frames] * FRAME_S
    if not len(centres_s):
        return None
    fft_size = 2 ** (2 * half_frames + 1).bit_length()  # the next power of two
    hertz, _ = band_spectra(np.zeros(fft_size, np.float32), FRAME_S, band_hz, fft_size)

    def power(windows: Floats) -> Floats:
        """Compute the power spectrum of each window, without its mean."""
        tapered = (windows - windows.mean(axis=1, keepdims=True)) * hann(windows.shape[1])
        return band_spectra(tapered, FRAME_S, band_hz, fft_size)[1]

    return hertz, map_windows(position, FRAME_S, centres_s, window_s, power)


def _spectral_rise(power: Floats) -> Floats:
    """Divide each bin of each spectrum by the weakest bin at or below its frequency."""
    power = power.astype(np.float64) + TINY_POWER
    return power / np.minimum.accumulate(power, axis=1)
