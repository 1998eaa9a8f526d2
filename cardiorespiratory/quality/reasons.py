"""The result of the quality checks, which is one reason a frame and channel, and their settings."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.thresholds import Checked, number

Reasons = NDArray[np.uint8]
"""The value of a `Reason` at each step of a series."""

LONGEST_APNEA_S = 150.0
"""A longer stretch without breathing is a loss of signal. Chosen by hand during development."""


class Reason(IntEnum):
    """The reason why a channel cannot be used in a frame, or GOOD if it can.

    Where several apply, the highest is given. docs/methods.md lists the signs of each.
    """

    GOOD = 0
    INAUDIBLE = 1
    NOISE = 2
    COUGH = 3
    ALARM = 4
    SPEECH = 5
    MOVEMENT = 6
    # From here on the signal is lost, not merely disturbed: it gives no rate and no event's edge.
    SENSOR_OFF = 7
    DROPOUT = 8
    CLIPPING = 9
    ABSENT = 10


@dataclass(frozen=True)
class QualitySettings(Checked):
    """The thresholds of the quality checks that a user may change.

    The defaults were chosen by hand during development.
    """

    movement_factor: float = number(2.2, 1.5, 20)
    """Chest movement this many times that of the hour's larger breaths is a body movement."""
    beat_prominence_db: float = number(10.0, 6, 20)
    """How far a heart sound must rise over the level around it. Peaks of hiss stay below."""
    foreign_sound_db: float = number(10.0, 3, 40)
    """How far speech, an alarm or rubbing must rise over the background to be marked."""


@dataclass(frozen=True)
class Quality:
    """The signal quality of a recording: one `Reason` a frame for each channel."""

    sound_reasons: Reasons
    bend_reasons: Reasons

    @cached_property
    def sound(self) -> Mask:
        """The frames in which the sound is present, whether disturbed or not."""
        return self.sound_reasons < Reason.SENSOR_OFF

    @cached_property
    def bend(self) -> Mask:
        """The frames in which the bending signal is present, whether disturbed or not."""
        return self.bend_reasons < Reason.SENSOR_OFF

    @property
    def present(self) -> Mask:
        """The frames in which at least one channel is present."""
        return self.sound | self.bend

    def with_sound_reason(self, reason: Reason, frames: Mask) -> "Quality":
        """Return a copy whose sound has this reason in these frames, unless it has a higher one."""
        sound_reasons = np.maximum(self.sound_reasons, frames * np.uint8(reason))
        return Quality(sound_reasons, self.bend_reasons)


def highest_reasons(size: int, marks: dict[Reason, Mask]) -> Reasons:
    """Give each of `size` frames the highest reason that marks it, or GOOD if none does."""
    reasons = np.zeros(size, np.uint8)
    for reason in sorted(marks):
        reasons[marks[reason]] = reason
    return reasons
