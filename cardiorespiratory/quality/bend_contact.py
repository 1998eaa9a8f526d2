"""Find where the bending sensor has come off, which would otherwise look like a central apnea.

The movement of breathing stops in both cases. But on a still chest the pulse goes on, whereas a
detached sensor gives only white noise or drift. A belt, which may stand in for the paper's
magnetostrictive sensor, often shows no pulse, and so needs further evidence.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, BendFrames
from cardiorespiratory.heart.pulse import LEAST_RATE_FOR_PULSE_HZ
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    known_quantile,
    long_runs,
    mask_of,
    odd,
    running_max,
    running_mean,
    running_quantile,
    running_range,
    runs,
    smooth,
    widen,
)
from cardiorespiratory.quality.bend_spectrum import shows_breathing, shows_pulse
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S
from cardiorespiratory.quality.white_noise import is_white, running_box_pierce

# All values in this module were chosen by hand during development.
_SHORTEST_RECORDING_S = 26.0  # two of a slow belt's windows; a shorter recording is not checked
_LOSS_MARGIN_FRAMES = 2 * FRAMES_PER_TICK  # also marked on each side of a loss
_GAP_DIVISOR = 3  # windows are joined across a gap shorter than their length divided by this

# Sizes of a movement, as shares of that of ordinary breathing.
_QUIET_SHARE = 0.3
_STILL_SHARE = 0.13
_FAINT_SHARE = 0.04
_FLAT_SHARE = 0.015
_NIGHT_BREATHING_QUANTILE = 0.9  # of the whole night's movement is ordinary breathing

# White noise on a fast channel. The test reads every second frame, which is one sample in 128 ms.
_WHITE_WINDOW_SAMPLES = 63  # 8 s
_WHITE_LAGS = range(2, 10)  # frames overlap, so even white noise is correlated at the first lag
_WHITE_LIMIT = 24.0  # the statistic of white noise stays under it 99% of the time
_PULSE_STILLEST_SHARE = 0.05  # the pulse is sought in this share of the night, the stillest
_NOISE_DIFFERENCE_ORDER = 6  # differences of this order remove breathing and leave the noise
_SAME_NOISE_FACTOR = 2  # two noises within this factor in amplitude count as the same

# White noise on a slow belt.
_SLOW_WINDOW_S = 13.0  # for the running standard deviation
_QUIET_SCALES = 5  # quiet stretches are sought under so many ceilings,
_QUIET_SCALE_FACTOR = 3.0  # each lower than the one before by this factor
_CORE_QUANTILE = 0.2  # a stretch is trimmed to where its deviation is near this quantile of it,
_CORE_FACTOR = 2  # that is, at most this many times as large
_FLANK_S = 60.0  # the breathing beside a stretch is measured over this time on each side,
_FLANK_QUANTILE = 0.7  # as this quantile of the deviation
_EDGE_WINDOW_S = 7.0  # the steepest step at an edge of a stretch is sought in this window
_SUDDEN_EDGE_PER_S = 0.3  # a sudden edge moves by this share of the breathing in a second
_MOST_SIMILAR_LOSSES = 4  # more stretches of the same noise nearby are this belt's apneas
_NEARBY_MINUTES = 30  # each way

# Stretches with hardly any movement, whether white or not.
_MOVEMENT_SMOOTHING_S = 0.5
_MOVEMENT_REACH_S = 2.0  # the movement is the range of the position within this time each way
_FAINT_MINUTE_SHARE = 0.5  # a minute is faint if over this share of it is
_SHORTEST_FAINT_S = 2 * LONGEST_APNEA_S
_LOCAL_BREATHING_MINUTES = 10  # stillness is judged against the breathing of this time,
_LOCAL_BREATHING_QUANTILE = 0.8  # taken as this quantile of the movement
_SHORTEST_STILL_S = 10.0  # as for an apnea
_SOUND_LOST_SHARE = 0.3  # the sound is lost in a stretch if it is present in less of it than this
_SOUND_NEARBY_REACHES = 5  # sound is close to a stretch within so many times _MOVEMENT_REACH_S


def find_bend_sensor_off(bend: BendFrames, present: Mask, sound_present: Mask) -> Mask:
    """Find the frames in which the bending signal is nothing but noise or drift.

    `present` and `sound_present` mark the frames in which each channel is not known to be lost.
    A signal that shows no breathing at any time is off throughout.
    """
    if len(present) * FRAME_S < _SHORTEST_RECORDING_S:
        return np.zeros(len(present), bool)
    if bend.source_rate_hz < LEAST_RATE_FOR_PULSE_HZ:
        off, has_pulse = _find_slow_belt_noise(bend, present), False
    else:
        off, has_pulse = _find_fast_channel_noise(bend.position, present)
    off |= _find_motionless_losses(bend.position, present & ~off, sound_present, has_pulse)
    if shows_breathing(bend, present & ~off) is False:
        off |= present
    return widen(off, _LOSS_MARGIN_FRAMES)


def _find_fast_channel_noise(position: Floats, present: Mask) -> tuple[Mask, bool]:
    """Find the white noise that means a detached sensor, and whether the rest shows the pulse.

    If the sensor shows the pulse, it is off in any stretch of white noise. One that does not may
    give white noise in a central apnea too. It is off only where the noise is not its usual noise,
    or outlasts any apnea.
    """
    statistic, _ = running_box_pierce(position[::2], _WHITE_WINDOW_SAMPLES, _WHITE_LAGS)
    white = (statistic < _WHITE_LIMIT) & ~widen(~present[::2], _WHITE_WINDOW_SAMPLES // 2)
    white = long_runs(white, _WHITE_WINDOW_SAMPLES / 2)
    white_spans = 2 * _spans_under_windows(white, _WHITE_WINDOW_SAMPLES)  # back in frames
    elsewhere = present & ~mask_of(white_spans, len(present))
    has_pulse = bool(shows_pulse(position, elsewhere, stillest_share=_PULSE_STILLEST_SHARE))

    padding = [0] * (_NOISE_DIFFERENCE_ORDER // 2)
    noise = np.abs(np.diff(position, _NOISE_DIFFERENCE_ORDER, prepend=padding, append=padding))
    usual_noise = known_quantile(noise[elsewhere])
    least_noise, most_noise = usual_noise / _SAME_NOISE_FACTOR, _SAME_NOISE_FACTOR * usual_noise
    off = np.zeros(len(present), bool)
    for start, end in white_spans.tolist():
        is_usual_noise = least_noise < np.median(noise[start:end]) < most_noise
        outlasts_apnea = (end - start) * FRAME_S > LONGEST_APNEA_S
        off[start:end] = has_pulse or not is_usual_noise or outlasts_apnea
    return off, has_pulse


def _find_slow_belt_noise(bend: BendFrames, present: Mask) -> Mask:
    """Find the white noise that means a detached belt, in a signal of about a sample a second.

    At that rate the aliased pulse in a real apnea can be white too. So a quiet, white stretch is
    off only if it outlasts any apnea; or if it has few like it in that hour, and is either fainter
    than any apnea or still and cut straight into the breathing.
    """
    # This works on the belt's own samples, since the frames between them are interpolated.
    step_s = 1 / bend.source_rate_hz
    samples_per_minute = round(60 / step_s)
    flank_samples = round(_FLANK_S / step_s)
    window_samples = odd(_SLOW_WINDOW_S / step_s)
    frames = (np.arange(step_s / 2, (len(present) - 1) * FRAME_S, step_s) / FRAME_S).astype(np.intp)
    samples = np.nan_to_num(bend.extremes[0, frames])
    _, deviation = running_box_pierce(samples, window_samples, range(1, 2))
    known = ~widen(~present[frames], window_samples // 2)
    deviation = np.where(known, deviation, np.nan)
    steepest_steps = running_max(np.abs(np.diff(samples, append=0)), _EDGE_WINDOW_S / step_s)

    # The belt's gain changes through the night, so quiet stretches are sought on several scales.
    highest_ceiling = known_quantile(deviation, _NIGHT_BREATHING_QUANTILE) * _QUIET_SHARE
    ceilings = highest_ceiling / _QUIET_SCALE_FACTOR ** np.arange(_QUIET_SCALES)
    stretches = np.vstack([_quiet_stretches(deviation, top, window_samples) for top in ceilings])
    noises = np.array([samples[first + 1 : last].std() for first, last in stretches])

    off = np.zeros(len(present), bool)
    for (first, last), noise in zip(stretches.tolist(), noises, strict=True):
        before = deviation[max(0, first - flank_samples) : first]
        after = deviation[last + 1 : last + flank_samples]
        breathing = np.fmin(
            known_quantile(before, _FLANK_QUANTILE), known_quantile(after, _FLANK_QUANTILE)
        )
        gentler_edge = min(steepest_steps[first], steepest_steps[last])
        is_sudden = gentler_edge > _SUDDEN_EDGE_PER_S * breathing * step_s
        is_too_faint = noise < (_STILL_SHARE if is_sudden else _FLAT_SHARE) * breathing

        nearby = np.abs(stretches[:, 0] - first) < _NEARBY_MINUTES * samples_per_minute
        same_noise = (noises < _SAME_NOISE_FACTOR * noise) & (noise < _SAME_NOISE_FACTOR * noises)
        # A stretch found on several scales counts once.
        similar = runs(mask_of(stretches[nearby & same_noise], len(samples)))
        is_isolated = len(similar) <= _MOST_SIMILAR_LOSSES

        outlasts_apnea = (last - first) * step_s > LONGEST_APNEA_S
        if is_white(samples[first + 1 : last]) and (
            outlasts_apnea or (is_isolated and is_too_faint)
        ):
            off[frames[first] : frames[last] + 1] = True
    return off


def _find_motionless_losses(
    position: Floats, present: Mask, sound_present: Mask, has_pulse: bool
) -> Mask:
    """Find the stretches with hardly any movement that cannot be apneas.

    These are very faint for minutes, or still while the sound is lost too. In the second case, a
    sensor that otherwise shows the pulse must have lost it. For a belt that never shows the pulse,
    the sound must be present in or close to the stretch, so that both were lost together.
    """
    reach_frames, frames_per_minute = round(_MOVEMENT_REACH_S / FRAME_S), round(60 / FRAME_S)
    movement = running_range(smooth(position, _MOVEMENT_SMOOTHING_S / FRAME_S), 2 * reach_frames)
    movement = np.where(present, movement, np.nan)

    faint = movement < _FAINT_SHARE * known_quantile(movement, _NIGHT_BREATHING_QUANTILE)
    faint = running_mean(faint.astype(np.float32), frames_per_minute) > _FAINT_MINUTE_SHARE
    off = long_runs(faint, _SHORTEST_FAINT_S / FRAME_S)

    still = movement < _STILL_SHARE * running_quantile(
        movement, _LOCAL_BREATHING_MINUTES * frames_per_minute, _LOCAL_BREATHING_QUANTILE
    )
    still_spans = runs(long_runs(widen(still, reach_frames), _SHORTEST_STILL_S / FRAME_S))
    nearby_frames = _SOUND_NEARBY_REACHES * reach_frames
    for start, end in still_spans.tolist():
        if sound_present[start:end].mean() >= _SOUND_LOST_SHARE:
            continue
        if has_pulse:
            stretch = position[start:end]
            is_off = shows_pulse(stretch, np.ones(len(stretch), bool)) is False
        else:
            is_off = bool(sound_present[max(0, start - nearby_frames) : end + nearby_frames].any())
        off[start:end] |= is_off
    return off


def _quiet_stretches(deviation: Floats, ceiling: float, window_samples: int) -> Indices:
    """Find the first and last sample of each stretch whose running deviation is under `ceiling`.

    Edges that move more than the rest of the stretch are cut off. The result has the shape (n, 2).
    """
    stretches = []
    for start, end in _spans_under_windows(deviation < ceiling, window_samples).tolist():
        inside = deviation[start:end]
        core_limit = _CORE_FACTOR * known_quantile(inside, _CORE_QUANTILE)
        core = start + np.flatnonzero(inside <= core_limit)
        stretches.append((core[0] - window_samples // 2, core[-1] + window_samples // 2))
    return np.array(stretches, np.intp).reshape(-1, 2).clip(0, len(deviation) - 1)


def _spans_under_windows(centres: Mask, window_samples: int) -> Indices:
    """Find the spans of samples that are covered by the windows around the marked centres.

    Short gaps between spans are closed, since a window now and then fails its test by chance.
    """
    covered = widen(centres, window_samples // 2)
    gaps = runs(~covered)
    short = gaps[:, 1] - gaps[:, 0] < window_samples / _GAP_DIVISOR
    inner = (gaps[:, 0] > 0) & (gaps[:, 1] < len(covered))
    return runs(covered | mask_of(gaps[short & inner], len(covered)))
