"""Follow the chest wall in the bending signal. Its speed is the measure of breathing effort.

The paper adds the bending sensor to detect central apneas (its section 3.3), and notes that the
heart moves it too, at least 10 dB less than breathing. Here that pulse is filtered out.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, TICK_S, BendFrames
from cardiorespiratory.numerics.series import bridged, running_quantile
from cardiorespiratory.quality.reasons import Quality, Reason

# These values were chosen by hand during development.
_PULSE_CUTOFF_HZ = 0.55  # 33 a minute, between fast breathing and a slow heart
_FILTER_REACH_FRAMES = 48  # the low-pass filter reaches about 3 s each way
_DRIFT_BREATHS = 2  # the median speed over this many breaths is drift


def measure_chest(bend: BendFrames, quality: Quality, breath_s: float) -> tuple[Floats, Floats]:
    """Compute the chest's position without the pulse, and its change per tick without drift.

    Both have one value a tick, and are NaN where the bending signal is disturbed or lost.
    `breath_s` is the typical length of a breath.
    """
    position = bridged(np.where(quality.bend, bend.position, np.nan))
    # A windowed sinc has a flat passband, so quick, shallow breaths count for the air they move.
    lags_s = FRAME_S * np.arange(-_FILTER_REACH_FRAMES, _FILTER_REACH_FRAMES + 1)
    taps = np.sinc(2 * _PULSE_CUTOFF_HZ * lags_s) * np.hanning(len(lags_s))
    chest = ndimage.correlate1d(position, taps / taps.sum(), mode="nearest")
    speed = np.gradient(chest)[::FRAMES_PER_TICK] * FRAMES_PER_TICK
    speed -= running_quantile(speed, _DRIFT_BREATHS * breath_s / TICK_S)
    clean = quality.bend_reasons[::FRAMES_PER_TICK] == Reason.GOOD
    return np.where(clean, chest[::FRAMES_PER_TICK], np.nan), np.where(clean, speed, np.nan)
