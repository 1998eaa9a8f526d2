"""Combine the narrow bands into one level of breath sound, and find where breathing is audible.

This level takes the place of the paper's P as the basis of the airflow. The paper does not test
whether breathing is audible. But over the heart quiet breathing often is not, and that silence must
not count as an apnea. Each series here has one value a tick.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import (
    Mask,
    long_runs,
    opening,
    running_mean,
    running_quantile,
    runs,
    smooth,
)

# The level. These values were chosen by hand during development.
_SUSTAINED_MEDIAN_S = 1.25  # drops chokes, knocks and rubbing, and keeps a breath
_LEAST_UNPITCHED_SHARE = 0.25  # the bands are weighed without the snores if this share is left
_QUIET_QUANTILE = 0.1  # a band's quiet and loud levels over the night
_LOUD_QUANTILE = 0.9
_TREND_BREATHS = 2  # the running mean over this many breaths is subtracted to find a band's rhythm
_LEAST_RHYTHM = 0.05  # keeps a band's weight above zero, as does _FULL_DEPTH
_FULL_DEPTH = 1.01  # a band's depth is this less the ratio of its quiet to its loud amplitude
_RHYTHM_EXPONENT = 3  # the weight is the product of the rhythm and the depth, to these powers
_DEPTH_EXPONENT = 2
_SUSTAINED_SMOOTHING_TICKS = 3
_LONGEST_BURST_S = 6.0  # or one breath, if that is longer

_LARGEST_LEVEL_DB = 150  # either way from a band's loud level; keeps the power within float32

# Audible breathing. These rules were chosen by hand while watching two figures of docs/accuracy.md:
# snoring against breathing in the bedroom clips, and the pauses spliced into real sound.
# A FACTOR multiplies the setting `audible_db` to give the height that the bursts need.
_CONTEXT_S = 300.0  # each tick is judged by this much time around it
_BURST_QUANTILE = 0.9  # of `burst_db` in that time is the height of the bursts
_RHYTHMIC_SHARE = 0.3  # that time has a rhythm if the sound gives a rate in this share of it
_SNORING_SHARE = 0.1  # and has snoring if snores fill this share of it
_NO_RHYTHM_FACTOR = 2  # with neither
_AWAY_FROM_HEART_FACTOR = 0.75  # where no remains of heart sounds can pass for faint bursts
_SURE_SNORING_S = 10.0  # with more snoring than this in the recording, time with snoring
_SURE_SNORING_FACTOR = 0.5  # has this factor in place of all others
_SHORTEST_SPELL_S = 90.0  # of audible or of inaudible breathing

# Breaths in groups, chosen in the same way.
_GROUPED_FACTOR = 4 / 3
_NEXT_BREATH_S = 7.0  # bursts that start less than this apart are in one group
_FEWEST_GROUPED_BURSTS = 10  # in _CONTEXT_S: two or three between the longest apneas
_SILENCE_DIVISOR = 6  # the median of `burst_db` must be under the bursts' height divided by this


@dataclass(frozen=True)
class Loudness:
    """The level of breath sound at each tick; NaN where the sound is disturbed or lost."""

    level: Floats
    """Power, weighted toward the bands that keep the rhythm of this night's breaths."""
    sustained: Floats
    """The same power without the sounds that are too brief for a breath."""
    burst_db: Floats
    """How far `sustained` rises over the seconds around it. It does not depend on the gain."""


