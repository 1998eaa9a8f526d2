"""What covers the breathing for a while: movement, speech, coughs, alarms and other noise."""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.extraction import BendFrames, SoundFrames
from cardiorespiratory.frames.measures import FRAME_S, TINY_POWER
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    closing,
    long_runs,
    opening,
    running_mean,
    running_quantile,
    running_range,
    widen,
)
from cardiorespiratory.quality.reasons import QualitySettings, Reason

_VOICED = 0.55
_TONE_SHARE = 0.2  # snores and breaths stay under 0.15
_SYLLABLE_DB = 2.0  # mean step from frame to frame; a snore swells and fades more smoothly
_COUGH_OVER_BREATHS_DB = 8.0


def body_movement(bend: BendFrames, present: Mask, settings: QualitySettings) -> Mask:
    """Short spells in which the chest moves far more than in the larger breaths of that hour."""
    position = bridged(np.where(present, bend.position, np.nan))
    speed = np.abs(ndimage.gaussian_filter1d(position, 0.45 / FRAME_S, order=1, mode="nearest"))
    size = np.where(present, running_mean(speed, _frames(4)), np.nan)
    larger_breaths = running_quantile(size, _frames(3600), 0.85)
    # A new position that only makes the breaths larger lasts longer than a movement.
    usual = np.maximum(larger_breaths, running_quantile(size, _frames(180)))
    moving = size > settings.movement_factor * usual
    return _joined(widen(moving, _frames(1)), 6)


def foreign_sounds(
    sound: SoundFrames, present: Mask, settings: QualitySettings
) -> dict[Reason, Mask]:
    """Sounds that no breath makes. Rubbing is given as movement."""

    def lift_db(level_db: Floats) -> Floats:
        return level_db - running_quantile(np.where(present, level_db, np.nan), _frames(120), 0.1)

    upper_db = np.fmax(sound.middle_db, sound.high_db)  # the heart hardly reaches these bands
    upper_lift_db = lift_db(upper_db)
    loud = upper_lift_db > settings.foreign_sound_db
    sustained_db = sound.between_beats_db.mean(axis=0)

    voiced = running_mean((loud & (sound.vibration > _VOICED)).astype(np.float32), _frames(3))
    steps_db = np.abs(np.diff(sustained_db, prepend=sustained_db[0]))
    speech = (voiced > 0.6) & (running_mean(steps_db, _frames(3)) > _SYLLABLE_DB)

    alarm = long_runs(loud & (sound.tone > _TONE_SHARE), 3)

    def over_breaths_db(level_db: Floats) -> Floats:
        return level_db - running_quantile(np.where(present, level_db, np.nan), _frames(180), 0.97)

    abrupt = widen(upper_db - ndimage.minimum_filter1d(upper_db, 5, origin=2) > 20, 3)
    brief = upper_db - opening(upper_db, _frames(0.9)) > 10
    cough = abrupt & brief & (over_breaths_db(upper_db) > _COUGH_OVER_BREATHS_DB)
    cough &= over_breaths_db(sustained_db) > 0  # a mere click does not hide the breath

    level = running_range(running_quantile(sustained_db, 7), _frames(3.5)) < 5
    noise = level & (opening(lift_db(sustained_db), _frames(3.5)) > settings.foreign_sound_db / 2)

    rumble_db = running_quantile(10 * np.log10(sound.heart_power[::2] + TINY_POWER), _frames(0.5))
    rubbing = long_runs(loud & (lift_db(rumble_db) > settings.foreign_sound_db), _frames(3.5))
    rubbing &= running_mean(sound.vibration, _frames(3)) < 0.35
    return {
        Reason.SPEECH: _joined(widen(speech, _frames(1.5)), 3),
        Reason.ALARM: _joined(widen(alarm, _frames(0.4)), 1.5),
        Reason.COUGH: _joined(widen(cough, _frames(0.5)), 1.5),
        Reason.NOISE: widen(noise, _frames(2.2)),
        Reason.MOVEMENT: widen(rubbing, _frames(1)),
    }


def _frames(seconds: float) -> int:
    return round(seconds / FRAME_S)


def _joined(mask: Mask, gap_s: float) -> Mask:
    return closing(mask.astype(np.float32), _frames(gap_s)) > 0
