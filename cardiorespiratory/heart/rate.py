"""Run the steps that give the beats and the heart rate of each second (section 3.1 of the paper).

There are two steps, because the assessment of signal quality lies between them and needs the
beats. The first works on the sound. The second drops what that assessment rejects, and fills long
gaps from the pulse in the bending signal.

In the first step the comb and the single sounds check each other. Sounds that are S1 and S2 by
turns halve the comb's rate, and beats that stray from a clear comb give way to it.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import BendFrames, SoundFrames, at_frames, at_seconds
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.heart.doubling import find_doubled_rate
from cardiorespiratory.heart.envelope_rates import envelope_rates
from cardiorespiratory.heart.other_sounds import find_other_sounds
from cardiorespiratory.heart.pulse import LEAST_RATE_FOR_PULSE_HZ, find_pulses
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.heart.sounds import find_heart_sounds
from cardiorespiratory.numerics.periodicity import MIN_SIGNAL_S
from cardiorespiratory.numerics.series import Mask, long_runs, running_quantile

# These were chosen by hand on the `heart` clips, as they are and with their diastoles cut short.
_SURE_CLARITY = 0.6  # an irregular heart, whose rate only the beats can give, stays under it
_STRAYING_S = 11  # the beats are held against the comb by their median ratio over this time
_STRAYING_OCTAVES = (0.12, 0.75)  # a ratio from 1.09 to 1.7, either way


@dataclass(frozen=True)
class Heart:
    """The beats, and the heart rate by each method: one value a second, NaN where unknown."""

    method: str
    """The method that the settings choose: "beats", "comb" or "fft"."""
    beats: Beats
    beats_bpm: Floats
    """The rate from the intervals between single beats."""
    comb_bpm: Floats
    """The rate by the paper's harmonic comb."""
    fft_bpm: Floats
    """The rate by the paper's FFT peak of P_VL."""

    @property
    def bpm(self) -> Floats:
        """The heart rate (the paper's f_C) by the chosen method."""
        return getattr(self, f"{self.method}_bpm")


def heart_from_sound(
    sound: SoundFrames | None, usable: Mask, times_s: Floats, settings: HeartSettings
) -> Heart:
    """Detect the beats and estimate the heart rate from the sound alone.

    Parameters
    ----------
    sound
        The frames of the sound channel, if there is one.
    usable
        For each frame, whether the sound is free of dropouts and clipping.
    times_s
        Each whole second of the recording, from 0.
    settings
        The method to report, and the limits of the search.

    Returns
    -------
    Heart
        It has no beats and no rates if there are under ten seconds of usable sound.
    """
    if sound is None or usable.sum() * FRAME_S < MIN_SIGNAL_S:
        unknown = np.full(len(times_s), np.nan, np.float32)
        return Heart(
            method=settings.method,
            beats=Beats(),
            beats_bpm=unknown,
            comb_bpm=unknown,
            fft_bpm=unknown,
        )
    comb_bpm, fft_bpm, clarity = envelope_rates(sound, usable, times_s, settings)
    clear = clarity >= settings.min_clarity
    usable_steps = np.repeat(usable, 2)
    comb_bpm[find_doubled_rate(sound.heart_bands, usable_steps, comb_bpm)] /= 2
    beats = find_heart_sounds(sound.heart_bands, usable_steps, comb_bpm, clear)
    has_rate = clear | np.isfinite(beats.rate_bpm(times_s))
    other = find_other_sounds(sound, beats, has_rate, at_seconds(usable, len(times_s)))
    astray = _stray_from_comb(beats.rate_bpm(times_s), comb_bpm, clarity)
    beats = beats[~(other | astray).take(beats.times_s.astype(np.intp), mode="clip")]
    clear &= ~other
    return Heart(
        method=settings.method,
        beats=beats,
        beats_bpm=beats.rate_bpm(times_s),
        comb_bpm=np.where(clear, comb_bpm, np.nan),
        fft_bpm=np.where(clear, fft_bpm, np.nan),
    )


def _stray_from_comb(beats_bpm: Floats, comb_bpm: Floats, clarity: Floats) -> Mask:
    """Mark the seconds in which the beats keep missing the rate of a comb that is beyond doubt.

    The search has then dropped beats, or taken other sounds for some. Beats at half or twice the
    comb's rate are kept: the comb errs so in a very slow heart, and in bigeminy.
    """
    octaves = np.abs(running_quantile(np.log2(beats_bpm / comb_bpm), _STRAYING_S))
    least, most = _STRAYING_OCTAVES
    return (clarity > _SURE_CLARITY) & (octaves > least) & (octaves < most)


def merge_heart_channels(
    heart: Heart,
    usable_sound: Mask,
    bend: BendFrames | None,
    usable_bend: Mask,
    settings: HeartSettings,
) -> Heart:
    """Drop the beats and rates in unusable sound, and fill long gaps from the bending signal.

    Parameters
    ----------
    heart
        The beats and rates from the sound alone.
    usable_sound
        For each frame, whether the sound passed the assessment of signal quality.
    bend
        The frames of the bending channel, if there is one.
    usable_bend
        For each frame, whether the bending signal is free of faults and movement.
    settings
        The limits of the search for the pulse.

    Returns
    -------
    Heart
        Pulses are added where the sound gives no rate for ten seconds or more. Where the beats
        still give none, `beats_bpm` takes the comb's rate.
    """
    seconds = len(heart.bpm)
    times_s = np.arange(seconds, dtype=np.float64)
    beats = heart.beats[
        usable_sound.take((heart.beats.times_s / FRAME_S).astype(np.intp), mode="clip")
    ]
    sound_usable = at_seconds(usable_sound, seconds)
    in_gap = long_runs(np.isnan(beats.rate_bpm(times_s)), MIN_SIGNAL_S)
    if bend and bend.source_rate_hz >= LEAST_RATE_FOR_PULSE_HZ and in_gap.any():
        wanted = at_frames(in_gap, len(usable_bend))
        beats = Beats.joined([beats, find_pulses(bend.position, usable_bend, wanted, settings)])
    comb_bpm = np.where(sound_usable, heart.comb_bpm, np.nan)
    beats_bpm = np.where(sound_usable | in_gap, beats.rate_bpm(times_s), np.nan)
    return Heart(
        method=heart.method,
        beats=beats,
        beats_bpm=np.where(np.isnan(beats_bpm), comb_bpm, beats_bpm),
        comb_bpm=comb_bpm,
        fft_bpm=np.where(sound_usable, heart.fft_bpm, np.nan),
    )