def measure_loudness(bands_db: Floats, clean: Mask, pitched: Mask, periods_s: Floats) -> Loudness:
    """Sum the bands' power, each weighted by how well it follows this night's breathing.

    `bands_db` has the shape (bands, ticks). `clean` marks the ticks without a fault or disturbance,
    `pitched` those with a snore's pitch, and `periods_s` is the length of a breath at each tick.
    """
    unpitched = clean & ~pitched
    reference = unpitched if unpitched.sum() > _LEAST_UNPITCHED_SHARE * clean.sum() else clean
    breath_s = float(np.median(periods_s))
    one_breath_later = np.minimum(
        np.arange(len(clean)) + np.rint(periods_s / TICK_S).astype(np.intp), len(clean) - 1
    )
    level, sustained = np.zeros((2, len(clean)), np.float32)
    for band_db in bands_db:
        median_db = running_quantile(band_db, _SUSTAINED_MEDIAN_S / TICK_S)
        quiet_db, loud_db = np.quantile(
            median_db[reference], [_QUIET_QUANTILE, _LOUD_QUANTILE]
        ).tolist()
        depth = _FULL_DEPTH - 10 ** ((quiet_db - loud_db) / 20)
        # The rhythm is the autocorrelation of the band's level at the lag of one breath.
        swing_db = median_db - running_mean(median_db, _TREND_BREATHS * breath_s / TICK_S)
        now_db, later_db = swing_db[reference], swing_db[one_breath_later[reference]]
        rhythm = max(_LEAST_RHYTHM, float(now_db @ later_db / (now_db @ now_db + 1e-9)))
        weight = rhythm**_RHYTHM_EXPONENT * depth**_DEPTH_EXPONENT
        level += weight * _power_ratio(band_db - loud_db)
        sustained += weight * _power_ratio(median_db - loud_db)
    sustained_db = smooth(10 * np.log10(sustained), _SUSTAINED_SMOOTHING_TICKS)
    burst_db = sustained_db - opening(sustained_db, max(_LONGEST_BURST_S, breath_s) / TICK_S)
    return Loudness(
        level=np.where(clean, level, np.nan),
        sustained=np.where(clean, sustained, np.nan),
        burst_db=np.where(clean, burst_db, np.nan),
    )


def find_audible_breathing(
    loudness: Loudness, rhythmic: Mask, snoring: Mask, audible_db: float, *, over_heart: bool
) -> Mask:
    """Find the ticks at which breathing is audible, judged by the five minutes around each.

    Breaths are loud bursts, or faint ones that keep a rhythm or come in groups. `rhythmic` marks
    the ticks at which the sound gives a respiratory rate. `over_heart` says that the microphone
    lies over the heart, where the bursts must be louder.
    """
    context_ticks = _CONTEXT_S / TICK_S
    bursts_db = running_quantile(loudness.burst_db, context_ticks, _BURST_QUANTILE)
    has_rhythm = running_mean(rhythmic.astype(np.float32), context_ticks) > _RHYTHMIC_SHARE
    has_snoring = running_mean(snoring.astype(np.float32), context_ticks) > _SNORING_SHARE

    place_factor = 1.0 if over_heart else _AWAY_FROM_HEART_FACTOR
    least_db = np.where(has_rhythm | has_snoring, 1, _NO_RHYTHM_FACTOR) * place_factor * audible_db
    if snoring.sum() * TICK_S > _SURE_SNORING_S:
        least_db[has_snoring] = _SURE_SNORING_FACTOR * audible_db
    audible = bursts_db > least_db
    audible |= _find_grouped_breaths(loudness.burst_db, _GROUPED_FACTOR * audible_db)
    if len(audible) * TICK_S < _SHORTEST_SPELL_S:
        return audible

    # Near the limit the answer flickers, and would cut into the pauses between audible breaths.
    # So short inaudible spells are filled, and then short audible ones are dropped.
    shortest_ticks = min(_SHORTEST_SPELL_S / TICK_S, len(audible) / 2)
    inaudible = long_runs(~audible, shortest_ticks)
    return long_runs(~inaudible, shortest_ticks)


def _find_grouped_breaths(burst_db: Floats, least_db: float) -> Mask:
    """Find the ticks around which bursts over `least_db` come in groups, out of a silence.

    Between back-to-back apneas, breaths are too few for a rhythm. But they come in such groups,
    which a room's noises seldom do.
    """
    context_ticks = _CONTEXT_S / TICK_S
    starts = runs(burst_db > least_db)[:, 0]
    short_gap = np.diff(starts, prepend=-np.inf, append=np.inf) * TICK_S < _NEXT_BREATH_S
    grouped = starts[short_gap[:-1] | short_gap[1:]]  # with a short gap before or after
    # Near the ends of the recording, the window is moved inward to keep its length.
    last_start = max(0, len(burst_db) - context_ticks)
    window_starts = np.clip(np.arange(len(burst_db)) - context_ticks / 2, 0, last_start)
    counts = np.searchsorted(grouped, window_starts + context_ticks)
    counts -= np.searchsorted(grouped, window_starts)
    mostly_silent = running_quantile(burst_db, context_ticks) < least_db / _SILENCE_DIVISOR
    return (counts >= _FEWEST_GROUPED_BURSTS) & mostly_silent


def _power_ratio(level_db: Floats) -> Floats:
    """Convert a difference of levels to a ratio of powers that is neither zero nor infinite."""
    return 10 ** (np.clip(level_db, -_LARGEST_LEVEL_DB, _LARGEST_LEVEL_DB) / 10)
