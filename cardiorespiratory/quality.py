"""Where each channel holds a signal at all."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.characteristics import FRAME_S, HOPS_PER_WINDOW
from cardiorespiratory.frames import Frames, frame_count
from cardiorespiratory.series import Mask, long_runs, widen

_FLAT_SOUND_S = 0.1
_FLAT_BEND_S = 8.0  # a slow, coarse belt can rest on one value between breaths


@dataclass(frozen=True)
class Quality:
    """One value a frame: True where the channel can be used. An absent channel is all False."""

    sound: Mask
    bend: Mask

    @property
    def valid(self) -> Mask:
        return self.sound | self.bend


def assess_quality(frames: Frames) -> Quality:
    """Rule out missing samples and stretches of one repeated value."""
    absent = np.zeros(frame_count(frames.duration_s), bool)
    return Quality(
        _present(frames.sound.extremes, _FLAT_SOUND_S) if frames.sound else absent,
        _present(frames.bend.extremes, _FLAT_BEND_S) if frames.bend else absent,
    )


def _present(extremes: Floats, flat_s: float) -> Mask:
    low, high = extremes
    unchanged = (low == high) & (np.diff(low, prepend=low[0]) == 0)
    lost = np.isnan(low) | long_runs(unchanged, min(flat_s / FRAME_S, len(low)))
    return ~widen(lost, HOPS_PER_WINDOW + 1)
