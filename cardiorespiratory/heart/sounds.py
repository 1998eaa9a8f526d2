"""Find each beat in the sound: its first heart sound (S1), and the second (S2) that follows it.

The paper stops at the heart rate. This step starts from the comb's rate, and gives the beats on
which the default heart rate and its cyclic variation (CVHR) rest. It has four parts:

1. Turn the heart envelope into evidence for a heart sound at each *step* of 32 ms, with
   `strength`.
2. Score each step as an S1. A beat is a pair of brief sounds a systole apart, of which the first
   lies lower in pitch.
3. Choose the best sequence of beats, with `tracking`. Where a snore masks a beat, the evidence is
   near zero, and the intervals of the beats around it place it. `order` then checks which
   of each pair is S1.
4. Reject the stretches in which these beats are only the peaks of noise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import TINY_POWER
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.heart.order import in_order, tilt
from cardiorespiratory.heart.strength import peak_powers, sound_strength
from cardiorespiratory.heart.tracking import STEP_S, best_beat_steps, peak_times_s
from cardiorespiratory.numerics.cores import in_threads
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    running_mean,
    running_quantile,
)


class _SearchPass(NamedTuple):
    """How closely one search for beats keeps to the expected systole and interval."""

    systole_sigma_s: float
    """The standard deviation of the systole around the expected one."""
    stiffness: float
    """The scale of an interval's cost; see `best_beat_steps`."""
    leeway: float
    """The relative change of interval that is cheap; see `best_beat_steps`."""


# A night is searched in pieces of about an hour, with about a minute more on each side.
_PIECE_STEPS, _OVERLAP_STEPS = 120_000, 2000

# The beat finder's constants, from here on, were chosen on the clips of the `heart` data and on
# nights of resynthesised sound. See "What has not been validated" in docs/accuracy.md.

# The expected interval.
_COMB_MEDIAN_S = 15  # it starts from the median of the comb's rate over this time
_SLOW_HEART_PERIODS = 2.5  # beats this many periods apart show that the comb took a multiple
_MIN_SLOW_HEART_SHARE = 0.05  # a piece is searched again if more than this share of it is so

# Distinguishing S1 from S2 by pitch; see `order.tilt`.
_TILT_WINDOW_S = 5  # a sound's tilt is compared with that of the sounds in this time
_MAX_TILT = 1.5  # in natural log units, which is 6.5 dB
_EVIDENCE_SHARE_PER_TILT = 0.18  # the share of a sound's evidence that a unit of tilt moves to S2
_TINY_LOG_ODDS = 1e-3  # keeps the weighted mean of the tilt defined where there is no sound

# The systole, from S1 to S2.
_SYSTOLES_STEPS = range(5, 17)  # those searched: 0.16 to 0.51 s
_SYSTOLE_AT_60_BPM_S = 0.31  # the expected one, which grows as the root of the period

# The search. The first pass starts from the comb's rate and the usual systole at that rate, and
# the second from the beats of the first.
_SEARCH_PASSES = (
    _SearchPass(systole_sigma_s=0.05, stiffness=0.4, leeway=0.25),
    _SearchPass(systole_sigma_s=0.035, stiffness=1.0, leeway=0.15),
)
_MIN_BEATS = 3  # with fewer, the piece has none
_SYSTOLE_MEDIAN_BEATS, _SYSTOLE_MEAN_BEATS = 31, 9  # a median, then a mean, give the next systole
_PERIOD_MEDIAN_BEATS = 9  # and this median gives the next period
_MIN_AUDIBLE_LOG_ODDS = 0.5  # a beat whose S1 and S2 both have less has the source `pace`

