"""Thin a waveform for drawing, and keep its peaks."""

import numpy as np

from acquisition.recording import Floats


def envelope(samples: Floats, size: int) -> tuple[Floats, Floats]:
    """The lowest and highest of each `size` samples. NaN where one is missing."""
    cells = samples[: len(samples) // size * size].reshape(-1, size)
    return cells.min(axis=1), cells.max(axis=1)


def zigzag(first_s: float, step_s: float, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Times and values of one line that runs through an envelope."""
    return first_s + np.repeat(np.arange(len(low)), 2) * step_s, np.c_[low, high].reshape(-1)
