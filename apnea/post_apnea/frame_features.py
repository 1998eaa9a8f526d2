"""The features of each 50 ms frame."""

import numpy as np

from acquisition.recording import Floats
from apnea.post_apnea.high_pass import HighPass
from cardiorespiratory.numerics.linear_prediction import (
    linear_prediction,
    padded_size,
    power_spectra,
)
from cardiorespiratory.numerics.series import hann
from cardiorespiratory.sound_channel import Sound

FRAME_S = 0.05
PREDICTION_ORDER = 32
ROLL_OFF_SHARE = 0.85
ENERGY_PARTS = 10
LOW_HZ = 300.0
"""A snore's first harmonics lie below, and most of a breath's noise above."""

_SAMPLES_AT_ONCE = 2**19
_TINY = np.float32(1e-36)


def frame_size(rate_hz: float) -> int:
    return round(FRAME_S * rate_hz)


def measure_frames(sound: Sound) -> dict[str, Floats]:
    """`frame_features` of the whole high-passed sound, in one pass."""
    size, high_pass = frame_size(sound.rate_hz), HighPass(sound.rate_hz)
    parts = []
    # One more frame each side, since flux looks back.
    for piece in sound.frames(size, _SAMPLES_AT_ONCE // size, high_pass.margin + size):
        frames = high_pass(piece).reshape(-1, size)[:-1]
        parts.append(frame_features(frames, sound.rate_hz))
    return {name: np.concatenate([part[name][1:] for part in parts]) for name in parts[0]}


def frame_features(frames: Floats, rate_hz: float) -> dict[str, Floats]:
    """One value for each row; NaN for one with a missing sample. Flux needs the row before."""
    size = frames.shape[1]
    squares = np.square(frames)
    energy = squares.mean(axis=1)
    missing = ~(energy > 0)
    # Each frame is scaled to unit power, so that no gain can overflow or underflow its spectrum.
    scaled = frames * hann(size) / np.sqrt(np.where(missing, 1, energy))[:, None]
    scaled[missing] = 0
    padded = padded_size(size, PREDICTION_ORDER)
    power = power_spectra(scaled, padded)
    total = power.sum(axis=1, keepdims=True)
    power /= total + _TINY
    magnitudes = np.sqrt(power)
    flux = _squared_steps(magnitudes)
    magnitudes *= np.sqrt(total * np.where(missing, 0, energy)[:, None]) / size
    parts = squares[:, : size // ENERGY_PARTS * ENERGY_PARTS].reshape(len(frames), ENERGY_PARTS, -1)
    part_energy = np.einsum("ijk->ij", parts)
    signs = np.signbit(frames)
    hertz = np.fft.rfftfreq(padded, 1 / rate_hz)
    errors = linear_prediction(power, PREDICTION_ORDER)[1]
    features = {
        "energy": energy,
        "absolute_flux": _squared_steps(magnitudes),
        "zero_crossings_per_s": np.count_nonzero(signs[:, 1:] != signs[:, :-1], axis=1)
        * (rate_hz / (size - 1)),
        "roll_off_hz": hertz[(power.cumsum(axis=1) >= ROLL_OFF_SHARE).argmax(axis=1)],
        "flux": flux,
        "spectral_entropy_bits": _entropy_bits(power),
        "energy_entropy_bits": _entropy_bits(
            part_energy / (part_energy.sum(axis=1, keepdims=True) + _TINY)
        ),
        "lp_initial": errors[:, 0],
        "lp_final": errors[:, -1],
        "lp_decay_orders": decay_orders(errors),
        "low_share": power[:, : np.searchsorted(hertz, LOW_HZ)].sum(axis=1),
    }
    flux[1:][missing[:-1]] = np.nan
    return {name: np.where(missing, np.nan, x).astype(np.float32) for name, x in features.items()}


def decay_orders(errors: Floats) -> Floats:
    """The time constant of the exponential that has the same area over its final value."""
    above = errors - errors[:, -1:]
    area = above.sum(axis=1) / np.maximum(above[:, 0], 1e-300)
    return -1 / np.log1p(-1 / np.maximum(area, 1 + 1e-9))


def _squared_steps(spectra: Floats) -> Floats:
    steps = np.diff(spectra, axis=0)
    return np.append(np.float32(np.nan), np.einsum("ij,ij->i", steps, steps))


def _entropy_bits(shares: Floats) -> Floats:
    return -np.einsum("ij,ij->i", shares, np.log2(shares + _TINY))
