"""Find where the microphone has come off the chest, which would otherwise look like an apnea.

Breath sound stops in both cases, but in an apnea the heart sounds go on. So the main sign is a
stretch without them. Where the recording has no clear heart sounds at all, as with a room
microphone, further evidence is needed.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.frames.extraction import SoundFrames
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    known_quantile,
    long_runs,
    mask_of,
    running_max,
    running_quantile,
    running_range,
    runs,
    smooth,
    widen,
)
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S, QualitySettings

# But for _WEAK_CONTACT_FALL_DB, these values were chosen by hand during development.
_SHORTEST_LOSS_S = 6.0
_LOSS_MARGIN_S = 3.0  # also marked on each side of a loss
_LEAST_REFERENCE_S = 20.0  # of heartbeats or of background, to know their usual level

# Stretches without heart sounds.
_SLOWEST_HEART_HZ = 0.5  # 30 bpm; a stretch with fewer beats than this has no heartbeat
_BEAT_WINDOW_S = 2.0  # holds one beat at that rate
_PROMINENCE_MEDIAN_S = 5.0  # smooths how far the beats rise over the level around them
_LEVEL_SMOOTHING_S = 1.0
_STEADY_RANGE_DB = 4.0  # a steady level stays within this range over _STEADY_WINDOW_S
_STEADY_WINDOW_S = 4.0
_FAINT_DB = 15.0  # peaks this far under the usual heart sounds are suspect even if not steady
_HEART_AUDIBLE_SHARE = 0.15  # the heart is audible if beats cover this share of the recording
_CLEAR_HEART_DB = 14.0  # and clear if the median beat rises this far over the sound around it

# Weak contact.
_WEAK_CONTACT_FALL_DB = 12.0
"""Twice the deepest fall of the heart sounds in any validation recording with good contact."""
_HEART_STEADY_SHARE = 0.5  # the rule needs beats over this share of the recording
_USUAL_BEAT_COUNT = 900  # the usual level of the heart is a quantile of this many beats nearby
_USUAL_BEAT_QUANTILE = 0.4

# A change to a noise other than the usual background.
_BACKGROUND_QUANTILE = 0.1  # the frames under this quantile of the level are the background
_OTHER_LEVEL_DB = 12.0  # mean change over the bands; an automatic gain raises the level by less
_OTHER_SHAPE_DB = 4.0  # spectra whose bands differ by this much are different noises
_PAUSE_LIKE_S = 90.0  # a shorter stretch may be one of a series of pauses in breathing
_MOST_SIMILAR_LOSSES = 3  # more such stretches with one spectrum within _NEARBY_S are pauses
_NEARBY_S = 1800.0  # each way


def find_microphone_off(
    sound: SoundFrames, present: Mask, beats: Beats, settings: QualitySettings
) -> Mask:
    """Find the frames in which the microphone is off the chest or has lost most of its contact.

    A stretch is off if it has no heartbeat and is either steady or far fainter than the usual heart
    sounds. A pause in breathing is steady too. So where the heart sounds are not clear, the stretch
    must also outlast any apnea, or be an isolated change to another noise.

    `present` marks the frames without dropouts or clipping.
    """
    heart_power = sound.heart_power  # two values a frame
    heart_db = 10 * np.log10(heart_power[::2] + heart_power[1::2] + TINY_POWER)
    peak_db = running_max(heart_db, _BEAT_WINDOW_S / FRAME_S)
    prominence_db = running_quantile(
        peak_db - running_quantile(heart_db, _BEAT_WINDOW_S / FRAME_S, coarse=True),
        _PROMINENCE_MEDIAN_S / FRAME_S,
    )
    beatless = prominence_db < settings.beat_prominence_db
    level_db = smooth(sound.between_beats_db.mean(axis=0), _LEVEL_SMOOTHING_S / FRAME_S)
    steady = running_range(level_db, _STEADY_WINDOW_S / FRAME_S) < _STEADY_RANGE_DB

    least_covered_s = max(_LEAST_REFERENCE_S, _HEART_AUDIBLE_SHARE * len(present) * FRAME_S)
    heart_is_audible = np.nansum(beats.intervals_s) > least_covered_s
    suspect = beatless & steady
    if heart_is_audible:
        usual_peak_db = known_quantile(np.where(present & ~beatless, peak_db, np.nan))
        suspect |= beatless & (peak_db < usual_peak_db - _FAINT_DB)

    spans = runs(long_runs(suspect & present, _SHORTEST_LOSS_S / FRAME_S))
    lengths_s = np.diff(spans)[:, 0] * FRAME_S
    beats_s = beats.times_s[beats.sources == "sound"]
    beat_counts = np.diff(np.searchsorted(beats_s, spans * FRAME_S))[:, 0]
    span_is_off = beat_counts < _SLOWEST_HEART_HZ * lengths_s
    heart_is_clear = heart_is_audible and known_quantile(beats.rises_db) > _CLEAR_HEART_DB
    if not heart_is_clear:
        other_noise = _is_isolated_other_noise(sound, spans, level_db, present)
        span_is_off &= other_noise | (lengths_s > LONGEST_APNEA_S)

    off = mask_of(spans[span_is_off], len(present))
    off |= present & _find_weak_contact(heart_db, peak_db, beats)
    return widen(off, round(_LOSS_MARGIN_S / FRAME_S))


def _find_weak_contact(heart_db: Floats, peak_db: Floats, beats: Beats) -> Mask:
    """Find the stretches, of an apnea's length, in which the heart sounds fall far or vanish.

    `heart_db` is the level in the heart's band and `peak_db` its running maximum. Nothing is marked
    unless the heart is audible for most of the recording.
    """
    from_sound = beats.sources == "sound"
    covered_s = np.nansum(beats.intervals_s[from_sound])
    if covered_s < max(_LEAST_REFERENCE_S, _HEART_STEADY_SHARE * len(peak_db) * FRAME_S):
        return np.zeros(len(peak_db), bool)
    # The usual level is taken at the beats themselves, since a peak near them may be a snore's.
    beat_frames = (beats.times_s[from_sound] / FRAME_S).round().astype(np.intp)
    usual_db = running_quantile(
        heart_db.take(beat_frames, mode="clip"), _USUAL_BEAT_COUNT, _USUAL_BEAT_QUANTILE
    )
    limit_db = np.interp(np.arange(len(peak_db)), beat_frames, usual_db) - _WEAK_CONTACT_FALL_DB
    faint = peak_db < limit_db
    too_long = long_runs(faint, LONGEST_APNEA_S / FRAME_S)
    return long_runs(faint, _SHORTEST_LOSS_S / FRAME_S) & ~too_long


def _is_isolated_other_noise(
    sound: SoundFrames, spans: Indices, level_db: Floats, present: Mask
) -> Mask:
    """Decide for each span of frames whether it holds a noise other than the usual background.

    Its spectrum must differ from the background's in level or in shape. A short span must also be
    isolated, since many with the same spectrum are pauses in breathing.
    """
    outside = present & ~widen(mask_of(spans, len(present)), round(_LOSS_MARGIN_S / FRAME_S))
    if not len(spans) or outside.sum() * FRAME_S < _LEAST_REFERENCE_S:
        return np.zeros(len(spans), bool)
    background = outside & (level_db <= known_quantile(level_db[outside], _BACKGROUND_QUANTILE))
    spectra_db = np.array([_median_spectrum_db(sound, slice(*span)) for span in spans])
    changes_db = spectra_db - _median_spectrum_db(sound, background)
    other_noise = np.abs(changes_db.mean(axis=1)) > _OTHER_LEVEL_DB
    other_noise |= changes_db.std(axis=1) > _OTHER_SHAPE_DB
    short = np.diff(spans)[:, 0] * FRAME_S < _PAUSE_LIKE_S
    for index in np.flatnonzero(other_noise & short):
        similar = np.abs(changes_db - changes_db[index]).mean(axis=1) < _OTHER_SHAPE_DB
        nearby = np.abs(spans[:, 0] - spans[index, 0]) * FRAME_S < _NEARBY_S
        other_noise[index] = (similar & nearby & short).sum() <= _MOST_SIMILAR_LOSSES
    return other_noise


def _median_spectrum_db(sound: SoundFrames, frames: Mask | slice) -> Floats:
    """Compute the median level over `frames` in each heart band and each narrow band."""
    heart_db = 10 * np.log10(sound.heart_bands[:, ::2][:, frames] + TINY_POWER)
    return np.median(np.vstack([heart_db, sound.between_beats_db[:, frames]]), axis=1)
