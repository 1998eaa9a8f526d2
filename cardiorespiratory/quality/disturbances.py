"""Find what covers the breathing for a while: movement, speech, coughs, alarms and other noise.

These checks run on the frames in which the sensor is on the chest. Sounds are measured against two
references: the background, which is the quietest sound nearby, and the loudest breaths nearby.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, TICK_S, BendFrames, SoundFrames
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    closing,
    long_runs,
    mask_of,
    opening,
    running_mean,
    running_quantile,
    running_range,
    running_slope,
    runs,
    widen,
)
from cardiorespiratory.quality.reasons import QualitySettings, Reason

# All values in this module were chosen by hand during development. A MARGIN is also marked on each
# side of a disturbance, and two disturbances less than a GAP apart are joined.

# Body movement.
_SPEED_SIGMA_S = 0.45  # of the Gaussian whose derivative gives the chest's speed
_SPEED_WINDOW_S = 4.0  # the speed is averaged over about a breath
_LARGER_BREATHS_QUANTILE = 0.85  # of that mean speed
_LARGER_BREATHS_WINDOW_S = 3600.0
_POSTURE_WINDOW_S = 180.0  # the median over this time follows a change of posture
_MOVEMENT_MARGIN_S = 1.0
_MOVEMENT_GAP_S = 6.0

# The two references of the sound, each a running quantile of a level.
_BACKGROUND_QUANTILE = 0.1
_BACKGROUND_WINDOW_S = 120.0
_LOUDEST_BREATHS_QUANTILE = 0.97
_BREATHS_WINDOW_S = 180.0

# Speech.
_SPEECH_WINDOW_S = 3.0
_VOICED_VIBRATION = 0.55  # the pitch strength of a voiced frame
_VOICED_SHARE = 0.6  # of the window must be loud and voiced
_SYLLABLE_STEP_DB = 2.0  # mean step from frame to frame; a snore swells and fades more smoothly
_SPEECH_MARGIN_S = 1.5
_SPEECH_GAP_S = 3.0

# Alarms. A share is that of the strongest bin in the power above 400 Hz.
_PURE_TONE_SHARE = 0.4
_PITCH_DRIFT_HZ = 4.0  # about one bin; a pure tone moves less than this in _SHORTEST_ALARM_FRAMES
_LOWEST_ALARM_HZ = 410.0  # clear of the lower edge of the band that is searched
_HIGH_TONE_SHARE = 0.2  # enough above _HIGHEST_WHEEZE_HZ; snores and breaths stay under 0.15
_HIGHEST_WHEEZE_HZ = 1000.0
_SHORTEST_ALARM_FRAMES = 3
_ALARM_MARGIN_S = 0.4
_ALARM_GAP_S = 1.5

# Coughs.
_COUGH_ONSET_DB = 20.0  # the level rises this far within _COUGH_ONSET_FRAMES
_COUGH_ONSET_FRAMES = 5
_COUGH_ONSET_REACH_FRAMES = 3  # frames this near to such a rise count as abrupt
_COUGH_PEAK_DB = 10.0  # the height of a peak that is shorter than _LONGEST_COUGH_S
_LONGEST_COUGH_S = 0.9
_COUGH_OVER_BREATHS_DB = 8.0
_COUGH_MARGIN_S = 0.5
_COUGH_GAP_S = 1.5

# Steady noise.
_SHORTEST_NOISE_S = 3.5  # longer than the sound of a breath
_NOISE_RANGE_DB = 5.0  # the level stays within this range for that long,
_NOISE_MEDIAN_FRAMES = 7  # after a running median of this length
_NOISE_RISE_SHARE = 0.5  # of `foreign_sound_db` is enough of a rise over the background
_NOISE_BAND_MEDIAN_S = 1.25  # smooths the level of each band
_NOISE_BAND_MEAN_S = 3.0  # smooths the rise of each band
_GAIN_SPREAD_DB = 1.5  # a change of gain raises all bands alike, within this standard deviation,
_MOST_GAIN_DB = 12.0  # and by no more than this
_BREATHS_STAND_OUT_DB = 4.0  # breaths this far over the noise in any band are not covered
_NOISE_MARGIN_S = 2.2
_RAISED_MARGIN_FRAMES = 8  # the margin of the raised level that adjoins a noise

# Rubbing.
_RUMBLE_MEDIAN_S = 0.5  # removes the heart sounds from the level of the heart's band
_SHORTEST_RUBBING_S = 3.5
_RUBBING_WINDOW_S = 3.0  # the pitch strength and the rumble are averaged over this time
_UNPITCHED_VIBRATION = 0.35
_USUAL_RUMBLE_QUANTILE = 0.75
_RUMBLE_OVER_USUAL_DB = 3.0
_RUBBING_MARGIN_S = 1.0

# Gasps and chokes.
_SUSTAINED_MEDIAN_S = 1.25  # a running median this long removes a choke from the level
_LULL_BREATHS_QUANTILE = 0.9  # a lull lies _LULL_DEPTH_DB under this quantile of that level
_LULL_DEPTH_DB = 3.0
_LULL_S = 7.0
_LULL_LEAD_S = 0.5  # the lull may end this long before the marked sound
_LONGEST_GASPS_S = 15.0
_CHOKE_RISE_DB = 3.0  # a choke raises the sustained level by less than this


def find_body_movement(bend: BendFrames, present: Mask, settings: QualitySettings) -> Mask:
    """Find the short spells in which the chest moves far faster than in that hour's larger breaths.

    `present` marks the frames in which the bending signal is not lost.
    """
    position = bridged(np.where(present, bend.position, np.nan))
    speed = np.abs(running_slope(position, _SPEED_SIGMA_S / FRAME_S))
    mean_speed = np.where(present, running_mean(speed, _frames(_SPEED_WINDOW_S)), np.nan)
    larger_breaths = running_quantile(
        mean_speed, _frames(_LARGER_BREATHS_WINDOW_S), _LARGER_BREATHS_QUANTILE
    )
    # A new posture that only makes the breaths larger lasts longer than a movement.
    usual = np.maximum(larger_breaths, running_quantile(mean_speed, _frames(_POSTURE_WINDOW_S)))
    moving = mean_speed > settings.movement_factor * usual
    return _widen_and_join(moving, _MOVEMENT_MARGIN_S, _MOVEMENT_GAP_S)


def find_foreign_sounds(
    sound: SoundFrames, present: Mask, settings: QualitySettings
) -> dict[Reason, Mask]:
    """Find the frames with sounds that no breath makes. Rubbing is reported as MOVEMENT.

    `present` marks the frames in which the sound is not lost. The gasps that end an apnea, and the
    chokes within it, are left unmarked.
    """
    upper_db = np.fmax(sound.middle_db, sound.high_db)  # the heart hardly reaches P_M and P_H
    loud = _over_background_db(upper_db, present) > settings.foreign_sound_db
    level_db = sound.between_beats_db.mean(axis=0)
    marks = {
        Reason.NOISE: _find_steady_noise(sound, level_db, present, settings),
        Reason.SPEECH: _find_speech(sound, level_db, loud),
        Reason.ALARM: _find_alarms(sound, loud),
        Reason.COUGH: _find_coughs(upper_db, level_db, present),
        Reason.MOVEMENT: _find_rubbing(sound, loud, present, settings),
    }
    sustained_db = running_quantile(level_db, _frames(_SUSTAINED_MEDIAN_S))
    over_breaths_db = _over_breaths_db(sustained_db, present, _LULL_BREATHS_QUANTILE)
    quiet = present & (over_breaths_db < -_LULL_DEPTH_DB)
    for reason in (Reason.SPEECH, Reason.ALARM, Reason.COUGH, Reason.MOVEMENT):
        marks[reason] = _without_gasps(marks[reason], sustained_db, quiet)
    return marks


def _find_speech(sound: SoundFrames, level_db: Floats, loud: Mask) -> Mask:
    """Find speech: a loud, mostly voiced sound whose level jumps from syllable to syllable."""
    window_frames = _frames(_SPEECH_WINDOW_S)
    voiced = loud & (sound.vibration > _VOICED_VIBRATION)
    speech = running_mean(voiced.astype(np.float32), window_frames) > _VOICED_SHARE
    steps_db = np.abs(np.diff(level_db, prepend=level_db[0]))
    speech &= running_mean(steps_db, window_frames) > _SYLLABLE_STEP_DB
    return _widen_and_join(speech, _SPEECH_MARGIN_S, _SPEECH_GAP_S)


def _find_alarms(sound: SoundFrames, loud: Mask) -> Mask:
    """Find alarms: loud single tones that hold their pitch or lie high, as a wheeze does not."""
    tone_hz = sound.tone_hz.astype(np.float32, copy=False)
    holds_pitch = running_range(tone_hz, _SHORTEST_ALARM_FRAMES) < _PITCH_DRIFT_HZ
    pure = (sound.tone > _PURE_TONE_SHARE) & holds_pitch & (tone_hz > _LOWEST_ALARM_HZ)
    high = (sound.tone > _HIGH_TONE_SHARE) & (tone_hz > _HIGHEST_WHEEZE_HZ)
    alarm = long_runs(loud & (pure | high), _SHORTEST_ALARM_FRAMES)
    return _widen_and_join(alarm, _ALARM_MARGIN_S, _ALARM_GAP_S)


def _find_coughs(upper_db: Floats, level_db: Floats, present: Mask) -> Mask:
    """Find coughs and knocks: abrupt, brief sounds well above the loudest breaths.

    `upper_db` is the higher of P_M and P_H, and `level_db` the level between the heartbeats.
    """
    # The origin makes the window end at each frame.
    recent_low_db = ndimage.minimum_filter1d(
        upper_db, _COUGH_ONSET_FRAMES, origin=_COUGH_ONSET_FRAMES // 2
    )
    abrupt = widen(upper_db - recent_low_db > _COUGH_ONSET_DB, _COUGH_ONSET_REACH_FRAMES)
    brief = upper_db - opening(upper_db, _frames(_LONGEST_COUGH_S)) > _COUGH_PEAK_DB
    cough = abrupt & brief & (_over_breaths_db(upper_db, present) > _COUGH_OVER_BREATHS_DB)
    cough &= _over_breaths_db(level_db, present) > 0  # a mere click does not hide the breath
    return _widen_and_join(cough, _COUGH_MARGIN_S, _COUGH_GAP_S)


def _find_steady_noise(
    sound: SoundFrames, level_db: Floats, present: Mask, settings: QualitySettings
) -> Mask:
    """Find noise: a raised, steady sound that outlasts a breath and covers it in every band."""
    shortest_frames = _frames(_SHORTEST_NOISE_S)
    steady = (
        running_range(running_quantile(level_db, _NOISE_MEDIAN_FRAMES), shortest_frames)
        < _NOISE_RANGE_DB
    )
    least_rise_db = _NOISE_RISE_SHARE * settings.foreign_sound_db
    raised = opening(_over_background_db(level_db, present), shortest_frames) > least_rise_db
    noise = steady & raised
    if noise.any():
        is_noise = _covers_every_band(sound, present[::FRAMES_PER_TICK])
        noise &= is_noise.repeat(FRAMES_PER_TICK)[: len(noise)]
    adjoining = raised & widen(noise, shortest_frames)
    return widen(noise, _frames(_NOISE_MARGIN_S)) | widen(adjoining, _RAISED_MARGIN_FRAMES)


def _covers_every_band(sound: SoundFrames, present: Mask) -> Mask:
    """Mark the ticks at which the sound is another than the background, and hides the breaths."""
    rises_db, covers = [], np.ones(len(present), bool)
    for frames_db in sound.between_beats_db:
        band_db = running_quantile(frames_db[::FRAMES_PER_TICK], _NOISE_BAND_MEDIAN_S / TICK_S)
        rise_db = _over_background_db(band_db, present, step_s=TICK_S)
        rises_db.append(running_mean(rise_db, _NOISE_BAND_MEAN_S / TICK_S))
        covers &= _over_breaths_db(band_db, present, step_s=TICK_S) > -_BREATHS_STAND_OUT_DB
    # The usual background, only louder, is the recorder's automatic gain and no noise.
    other_shape = np.std(rises_db, axis=0) > _GAIN_SPREAD_DB
    return covers & (other_shape | (np.mean(rises_db, axis=0) > _MOST_GAIN_DB))


def _find_rubbing(sound: SoundFrames, loud: Mask, present: Mask, settings: QualitySettings) -> Mask:
    """Find rubbing on the microphone: seconds of loud, unpitched sound with a low rumble."""
    rumble_db = running_quantile(
        10 * np.log10(sound.heart_power[::2] + TINY_POWER), _frames(_RUMBLE_MEDIAN_S)
    )
    rumbling = _over_background_db(rumble_db, present) > settings.foreign_sound_db
    rubbing = long_runs(loud & rumbling, _frames(_SHORTEST_RUBBING_S))
    rubbing &= running_mean(sound.vibration, _frames(_RUBBING_WINDOW_S)) < _UNPITCHED_VIBRATION
    mean_rumble_db = running_mean(rumble_db, _frames(_RUBBING_WINDOW_S))
    over_usual_db = _over_breaths_db(mean_rumble_db, present, _USUAL_RUMBLE_QUANTILE)
    rubbing &= over_usual_db > _RUMBLE_OVER_USUAL_DB
    return widen(rubbing, _frames(_RUBBING_MARGIN_S))


def _without_gasps(marked: Mask, sustained_db: Floats, quiet: Mask) -> Mask:
    """Unmark the short sounds that follow a lull, since they belong to an apnea.

    Such a sound is the gasp that ends the lull or, if it is too brief to raise `sustained_db`, a
    choke within it. Only a sustained sound after which the lull goes on stays marked.
    """
    spans = runs(marked)
    lull_frames, lead_frames = _frames(_LULL_S), _frames(_LULL_LEAD_S)
    kept = np.ones(len(spans), bool)
    for index, (start, end) in enumerate(spans.tolist()):
        if start < lull_frames + lead_frames or (end - start) * FRAME_S >= _LONGEST_GASPS_S:
            continue
        before = slice(start - lull_frames - lead_frames, start - lead_frames)
        if quiet[before].all():
            is_choke = sustained_db[start:end].max() < sustained_db[before].max() + _CHOKE_RISE_DB
            lull_goes_on = quiet[end : end + lull_frames].all()
            kept[index] = lull_goes_on and not is_choke
    return mask_of(spans[kept], len(marked))


def _over_background_db(level_db: Floats, present: Mask, *, step_s: float = FRAME_S) -> Floats:
    """Compute how far a level lies over its background in the two minutes around each value."""
    return level_db - running_quantile(
        np.where(present, level_db, np.nan), _BACKGROUND_WINDOW_S / step_s, _BACKGROUND_QUANTILE
    )


def _over_breaths_db(
    level_db: Floats,
    present: Mask,
    quantile: float = _LOUDEST_BREATHS_QUANTILE,
    *,
    step_s: float = FRAME_S,
) -> Floats:
    """Compute how far a level lies over that of the breaths, taken as its running `quantile`."""
    return level_db - running_quantile(
        np.where(present, level_db, np.nan), _BREATHS_WINDOW_S / step_s, quantile
    )


def _widen_and_join(marked: Mask, margin_s: float, gap_s: float) -> Mask:
    """Extend each marked run by `margin_s` each way, and then close the gaps under `gap_s`."""
    return closing(widen(marked, _frames(margin_s)).astype(np.float32), _frames(gap_s)) > 0


def _frames(seconds: float) -> int:
    """Convert a duration to the nearest whole number of frames."""
    return round(seconds / FRAME_S)
