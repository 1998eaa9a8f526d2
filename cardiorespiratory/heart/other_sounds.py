"""Tell a heartbeat from a room's rhythmic sounds, such as ticks, footsteps and snores.

The search for beats finds a rhythm in those too. But heart sounds lie low, are brief and alike, and
go on. The limits lie between the real clips of `heart` and those of `bedroom`.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.frames.extraction import SoundFrames
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.heart.tracking import STEP_S
from cardiorespiratory.numerics.series import Indices, Mask, running_mean, running_quantile

_CONTEXT_BEATS = 601
"""Beats are judged together, about ten minutes at a time, so that some may be masked."""
_FEWEST_BEATS = 3

# They lie low.
_LEAST_LOW_DB = -4.0
"""What a beat adds under 90 Hz, over what it adds to P. Ticks and steps add far more to P."""
_LOW_QUANTILE = 0.75
_AROUND_FRAMES = np.arange(-15, 16, 3)
"""A beat adds to the second lowest of these frames, which span two seconds."""
_SPREAD_STEPS = np.arange(-4, 6)
"""The heart envelope is averaged over as long as P is."""

# They are brief and alike.
_PEAK_STEPS, _TROUGH_STEPS = np.arange(-1, 2), np.arange(2, 9)
"""Within a quarter of a second on each side of its peak, a heart sound has died away. It falls by
more than one beat's level differs from the next."""
_BRIEF_QUANTILE = 0.25

# They go on.
_LASTING_S, _LEAST_LASTING_SHARE = 600, 0.2
"""Of the usable time around a heart rate, this share has one too."""


def find_other_sounds(sound: SoundFrames, beats: Beats, has_rate: Mask, usable: Mask) -> Mask:
    """Mark the seconds in which the rhythm that was found is not that of a heart.

    `has_rate` and `usable` have one value a second.
    """
    other = np.ones(len(has_rate), bool)  # without beats, nothing shows that a rhythm is a heart's
    if len(beats) >= _FEWEST_BEATS:
        steps = np.rint(beats.times_s / STEP_S).astype(np.intp)
        is_heart = _lie_low(sound, steps) & _are_brief_and_alike(sound, steps)
        other = np.interp(np.arange(len(other)), beats.times_s, is_heart) < 0.5
    if usable.any():
        kept = (has_rate & ~other)[usable].astype(float)
        other[usable] |= running_mean(kept, min(_LASTING_S, 2 * len(kept))) < _LEAST_LASTING_SHARE
    return other


def _around(values: Floats, places: Indices, offsets: Indices) -> Floats:
    """Gather the values at some offsets from each place, in the shape (places, offsets)."""
    return values.take(places[:, None] + offsets, mode="clip")


def _lie_low(sound: SoundFrames, steps: Indices) -> Mask:
    """Mark the beats among which most power lies under 100 Hz."""
    frames = np.rint(steps * STEP_S / FRAME_S).astype(np.intp)
    heart_power = sound.heart_power
    low = np.column_stack(
        [_around(heart_power, steps + 2 * x, _SPREAD_STEPS).mean(axis=1) for x in _AROUND_FRAMES]
    )
    high = 10 ** (_around(sound.power_db, frames, _AROUND_FRAMES).astype(np.float64) / 10)
    added_low, added_high = (
        np.maximum(power[:, len(_AROUND_FRAMES) // 2] - np.sort(power)[:, 1], TINY_POWER)
        for power in (low, high)
    )
    low_db = 10 * np.log10(added_low / added_high)
    # A beat that was placed in silence adds nothing to either, which does not make it lie low.
    low_db[added_low <= TINY_POWER] = 10 * np.log10(TINY_POWER)
    # A source that is sampled too slowly for P cannot show that a sound lies high.
    return ~(running_quantile(low_db, _CONTEXT_BEATS, _LOW_QUANTILE) < _LEAST_LOW_DB)


def _are_brief_and_alike(sound: SoundFrames, steps: Indices) -> Mask:
    """Mark the beats among which each dies away by more than it differs from the next."""
    power = sound.heart_bands.sum(axis=0) + np.float32(TINY_POWER)
    peaks_db = 10 * np.log10(_around(power, steps, _PEAK_STEPS).max(axis=1))
    troughs = (_around(power, steps, side * _TROUGH_STEPS).min(axis=1) for side in (-1, 1))
    falls_db = peaks_db - 10 * np.log10(np.maximum(*troughs))
    changes_db = np.abs(np.diff(peaks_db, prepend=np.nan))
    usual_fall_db = running_quantile(falls_db, _CONTEXT_BEATS, _BRIEF_QUANTILE)
    return usual_fall_db > running_quantile(changes_db, _CONTEXT_BEATS)
