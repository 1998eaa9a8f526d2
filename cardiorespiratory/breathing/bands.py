"""Compute the level of breath sound in each narrow band, without clicks and heart sounds.

These levels are the input of the respiratory rate and of the airflow. The paper follows breathing
by P alone. But heart sounds reach well above 100 Hz, and hide quiet breathing in P.
"""

from functools import partial

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, SoundFrames
from cardiorespiratory.heart.beats import LONGEST_INTERVAL_S, Beats
from cardiorespiratory.numerics.cores import in_threads
from cardiorespiratory.numerics.series import Indices, Mask, bridged, running_quantile, thinned

# These values were chosen by hand during development.
_PHASES_AFTER_BEAT = 21  # one for each frame since the last beat; later frames share the last one
_PHASES_BEFORE_BEAT = 3  # one for each frame until the next beat
_PHASES = _PHASES_AFTER_BEAT + _PHASES_BEFORE_BEAT + 1  # the last is for an unknown phase
_BLOCK_FRAMES = round(300 / FRAME_S)  # the phases are compared anew every five minutes
_QUIET_PHASE_QUANTILE = 0.3  # this quantile of the phases' levels is taken as free of the heart
_HEART_EXCESS_DB = 1.5  # a phase this much louder than that holds heart sound
_FEWEST_BEATS = 10  # with fewer, no phase is left out
_MEDIAN_FRAMES = 5  # a running median this long removes what is left of rubbing noise


def band_levels_db(sound: SoundFrames, usable: Mask, beats: Beats) -> Floats:
    """Compute the level of breath sound in each narrow band, with the shape (bands, ticks).

    A murmur fills the systole, and then passes for breath sound that comes and goes with the heart
    rate. So each band is measured only in those phases of the cardiac cycle that leave it quiet.
    The other phases are bridged, and so are the frames that are not `usable`.
    """
    groups = _phase_groups(beats, len(usable)) if len(beats) >= _FEWEST_BEATS else None

    def level_db(band_db: Floats) -> Floats:
        """Compute one band's level at each tick from its level in each frame."""
        kept = usable if groups is None else usable & ~_holds_heart_sound(band_db, groups)
        median_db = running_quantile(bridged(np.where(kept, band_db, np.nan)), _MEDIAN_FRAMES)
        return thinned(median_db, FRAMES_PER_TICK)

    jobs = (partial(level_db, band_db) for band_db in sound.between_beats_db)
    return np.stack(list(in_threads(jobs)))


def _phase_groups(beats: Beats, size: int) -> Indices:
    """Group `size` frames by their block of minutes and their phase in the cardiac cycle.

    Each frame's group is numbered `block * _PHASES + phase`.
    """
    frames = np.arange(size)
    beat_frames = np.r_[-np.inf, beats.times_s / FRAME_S, np.inf]
    next_beat = np.searchsorted(beat_frames, frames)
    since_beat = frames - beat_frames[next_beat - 1]
    until_beat = beat_frames[next_beat] - frames
    phases = np.where(
        until_beat < _PHASES_BEFORE_BEAT,
        _PHASES_AFTER_BEAT + until_beat,
        np.minimum(since_beat, _PHASES_AFTER_BEAT - 1),
    )
    phases[(since_beat + until_beat) * FRAME_S > LONGEST_INTERVAL_S] = _PHASES - 1
    return frames // _BLOCK_FRAMES * _PHASES + phases.astype(np.intp)


def _holds_heart_sound(band_db: Floats, groups: Indices) -> Mask:
    """Mark the frames whose cardiac phase is louder in this band than its block's quiet phases."""
    # These tables have a row for each block and a column for each phase.
    size = (groups[-1] // _PHASES + 1) * _PHASES
    counts = np.bincount(groups, minlength=size).reshape(-1, _PHASES)
    means_db = np.bincount(groups, band_db, size).reshape(-1, _PHASES) / np.maximum(counts, 1)
    counts[:, -1] = 0  # frames of unknown phase are neither compared nor marked

    # The quantile weighs each phase by its number of frames.
    quietest_first = means_db.argsort(axis=1)
    cumulative = np.take_along_axis(counts, quietest_first, axis=1).cumsum(axis=1)
    rank = (cumulative < _QUIET_PHASE_QUANTILE * cumulative[:, -1:]).sum(axis=1, keepdims=True)
    quiet_phase = np.take_along_axis(quietest_first, rank, axis=1)
    quiet_db = np.take_along_axis(means_db, quiet_phase, axis=1)

    louder = (means_db > quiet_db + _HEART_EXCESS_DB) & (counts > 0)
    return louder.reshape(-1)[groups]
