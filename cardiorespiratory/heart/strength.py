"""Turn the heart envelope into evidence for a heart sound, S1 or S2, at each step of 32 ms."""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.heart.tracking import STEP_S
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    running_max,
    running_quantile,
    smooth,
)

# These constants belong to the beat finder. `sounds` says on which data it was tuned.

# The floor of each band, and the power of a usual heart sound in it.
_FLOOR_WINDOW_S, _FLOOR_QUANTILE = 0.5, 0.4
_FLOOR_SMOOTHING_STEPS = 5
_PEAK_WINDOW_S = 1.5  # the highest power in this time is taken as a heart sound
_PEAK_STRIDE_STEPS = 16  # such a peak is read about every half second
_USUAL_PEAK_COUNT, _USUAL_PEAK_QUANTILE = 120, 0.35  # the usual one, of about a minute's peaks

# The strength of a sound, and the evidence that it gives. SNRs are ratios of powers.
_MIN_USUAL_SNR = 4  # a usual heart sound is taken to be at least 6 dB over the floor
_MAX_BAND_SNR = 30  # a band's weight grows with its SNR up to about 15 dB
_TINY_SNR = 1e-6  # keeps the weights finite where there is no usable sound
_MAX_STRENGTH = 1.2  # so that a loud noise counts little more than a heart sound
_NEUTRAL_STRENGTH = 0.38  # argues neither for a heart sound nor against one
_LOG_ODDS_PER_STRENGTH = 5.0
_SILENCE_WEIGHT = 2.0  # a lack of sound counts so many times as much, so that no pause is filled
_FULL_RELIABILITY_SNR_DB = 12  # with a lower SNR in the best band, the evidence is scaled down
_MIN_RELIABILITY = 0.15


def sound_strength(power: Floats, usable: Mask) -> tuple[Floats, Floats, Floats]:
    """Compare the sound at each step with a usual heart sound.

    Each band counts by its SNR: how far a usual heart sound stands over its floor at that moment.
    So a band that a snore fills counts little. `power` has the shape (bands, steps), and is
    positive.

    Returns
    -------
    strength
        0 at the floor, and about 1 for a usual heart sound.
    evidence
        The log odds of a heart sound. They shrink where even the best band is masked.
    rise_db
        How far the sound rises above the floor.
    """
    floor, usual = np.empty_like(power), np.empty_like(power)
    for band, band_power in enumerate(power):
        floor[band] = smooth(
            running_quantile(band_power, _FLOOR_WINDOW_S / STEP_S, _FLOOR_QUANTILE, coarse=True),
            _FLOOR_SMOOTHING_STEPS,
        )
        usual[band] = _usual_heart_sound_power(band_power, usable)
    snr = np.minimum(usual, _MAX_BAND_SNR * floor) / floor + np.float32(_TINY_SNR)
    # The amplitude over the floor, as a share of a usual heart sound's.
    amplitude = np.maximum(np.sqrt(power) - np.sqrt(floor), 0)
    amplitude /= np.sqrt(np.maximum(usual, _MIN_USUAL_SNR * floor))
    weights = snr / snr.sum(axis=0)
    strength = np.minimum((np.sqrt(amplitude) * weights).sum(axis=0), _MAX_STRENGTH)
    reliability = np.clip(
        np.log10(snr.max(axis=0)) / (_FULL_RELIABILITY_SNR_DB / 10), _MIN_RELIABILITY, 1
    )
    rise_db = 10 * (weights * (np.log10(power) - np.log10(floor))).sum(axis=0)
    excess = strength - _NEUTRAL_STRENGTH
    excess = np.minimum(excess, _SILENCE_WEIGHT * excess)
    evidence = _LOG_ODDS_PER_STRENGTH * reliability * excess * usable
    return strength, evidence, rise_db


def peak_powers(power: Floats, steps: Indices) -> Floats:
    """Take each band's highest power within a step of each sound, in the shape (bands, sounds)."""
    return np.max([power.take(steps + shift, axis=1, mode="clip") for shift in (-1, 0, 1)], axis=0)


def _usual_heart_sound_power(band_power: Floats, usable: Mask) -> Floats:
    """Estimate the peak power of a usual heart sound in one band, at each step; 0 if unknown."""
    stride_peaks = np.maximum.reduceat(band_power, np.arange(0, len(usable), _PEAK_STRIDE_STEPS))
    peaks = running_max(stride_peaks, _PEAK_WINDOW_S / STEP_S / _PEAK_STRIDE_STEPS)
    peaks[~usable[::_PEAK_STRIDE_STEPS]] = np.nan
    usual = np.nan_to_num(running_quantile(peaks, _USUAL_PEAK_COUNT, _USUAL_PEAK_QUANTILE))
    return usual.repeat(_PEAK_STRIDE_STEPS)[: len(band_power)]
