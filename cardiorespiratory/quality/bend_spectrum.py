"""Test the spectrum of the bending signal for the pulse and for breathing.

The spectrum of drift or hiss never rises with frequency. So a bin that stands far above the lowest
bin before it shows a rhythm. `bend_contact` uses this to decide whether the sensor is on the chest.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.frames.extraction import BendFrames
from cardiorespiratory.numerics.periodicity import band_spectra, map_windows, shares
from cardiorespiratory.numerics.series import Mask, hann, running_mean, smooth, widen

# These values were chosen by hand during development. A rise is a ratio of powers.
_PULSE_WINDOW_S = 12.0
_PULSE_SPECTRUM_HZ = (0.1, 2.3)
_SLOWEST_PULSE_HZ = 0.6  # 36 bpm; the rise must lie above it
_PULSE_RISE = 6.0  # needed in the median window
_MEAN_PULSE_RISE = 3.0  # needed in the geometric mean of the windows
_FEWEST_PULSE_WINDOWS = 6  # of the stillest are tested, if there are so many
_HARMONIC_GAP_BINS = 5  # a running maximum this wide joins the harmonics of breathing

# These were chosen on the real belts of docs/accuracy.md, and on 8 h each of many kinds of noise.
_BREATH_WINDOW_S = 64.0  # resolves five breaths a minute from the drift
_BREATH_SPECTRUM_HZ = (0.03, 1.5)
_BREATH_RATES_HZ = (0.07, 0.8)
_PASSBAND_SHARE = 0.42  # of a slow channel's sample rate; above it, resampling shapes the spectrum
_WINDOWS_PER_BLOCK = 8  # about five minutes, as the windows overlap by half
_BREATH_SMOOTHING_BINS = 9
_BREATH_RISE = 3.0  # of a rhythm, in the mean spectrum of a block
_SPEED_HUMP = 4.0  # drift reaches 3, and the most uneven real belt 17
_TREND_S = 20.0  # the running mean over this time is subtracted before the skew is taken
_LEAST_SKEW = 0.2  # filtered noise reaches 0.19; real belts without a rhythm have 0.24 or more
_CHANCE_SHARE = 0.03  # noise passes in up to this share of the blocks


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


def shows_breathing(bend: BendFrames, within: Mask) -> bool | None:
    """Decide whether the frames in `within` hold breathing, judged five minutes at a time.

    Even breaths give a peak in the spectrum. Uneven breaths, or breaths with pauses, give none, and
    have two other signs together. Their speed has a hump at the rates of breathing, which drift
    and hiss lack. And they start from a resting level, while filtered noise is symmetric.

    The result is None if `within` holds less than five minutes.
    """
    lowest_hz, highest_hz = _BREATH_SPECTRUM_HZ
    band_hz = lowest_hz, min(highest_hz, _PASSBAND_SHARE * bend.source_rate_hz)
    spectra = _window_spectra(bend.position, within, _BREATH_WINDOW_S, band_hz)
    if spectra is None or len(spectra[1]) < _WINDOWS_PER_BLOCK:
        return None
    hertz, power = spectra
    blocks = len(power) // _WINDOWS_PER_BLOCK
    at_breathing_rates = (hertz > _BREATH_RATES_HZ[0]) & (hertz < _BREATH_RATES_HZ[1])

    def block_means(power: Floats) -> Floats:
        """Average the spectra of each block, each scaled so that a movement weighs no more."""
        means = [block.mean(axis=0) for block in np.array_split(shares(power), blocks)]
        return smooth(np.array(means), _BREATH_SMOOTHING_BINS)

    rises = _spectral_rise(block_means(power))
    has_rhythm = rises[:, at_breathing_rates].max(axis=1) > _BREATH_RISE
    speed = block_means(power * hertz**2)
    humps = np.minimum(_spectral_rise(speed), _spectral_rise(speed[:, ::-1])[:, ::-1])
    has_hump = humps[:, at_breathing_rates].max(axis=1) > _SPEED_HUMP
    is_skewed = _skews(bend.position[within], blocks) > _LEAST_SKEW
    return bool((has_rhythm | (has_hump & is_skewed)).mean() > _CHANCE_SHARE)


def _skews(position: Floats, blocks: int) -> Floats:
    """Measure how far each block's median lies from midway between its deciles, from 0 to 1."""
    swing = position - running_mean(position, _TREND_S / FRAME_S)
    deciles = [np.quantile(block, [0.1, 0.5, 0.9]) for block in np.array_split(swing, blocks)]
    low, median, high = np.transpose(deciles)
    return np.abs(low + high - 2 * median) / (high - low + TINY_POWER)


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