# Distinguishing beats from the peaks of noise.
_LOCAL_BEATS = 21  # a beat is judged by medians over this many
_CONTEXT_BEATS = 601  # and by the share of confirmed beats among this many
_MIN_RISE_DB = 7.0  # the peaks that are picked in noise rise 4 to 6 dB above it
_MAX_REGULAR_CHANGE = 0.045  # of one interval to the next, in log units; rubbing gives twice that
_LEVEL_SPREAD_MARGIN = 2.5  # a steady level clears _MIN_RISE_DB by this many times its spread
_MIN_CONFIRMED_SHARE = 0.4  # of the beats in the context that rise far enough


def find_heart_sounds(bands: Floats, usable: Mask, comb_bpm: Floats, comb_clear: Mask) -> Beats:
    """Find the beats wherever heart sounds are audible.

    Parameters
    ----------
    bands
        Shape (3, steps): the power in each heart band, as in `SoundFrames.heart_bands`.
    usable
        For each step, whether the sound can be used.
    comb_bpm
        The comb's rate for every second.
    comb_clear
        For each second, whether the comb's score is above that of noise.

    Returns
    -------
    Beats
        Their source is `sound`, or `pace` for a masked beat.
    """
    comb_period_s = (60 / running_quantile(comb_bpm, _COMB_MEDIAN_S)).astype(np.float32)

    def beats_of_piece(first: int) -> Beats:
        """Find the beats of the piece that starts at step `first`."""
        start = max(0, first - _OVERLAP_STEPS)
        end = min(len(usable), first + _PIECE_STEPS + _OVERLAP_STEPS)
        seconds = (np.arange(start, end) * STEP_S).astype(np.intp)
        seconds = seconds.clip(max=len(comb_period_s) - 1)
        search = partial(_search_beats, bands[:, start:end], usable[start:end], comb_clear[seconds])
        period_s = comb_period_s[seconds]
        beats = search(period_s)
        if len(beats) > _LOCAL_BEATS:
            # The comb can take a very slow heart for a multiple of its rate. The beats that are
            # found are then much further apart than expected, and their own interval is better.
            own_period_s = np.interp(
                np.arange(len(seconds)) * STEP_S,
                beats.times_s,
                running_quantile(beats.intervals_s, _LOCAL_BEATS),
            )
            much_slower = own_period_s > _SLOW_HEART_PERIODS * period_s
            if much_slower.mean() > _MIN_SLOW_HEART_SHARE:
                beats = search(np.where(much_slower, own_period_s, period_s))
        beats = beats.later(start * STEP_S)
        # A beat in the overlap belongs to the piece that holds its nearest step.
        piece_of_beat = (beats.times_s / STEP_S + 0.5) // _PIECE_STEPS
        return beats[piece_of_beat == first // _PIECE_STEPS]

    jobs = (partial(beats_of_piece, first) for first in range(0, len(usable), _PIECE_STEPS))
    return Beats.joined(in_threads(jobs))


def _search_beats(bands: Floats, usable: Mask, comb_clear: Mask, period_s: Floats) -> Beats:
    """Find the beats of one piece, given the expected period. All arguments are by step."""
    power = bands + np.float32(TINY_POWER)
    strength, evidence, rise_db = sound_strength(power, usable)
    favours_s2 = _pitch_evidence_for_s2(power, evidence)
    systole_s = _SYSTOLE_AT_60_BPM_S * np.sqrt(period_s)
    steps = np.arange(len(usable))
    for search in _SEARCH_PASSES:
        s2_evidence, systole_steps = _best_s2(
            evidence + favours_s2, systole_s, search.systole_sigma_s
        )
        s1 = best_beat_steps(
            evidence - favours_s2 + s2_evidence, period_s, search.stiffness, search.leeway
        )
        if len(s1) < _MIN_BEATS:
            return Beats()
        usual_systole_s = running_mean(
            running_quantile(systole_steps[s1] * STEP_S, _SYSTOLE_MEDIAN_BEATS), _SYSTOLE_MEAN_BEATS
        )
        systole_s = np.interp(steps, s1, usual_systole_s).astype(np.float32)
        period_s = np.interp(
            steps, s1[1:], running_quantile(np.diff(s1) * STEP_S, _PERIOD_MEDIAN_BEATS)
        )
    s1, s2 = in_order(s1, np.minimum(s1 + systole_steps[s1], len(usable) - 1), power)
    audible = np.maximum(evidence[s1], evidence[s2]) > _MIN_AUDIBLE_LOG_ODDS
    beats = Beats(
        times_s=peak_times_s(s1, strength),
        systoles_s=np.where(evidence[s2] > 0, (s2 - s1) * STEP_S, np.nan),
        rises_db=np.where(usable[s1], np.maximum(rise_db[s1], rise_db[s2]), np.nan),
        sources=np.where(audible, "sound", "pace"),
    )
    s1_levels_db = 10 * np.log10(peak_powers(power, s1))
    return beats[_are_heart_sounds(beats, s1_levels_db, comb_clear[s1])]


def _are_heart_sounds(beats: Beats, levels_db: Floats, comb_clear: Mask) -> Mask:
    """Decide which beats are heart sounds, since the search finds a sequence in any noise too.

    A beat is *prominent* if the beats around it rise well above the background. It is *confirmed*
    if they also keep their interval or their level, or if the comb finds a clear rate. Prominent
    beats are kept where enough of them are confirmed. `levels_db` has the shape (bands, beats).
    """
    rises_db = running_quantile(beats.rises_db, _LOCAL_BEATS)
    prominent = (rises_db > _MIN_RISE_DB) & np.isfinite(beats.rises_db)

    interval_change = np.abs(np.diff(np.log(beats.intervals_s), prepend=np.nan))
    regular = running_quantile(interval_change, _LOCAL_BEATS) < _MAX_REGULAR_CHANGE

    usual_db = np.stack([running_quantile(band_db, _LOCAL_BEATS) for band_db in levels_db])
    spread_db = running_quantile(np.abs(levels_db - usual_db).mean(axis=0), _LOCAL_BEATS)
    steady_level = rises_db - _LEVEL_SPREAD_MARGIN * spread_db > _MIN_RISE_DB

    confirmed = prominent & (regular | steady_level | comb_clear)
    confirmed_share = running_mean(confirmed.astype(float), _CONTEXT_BEATS)
    prominent_share = running_mean(prominent.astype(float), _CONTEXT_BEATS)
    return prominent & (confirmed_share > _MIN_CONFIRMED_SHARE * prominent_share)


def _pitch_evidence_for_s2(power: Floats, evidence: Floats) -> Floats:
    """Compute the log odds that the sound at each step is an S2 and not an S1, from its pitch.

    They are positive for a sound that lies higher than the heart sounds in the seconds around it.
    """
    tilts = tilt(power)
    weight = np.maximum(evidence, 0) + _TINY_LOG_ODDS
    window_steps = _TILT_WINDOW_S / STEP_S
    tilts -= running_mean(tilts * weight, window_steps) / running_mean(weight, window_steps)
    return _EVIDENCE_SHARE_PER_TILT * np.clip(tilts, -_MAX_TILT, _MAX_TILT) * weight


def _best_s2(evidence: Floats, systole_s: Floats, sigma_s: float) -> tuple[Floats, Indices]:
    """Find the best S2 for an S1 at each step: its score, and how many steps later it comes.

    The score is the `evidence` for an S2, less a Gaussian penalty for a systole that differs from
    the expected `systole_s`.
    """
    size = len(evidence)
    padded = np.pad(evidence, (0, _SYSTOLES_STEPS[-1]))
    best_score = np.full_like(evidence, -np.inf)
    best_lag = np.zeros(size, np.intp)
    for lag in _SYSTOLES_STEPS:
        score = padded[lag : lag + size] - np.square((lag * STEP_S - systole_s) / sigma_s) / 2
        np.putmask(best_lag, score > best_score, lag)
        np.maximum(best_score, score, out=best_score)
    return best_score, best_lag
