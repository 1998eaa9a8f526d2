"""Tell a microphone that is off from a sleeper who has stopped breathing: the heart goes on."""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.extraction import SoundFrames
from cardiorespiratory.frames.measures import FRAME_S, TINY_POWER
from cardiorespiratory.numerics.series import (
    Mask,
    known_mean,
    known_quantile,
    long_runs,
    odd,
    running_mean,
    running_quantile,
    running_range,
    runs,
    smooth,
    widen,
)
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S, QualitySettings

_SHORTEST_S = 6.0
_ENOUGH_S = 20.0  # of heart or of background, to know what this microphone usually hears
_STEADY_DB = 4.0
_CLEAR_HEART = 0.4  # comb score; hiss averages 0.2
_FAINT_DB = 15.0
_OTHER_NOISE_DB = 7.0


def sound_off(
    sound: SoundFrames, present: Mask, heart_score: Floats, settings: QualitySettings
) -> Mask:
    """Stretches without a beat that are also steady, or far fainter than the heart.

    A microphone that never hears the heart is off only where the steady sound is not its usual
    background, or outlasts any apnea. `heart_score` has one value a second.
    """
    heart_db = 10 * np.log10(sound.heart_power[::2] + sound.heart_power[1::2] + TINY_POWER)
    peak_db = ndimage.maximum_filter1d(heart_db, odd(2 / FRAME_S))
    prominence_db = running_quantile(peak_db - running_quantile(heart_db, 2 / FRAME_S), 5 / FRAME_S)
    bands_db = sound.between_beats_db
    levels_db = [smooth(band_db, 1 / FRAME_S) for band_db in (bands_db.mean(0), bands_db[-1])]
    steady = running_range(levels_db[0], 4 / FRAME_S) < _STEADY_DB
    beatless = prominence_db < settings.beat_prominence_db
    clear = running_mean(np.nan_to_num(heart_score), 21) > _CLEAR_HEART
    hears_heart = clear.sum() > max(_ENOUGH_S, 0.15 * len(clear))
    suspect = beatless & steady
    if hears_heart:
        usual_db = known_quantile(np.where(present & ~beatless, peak_db, np.nan))
        suspect |= beatless & (peak_db < usual_db - _FAINT_DB)
    suspect = long_runs(suspect & present, _SHORTEST_S / FRAME_S)
    lively = present & ~widen(suspect, round(3 / FRAME_S))
    lively &= lively.sum() * FRAME_S > _ENOUGH_S
    backgrounds_db = [known_quantile(level_db[lively], 0.05) for level_db in levels_db]

    off = np.zeros(len(present), bool)
    for start, end in runs(suspect).tolist():
        if hears_heart:
            score = known_mean(heart_score[round(start * FRAME_S) : round(end * FRAME_S)])
            off[start:end] = score < _CLEAR_HEART
        else:
            off[start:end] = (end - start) * FRAME_S > LONGEST_APNEA_S or any(
                abs(np.median(level_db[start:end]) - background_db) > _OTHER_NOISE_DB
                for level_db, background_db in zip(levels_db, backgrounds_db, strict=True)
            )
    return widen(off, round(3 / FRAME_S))
