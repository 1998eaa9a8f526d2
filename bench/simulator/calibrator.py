"""A sound calibrator on the simulated microphone."""

import numpy as np

from acquisition.formats.calibration import REFERENCE_PA
from acquisition.recording import Floats
from bench.simulator.sensors import CHANNELS

SENSITIVITY_V_PER_PA = 0.25
"""Chosen so that a calibrator of 114 dB still fits the simulator's range."""
RATE_HZ = 16_000

_TONE_HZ = 1000
_NOISE_V = 0.001


def calibrator_tone(level_db: float, duration_s: float, seed: int) -> Floats:
    """In volts, at RATE_HZ."""
    rng, times_s = np.random.default_rng(seed), np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    peak_v = np.sqrt(2) * SENSITIVITY_V_PER_PA * REFERENCE_PA * 10 ** (level_db / 20)
    volts = peak_v * np.sin(2 * np.pi * _TONE_HZ * times_s) + rng.normal(0, _NOISE_V, len(times_s))
    return volts.clip(-CHANNELS[0].full_scale, CHANNELS[0].full_scale)
