"""The paper's P in dB SPL. Each result is NaN unless the recording's sound is in pascals."""

from collections.abc import Sequence

import numpy as np

from acquisition.recording import Floats
from apnea.spans import Span
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK
from cardiorespiratory.numerics.series import Indices, span_means, span_peaks
from cardiorespiratory.physiology import Physiology
from cardiorespiratory.quality.reasons import Reason


def breath_peaks_db_spl(physiology: Physiology) -> Floats:
    """Find the highest P of each breath."""
    return span_peaks(_power_db_spl(physiology), *_frames(physiology.breaths.cycles.spans))


def event_means_db_spl(physiology: Physiology, events: Sequence[Span]) -> Floats:
    """Average P over each event, clear of the breaths at its edges, as in the paper's Fig. 8."""
    parts = [event.part() for event in events]
    ticks = np.array([(part.start, part.stop) for part in parts], np.intp).reshape(-1, 2)
    return span_means(_power_db_spl(physiology), *_frames(ticks))


def second_means_db_spl(physiology: Physiology, *, usable_only: bool = True) -> Floats:
    """Average P over each second. Unless `usable_only`, all but missing or clipped sound counts."""
    edges = np.round(np.arange(len(physiology.heart.bpm) + 1) / FRAME_S).astype(np.intp)
    return span_means(_power_db_spl(physiology, usable_only), edges[:-1], edges[1:])


def _frames(spans_ticks: Indices) -> Indices:
    """Give a row of first frames and a row of ends."""
    return (spans_ticks * FRAMES_PER_TICK).T


def _power_db_spl(physiology: Physiology, usable_only: bool = True) -> Floats:
    """Give P in each frame. Without pascals, there are no frames."""
    frames = physiology.frames
    if frames.sound is None or frames.spl_offset_db is None:
        return np.empty(0)
    quality = physiology.quality
    known = quality.sound if usable_only else quality.sound_reasons < Reason.DROPOUT
    return np.where(known, frames.sound.power_db + frames.spl_offset_db, np.nan)
