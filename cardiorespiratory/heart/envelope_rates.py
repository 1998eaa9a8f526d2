"""Estimate the heart rate by the paper's two methods (section 3.1): FFT peak and harmonic comb.

The FFT method takes the strongest oscillation of P_VL. The comb (the paper's equation 1) scores
each rate by the power at its multiples. The comb's rate is also where the search for single beats
in `sounds` starts.

Departures from the paper:

- The comb reads the spectrum, up to 8 Hz, of an envelope with a value every 32 ms. That separates
  S1 from S2 better than P_VL up to 5 Hz.
- Power between the comb's teeth counts against a rate; see `periodicity.comb_scores`.
- The comb's rate is tracked through the night, and is carried over snores that mask the beats.
- Neither method gives a rate where the comb's score is that of noise.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.frames.extraction import SoundFrames, at_seconds
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.heart.tracking import RATE_GRID_RATIO, STEP_S
from cardiorespiratory.numerics.periodicity import (
    band_spectra,
    comb_scores,
    map_windows,
    peak_rates,
    rate_grid,
    track,
)
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    hann,
    known_quantile,
    opening,
    running_max,
    running_mean,
    running_quantile,
    smooth,
)

# The paper gives none of these numbers. Unless a comment names data, they were chosen by hand
# during development.

# The FFT method.
_FFT_WINDOW_S = 8.0
_FFT_PADDED_FRAMES = 512  # the window is padded to this length, for bins 1.8 bpm apart
_FFT_TREND_S = 2  # the running mean over this time is subtracted from P_VL first

# The envelope that the comb reads.
_ENVELOPE_BACKGROUND_S = 2  # power is taken relative to its running median over this time
_ENVELOPE_NORMALISING_S = 1.5  # over this time, the envelope gets zero mean and unit spread
_MIN_ENVELOPE_SPREAD = 0.12  # in log units; mains hum ripples the envelope regularly, but by less
_TINY_VARIANCE = 1e-6  # keeps the spread of a constant envelope above zero

# The comb.
_COMB_WINDOW_S = 4.0  # short enough to follow the fall and rise of the rate around an apnea
_COMB_PADDED_STEPS = 256  # the window is padded to this length
_COMB_BAND_HZ = (0.5, 8.0)

# The comb's rate is tracked twice: near a resting rate, then near the first track's running median.
# A pull is the score lost per squared octave from that rate, and an inertia per octave of change.
_RESTING_BPM = 70.0
_FIRST_STEP_S = 2
_FIRST_PULL, _FIRST_INERTIA = 0.1, 0.7
_SECOND_PULL, _SECOND_INERTIA = 0.3, 1.0
_CONTEXT_S = 300  # the time over which the usual rate and the usual level of the beats are taken

# The clarity, which is the comb's mean score.
_CLARITY_WINDOW_S = 21
_MIN_UNMASKED_WEIGHT = 0.1  # making up for masked time raises the clarity tenfold at most

# Whether a recording holds heart sounds at all.
_LONGEST_HEART_SOUND_S = 0.3  # only shorter peaks count
_PEAK_SMOOTHING_STEPS = 3
_PEAK_WINDOW_S = 1.5  # the highest peak in this time is taken as a beat
_MIN_BEAT_RISE_DB = 11.0  # brief peaks of noise reach 9 dB, those of real heart clips 12 dB or more

# Whether a sustained sound masks the beats.
_BEAT_LEVEL_WINDOW_S = 2  # long enough to hold a beat at 30 bpm
_BEAT_LEVEL_QUANTILE = 0.3  # of those windows' peaks; low, so that snores do not set it
_SUSTAINED_WINDOW_S = 0.7  # the running median over this time ignores heart sounds
_BACKGROUND_WINDOW_S = 60
_BACKGROUND_QUANTILE = 0.1  # of the sustained power
_MASKING_POWER_RATIO = 4  # a masking sound is within 6 dB of the beats, and 6 dB over background


def envelope_rates(
    sound: SoundFrames, usable: Mask, times_s: Floats, settings: HeartSettings
) -> tuple[Floats, Floats, Floats]:
    """Estimate the heart rate of each second by the comb and by the FFT peak.

    Parameters
    ----------
    sound
        The frames of the sound channel.
    usable
        For each frame, whether the sound can be used.
    times_s
        Each whole second of the recording, from 0.
    settings
        The range of rates to search.

    Returns
    -------
    comb_bpm, fft_bpm
        A rate for every second, even where there is no heart sound.
    clarity
        The comb's mean score around each second: about 1 for a clean, even beat, and NaN where
        the sound is unusable.
    """
    masked = _masked_frames(sound.heart_power, usable)
    # Where most of a window is masked, its scores shrink, so that the track keeps its course.
    unmasked_share = smooth((~masked).astype(np.float32), _COMB_WINDOW_S / FRAME_S)
    weights = at_seconds(unmasked_share, len(times_s)) ** 2
    comb_bpm, score = _comb_rate(sound, usable & ~masked, weights, times_s, settings)
    usable_seconds = at_seconds(usable, len(times_s))
    clarity = np.full_like(score, np.nan)
    clarity[usable_seconds] = running_mean(score[usable_seconds], _CLARITY_WINDOW_S)
    # Masked time is not held against the clarity, provided that there are beats to mask.
    if _has_heart_sounds(sound.heart_power, usable):
        clarity[usable_seconds] /= np.maximum(
            running_mean(weights[usable_seconds], _CLARITY_WINDOW_S), _MIN_UNMASKED_WEIGHT
        )
    fft_bpm = _fft_rate(sound, usable, times_s, settings)
    return comb_bpm, fft_bpm, clarity


def _comb_rate(
    sound: SoundFrames, usable: Mask, weights: Floats, times_s: Floats, settings: HeartSettings
) -> tuple[Floats, Floats]:
    """Track the rate with the best comb score, and return each second's rate and score.

    `usable` has one value a frame. `weights` scales the scores of each second.
    """
    rates_bpm = rate_grid(settings.min_bpm, settings.max_bpm, RATE_GRID_RATIO)

    def score_rates(windows: Floats) -> Floats:
        """Compute the comb score of each rate in each window of the envelope."""
        tapered = windows * hann(windows.shape[1])
        hertz, power = band_spectra(tapered, STEP_S, _COMB_BAND_HZ, _COMB_PADDED_STEPS)
        return comb_scores(hertz, power, rates_bpm)

    envelope = _normalised_envelope(sound.heart_power, np.repeat(usable, 2))
    scores = map_windows(envelope, STEP_S, times_s, _COMB_WINDOW_S, score_rates)
    del envelope  # the tracking needs the most memory of the whole analysis
    scores *= weights[:, None]
    # The first track gives only the usual rate, for which windows that overlap less will do.
    some_scores = scores[::_FIRST_STEP_S]
    resting_bpm = np.full(len(some_scores), _RESTING_BPM)
    first_bpm, _ = track(
        some_scores, rates_bpm, resting_bpm, pull=_FIRST_PULL, inertia=_FIRST_INERTIA
    )
    # The minutes around each second then keep snoring from dragging the track an octave off.
    usual_bpm = running_quantile(first_bpm, _CONTEXT_S / _FIRST_STEP_S)
    usual_bpm = usual_bpm.repeat(_FIRST_STEP_S)[: len(scores)]
    return track(scores, rates_bpm, usual_bpm, pull=_SECOND_PULL, inertia=_SECOND_INERTIA)


def _has_heart_sounds(power: Floats, usable: Mask) -> bool:
    """Decide whether most of the recording has brief, high peaks, which breath sound lacks.

    `power` has two values a frame, and `usable` one.
    """
    level_db = 10 * np.log10(power + np.float32(TINY_POWER))
    brief_rise_db = smooth(
        level_db - opening(level_db, _LONGEST_HEART_SOUND_S / STEP_S), _PEAK_SMOOTHING_STEPS
    )
    peaks_db = running_max(brief_rise_db, _PEAK_WINDOW_S / STEP_S)
    return known_quantile(peaks_db[::2][usable]) > _MIN_BEAT_RISE_DB


def _masked_frames(power: Floats, usable: Mask) -> Mask:
    """Find the frames in which a sustained sound, such as a snore, is nearly as loud as the beats.

    `power` has two values a frame, and `usable` one.
    """
    power = np.where(usable, power[::2] + np.float32(TINY_POWER), np.nan)
    peaks = running_max(bridged(power), _BEAT_LEVEL_WINDOW_S / FRAME_S)
    beat_power = running_quantile(peaks, _CONTEXT_S / FRAME_S, _BEAT_LEVEL_QUANTILE)
    sustained = running_quantile(power, _SUSTAINED_WINDOW_S / FRAME_S, coarse=True)
    background = running_quantile(sustained, _BACKGROUND_WINDOW_S / FRAME_S, _BACKGROUND_QUANTILE)
    near_beats = sustained > beat_power / _MASKING_POWER_RATIO
    return near_beats & (sustained > _MASKING_POWER_RATIO * background)


def _normalised_envelope(power: Floats, usable: Mask) -> Floats:
    """Compute the log envelope of the heart sounds, with a local mean of 0 and a spread of 1.

    A loud noise then weighs no more than one beat. The envelope is zero where it is unusable or
    nearly flat. Both arguments have two values a frame.
    """
    power = np.where(usable, power + np.float32(TINY_POWER), np.nan)
    power /= running_quantile(power, _ENVELOPE_BACKGROUND_S / STEP_S, coarse=True)
    envelope = bridged(np.log1p(power, out=power))
    window_steps = _ENVELOPE_NORMALISING_S / STEP_S
    envelope -= running_mean(envelope, window_steps)
    # Rounding can make a running mean of squares slightly negative.
    spread = np.sqrt(np.abs(running_mean(np.square(envelope), window_steps)) + _TINY_VARIANCE)
    envelope /= spread
    envelope[~usable | (spread < _MIN_ENVELOPE_SPREAD)] = 0
    return envelope


def _fft_rate(sound: SoundFrames, usable: Mask, times_s: Floats, settings: HeartSettings) -> Floats:
    """Find the rate of the strongest oscillation of P_VL, in dB, around each of `times_s`."""
    level_db = bridged(np.where(usable, sound.very_low_db, np.nan))
    band_hz = (settings.min_bpm / 60, settings.max_bpm / 60)
    oscillation_db = level_db - running_mean(level_db, _FFT_TREND_S / FRAME_S)
    return peak_rates(oscillation_db, FRAME_S, times_s, _FFT_WINDOW_S, band_hz, _FFT_PADDED_FRAMES)
