"""The paper's detector without our additions, as a yardstick.

The paper gives no thresholds, so this is our reading of it: an event is ten seconds or more in
which P, S_RMS and S_HIS all stay in the lower half of their five-minute histograms, or in which
the bending amplitude is under half of its recent level.
"""

import numpy as np

from acquisition.recording import Floats
from apnea.spans import Span
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import Frames
from cardiorespiratory.numerics.series import (
    Mask,
    closing,
    long_runs,
    running_quantile,
    running_range,
    runs,
    smooth,
)
from cardiorespiratory.physiology import Physiology

_BREATH = 5 / FRAME_S
_HISTOGRAM = 300 / FRAME_S


def paper_events(frames: Frames) -> list[Span]:
    marks = []
    if sound := frames.sound:
        levels = (sound.power_db, np.log(sound.rms), np.log(sound.histogram_width))
        marks.append(np.all([_in_lower_half(level) for level in levels], axis=0))
    if frames.bend:
        amplitude = running_range(frames.bend.position, _BREATH)
        marks.append(amplitude < running_quantile(amplitude, 120 / FRAME_S, 0.75) / 2)
    quiet = long_runs(np.any(marks, axis=0), 10 / FRAME_S)
    return [Span(onset_s, end_s) for onset_s, end_s in (runs(quiet) * FRAME_S).tolist()]


def paper_rdi_per_h(frames: Frames) -> float:
    return len(paper_events(frames)) * 3600 / frames.duration_s


def paper_snoring(body: Physiology) -> bool:
    """The paper's table for a clip's loudest breath: P swings over 10 dB, and P_L leads."""
    if (sound := body.frames.sound) is None:
        return False
    peak = sound.power_db.argmax()
    swing_db = np.ptp(sound.power_db[body.quality.sound])
    return bool(
        swing_db > 10 and sound.low_db[peak] >= max(sound.middle_db[peak], sound.high_db[peak])
    )


def _in_lower_half(level: Floats) -> Mask:
    level = smooth(level, 1.5 / FRAME_S)
    low, high = (running_quantile(level, _HISTOGRAM, quantile) for quantile in (0.05, 0.9))
    return closing(level, _BREATH) < (low + high) / 2
