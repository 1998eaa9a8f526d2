"""Decide which of a beat's two sounds is S1, where systole and diastole are about equally long.

The search for beats takes the shorter gap for the systole, which fails from about 90 beats a
minute. Here two more cues are weighed against that one: S1 lies lower in pitch, and the systole
varies less from beat to beat than the diastole.
"""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.heart.strength import peak_powers
from cardiorespiratory.heart.tracking import peak_times_s
from cardiorespiratory.numerics.series import Indices, running_mean, running_quantile

# These constants belong to the beat finder. `sounds` says on which data it was tuned.

_TILT_WEIGHTS = np.array([-1, 0, 0.5], np.float32)  # of the log powers in the three heart bands
_MEDIAN_BEATS = 31  # each cue is a running median over this many
_SMOOTHING_BEATS = 5  # the gaps are whole steps, so their ratio is smoothed too
_AMBIGUOUS_SYSTOLE_SHARE = 0.4  # of the period; a shorter gap is always the systole
_TIMING_WEIGHT = 20  # what the systole's share of the period counts, beside the other two cues
_TIMING_NOISE_S = 0.003  # gaps that vary by less than this count as equally steady


def tilt(power: Floats) -> Floats:
    """Compute how much a sound's power in the three heart bands (rows) resembles that of an S2.

    S1 is mostly the louder in the lowest band, and S2 in the highest.
    """
    return _TILT_WEIGHTS @ np.log(power)


def in_order(s1: Indices, s2: Indices, power: Floats) -> tuple[Indices, Indices]:
    """Return the steps of S1 and S2, with their roles exchanged where the cues ask for it.

    `power` has the shape (bands, steps). An exchanged beat starts at its S2, and ends at the S1 of
    the next beat.
    """
    next_s1 = np.r_[s1[1:], min(2 * s1[-1] - s1[-2], power.shape[1] - 1)]
    systole_share = running_mean(
        running_quantile((s2 - s1) / np.maximum(next_s1 - s1, 1), _MEDIAN_BEATS), _SMOOTHING_BEATS
    )
    level = np.log(power).mean(axis=0)
    gaps_s = np.diff([peak_times_s(steps, level) for steps in (s1, s2, next_s1)], axis=0)
    systole_change_s, diastole_change_s = (
        running_quantile(np.abs(np.diff(gap_s, prepend=gap_s[0])), _MEDIAN_BEATS) + _TIMING_NOISE_S
        for gap_s in gaps_s
    )
    # Each cue is positive where it speaks for an exchange.
    by_timing = _TIMING_WEIGHT * (systole_share - 0.5)
    by_steadiness = np.log(systole_change_s / diastole_change_s)
    by_pitch = running_quantile(
        tilt(peak_powers(power, s1)) - tilt(peak_powers(power, s2)), _MEDIAN_BEATS
    )
    is_ambiguous = (systole_share > _AMBIGUOUS_SYSTOLE_SHARE) & (s2 < next_s1)
    exchanged = is_ambiguous & (by_timing + by_steadiness + by_pitch > 0)
    return np.where(exchanged, s2, s1), np.where(exchanged, next_s1, s2)
