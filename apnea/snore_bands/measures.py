"""The eight measures of each second, and the RMS of each quarter second."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.snore_bands.bands import SnoreBands
from apnea.snore_bands.filtering import Filter
from cardiorespiratory.sound_channel import Sound

MEASURES = ("mean", "rms", "skewness", "kurtosis", "crest", "shape", "impulse", "clearance")
STEPS_PER_SECOND = 4

_STEPS_AT_ONCE = 240


@dataclass(frozen=True)
class Measures:
    """Of the filtered sound, normalised to its background. NaN where samples are missing."""

    per_second: Floats
    """Shape (seconds, 8), in the order of MEASURES."""
    step_rms: Floats


def measure_sound(sound: Sound, bands: SnoreBands) -> Measures:
    cleaner = Filter(sound.rate_hz, bands.settings.low_hz, bands.settings.beeps == "remove")
    size, second = cleaner.size, STEPS_PER_SECOND * cleaner.size
    per_second, step_rms = [], []
    for piece in sound.frames(size, _STEPS_AT_ONCE, margin=size):
        samples = cleaner.samples(piece) / np.float32(bands.background_rms)
        step_rms.append(np.sqrt(np.square(samples).reshape(-1, size).mean(axis=1)))
        per_second.append(measures(samples[: len(samples) // second * second].reshape(-1, second)))
    return Measures(np.concatenate(per_second), np.concatenate(step_rms))


def measures(frames: Floats) -> Floats:
    """MEASURES of each row. The mean is that of the rectified sound, as its own is zero.

    Crest is the paper's "peak" coefficient, and clearance its "slack".
    """
    magnitudes = np.abs(frames)
    peak, mean = magnitudes.max(axis=1), magnitudes.mean(axis=1)
    rms = np.sqrt(np.square(frames).mean(axis=1))
    root_mean = np.square(np.sqrt(magnitudes).mean(axis=1))
    with np.errstate(invalid="ignore", divide="ignore"):
        standard = frames - frames.mean(axis=1, keepdims=True)
        standard /= np.sqrt(np.square(standard).mean(axis=1, keepdims=True))
        squares = np.square(standard)
        skewness, kurtosis = (squares * standard).mean(axis=1), np.square(squares).mean(axis=1)
        factors = (peak / rms, rms / mean, peak / mean, peak / root_mean)
    return np.stack([mean, rms, skewness, kurtosis, *factors], axis=1)
