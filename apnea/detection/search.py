"""Find the candidate events, in the paper's two stages: potential events, then their exact edges.

The paper thresholds P, S_RMS and S_HIS. We threshold the ventilation, which joins the airflow and
the effort, and do so at many levels. Stage one thus misses next to nothing, and takes far more
candidates than there are events. The detector chooses among them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from apnea.candidates import Candidate, CandidateTable
from apnea.detection.baseline import RelativeBreathing
from apnea.detection.settings import DetectionSettings
from apnea.spans import Span
from cardiorespiratory.breathing.ventilation import ticks
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import Mask, bridged, known_mean, runs, span_means, widen
from cardiorespiratory.physiology import Physiology
from cardiorespiratory.quality.reasons import Reason

# These numbers were chosen by hand, on simulated nights and the real ones of docs/accuracy.md.
# A level is a ventilation as a share of its baseline.

# Lost signal
_LOST_MARGIN_S = 2.0
"""A fall that comes this near to lost signal has no known edge, and is no candidate."""
_LOST_OVERLAP_S = 1.0
"""An edge that is moved to a breath, or stretched, may reach this far into that margin."""
_MOST_UNUSABLE_SHARE = 0.5
"""A fall with more unusable time in it is no candidate."""

# Stage one
_LEVELS = (0.1, 0.17, 0.25, 0.33, 0.42, 0.5, 0.58, 0.66, 0.73, 0.79, 0.85, 0.9, 0.95, 1, 1.05, 1.1)
"""Each run of ventilation under each of these levels is a potential event."""
_SHORTFALL_S = 6.0
"""A run may be this much shorter than an event: each edge may lie most of a breath further out."""
_FLANK_TICKS = 23
"""About 6 s: the breath or two beside a fall, with whose peak it is compared."""
_HIGHEST_FLANK = 1.25
"""A flank counts as this level at most, so that a sigh or a movement makes a fall no deeper."""
_FLANK_WEIGHTS = 0.75, 0.25
"""Of the mean of both flanks and of the lower one, in the level beside a fall."""
_INSIDE_WEIGHTS = 0.7, 0.3
"""Of the threshold and of the mean, in the level inside a fall. The threshold stands for the
fullest breath in it, so that two falls with a breath between them do not pass for one."""
_LEVEL_OFFSET = 0.1
"""It is added to both levels of the prominence, which would be endless for a flat signal."""
_LONGEST_REWARDED_S = 18
"""The prominence grows with a fall's length up to here."""

# Stage two
_GAP_TICKS = 4
"""About 1 s, which is kept free on each side of a fall that is taken."""
_LEAST_RISE = 0.25
"""Breaths differ by this much anyway, so a smaller rise is no edge."""
_STILL_LEVEL = 0.15
"""Under this level there is neither airflow nor effort."""
_BLOCKED_LEVEL = 0.42
"""Efforts against a closed airway reach this level at most."""
_LONGEST_BLOCKED_TICKS = 230
"""About a minute, for which the blocked efforts of a mixed apnea are followed."""
_SNAP_BREATHS = 0.25
"""An edge moves to the start or end of a breath that lies within this share of a breath."""

# Joining neighbours
_LONGEST_JOINED_GAP_S = 10
"""Falls that lie further apart than the shortest event stay apart."""
_RECOVERY_FACTOR = 2.2
"""Breaths between two falls part them if they reach this many times the shallower one's level."""
_RECOVERY_LEVELS = 0.4, 0.8
"""That level of recovery is kept within these limits."""

_APNEA_LEVEL = 0.25
"""A candidate with a lower mean level is offered to a reviewer as an apnea, else as a hypopnea."""


class _Run(NamedTuple):
    """A run of reduced ventilation, in ticks. The end is exclusive."""

    start: int
    end: int
    prominence: float


def find_candidates(
    relative: RelativeBreathing, physiology: Physiology, settings: DetectionSettings
) -> CandidateTable:
    """Make the candidate table: a row for each fall in ventilation with breathing on both sides.

    The rows do not overlap. A fall that is shorter than the shortest event is stretched to that
    length, and keeps its own width in `half_depth_s`.
    """
    reasons = relative.unusable
    trace = bridged(np.where(reasons == Reason.MOVEMENT, _HIGHEST_FLANK, relative.ventilation))
    lost = (reasons >= Reason.SENSOR_OFF) | (reasons == Reason.INAUDIBLE)
    lost = widen(lost, round(_LOST_MARGIN_S / TICK_S))
    lost[[0, -1]] = True  # a fall that runs off the recording has no known edge either
    falls = _join_neighbours(_most_prominent_runs(trace, lost, settings), trace, lost, settings)

    boundaries_s = np.unique(physiology.breaths.cycles.spans) * TICK_S
    if not len(boundaries_s):
        return CandidateTable(())
    reach_s = _SNAP_BREATHS * physiology.ventilation.breath_s
    rows: list[Candidate] = []
    for fall in falls:
        if (reasons[fall.start : fall.end] != Reason.GOOD).mean() > _MOST_UNUSABLE_SHARE:
            continue
        # An edge lies midway between the last tick outside the run and the first one inside.
        onset_s = _nearest_boundary_s((fall.start - 0.5) * TICK_S, boundaries_s, reach_s)
        end_s = _nearest_boundary_s((fall.end - 0.5) * TICK_S, boundaries_s, reach_s)
        lacking_s = max(0.0, settings.min_duration_s - (end_s - onset_s))
        onset_s = max(onset_s - lacking_s / 2, rows[-1].end_s if rows else 0.0)
        end_s = max(end_s, onset_s + settings.min_duration_s)
        core = ticks(onset_s + _LOST_OVERLAP_S, end_s - _LOST_OVERLAP_S)
        if end_s <= len(trace) * TICK_S and not lost[core].any():
            rows.append(_candidate(len(rows), Span(onset_s, end_s), fall, relative))
    return CandidateTable(tuple(rows))


def _candidate(number: int, span: Span, fall: _Run, relative: RelativeBreathing) -> Candidate:
    """Make the row of one fall, with the airflow and the effort that remain in it."""
    inside = span.part()

    def mean_share(series: Floats) -> float | None:
        share = known_mean(series[inside])
        return round(share, 2) + 0.0 if math.isfinite(share) else None

    is_deep = known_mean(relative.ventilation[inside]) < _APNEA_LEVEL
    return Candidate(
        onset_s=span.onset_s,
        end_s=span.end_s,
        number=number,
        half_depth_s=(fall.end - fall.start) * TICK_S,
        prominence=fall.prominence,
        airflow=mean_share(relative.airflow),
        effort=mean_share(relative.effort),
        type="unclassified" if is_deep else "hypopnea",
    )


def _most_prominent_runs(trace: Floats, lost: Mask, settings: DetectionSettings) -> list[_Run]:
    """Find the falls of the trace, in time order.

    Stage one takes each run under each level. Of runs that overlap, the most prominent stays, and
    stage two puts its edges halfway up to the breaths beside it.
    """
    top = settings.candidate_ventilation
    by_level = {level: runs(trace < level) for level in (*(x for x in _LEVELS if x < top), top)}
    levels = np.repeat(list(by_level), [len(spans) for spans in by_level.values()])
    starts, ends = np.vstack(list(by_level.values())).T
    lengths_s = (ends - starts) * TICK_S
    fits = lengths_s >= settings.min_duration_s - _SHORTFALL_S
    fits &= lengths_s <= settings.max_duration_s
    fits &= span_means(lost, starts, ends) == 0
    starts, ends, levels, lengths_s = (x[fits] for x in (starts, ends, levels, lengths_s))

    floors = span_means(trace, starts, ends)
    peaks = ndimage.maximum_filter1d(trace, _FLANK_TICKS)
    flanks = peaks.take([starts - _FLANK_TICKS // 2, ends + _FLANK_TICKS // 2], mode="clip")
    beside = _FLANK_WEIGHTS[0] * flanks.mean(axis=0) + _FLANK_WEIGHTS[1] * flanks.min(axis=0)
    beside = np.minimum(beside, _HIGHEST_FLANK)
    inside = _INSIDE_WEIGHTS[0] * levels + _INSIDE_WEIGHTS[1] * floors
    depths = np.log((beside + _LEVEL_OFFSET) / (inside + _LEVEL_OFFSET))
    prominences = depths * np.sqrt(np.minimum(lengths_s, _LONGEST_REWARDED_S))

    onset_halves, end_halves = (np.minimum(flanks, _HIGHEST_FLANK) + floors) / 2
    taken, found, values = lost.copy(), [], trace.tolist()
    by_prominence = np.argsort(-prominences, kind="stable")[: (prominences > 0).sum()]
    for index in by_prominence.tolist():
        first, last = int(starts[index]), int(ends[index]) - 1
        if not taken[first : last + 1].any():
            start = _edge(values, taken, first, -1, onset_halves[index], floors[index])
            end = _edge(values, taken, last, 1, end_halves[index], floors[index]) + 1
            taken[max(0, start - _GAP_TICKS) : end + _GAP_TICKS] = True
            found.append(_Run(start, end, float(prominences[index])))
    return sorted(found)


def _edge(values: list[float], taken: Mask, tick: int, step: int, half: float, floor: float) -> int:
    """Find one edge of a fall: its outermost tick that lies under `half`, the half depth.

    The walk starts at `tick`, the end of a run, and leads outward in the direction `step`. It stops
    at ticks that are `taken`. `floor` is the run's mean level.
    """
    if floor < _STILL_LEVEL:  # the blocked efforts of a mixed apnea belong to it
        for _ in range(_LONGEST_BLOCKED_TICKS):
            if taken[tick + step] or values[tick + step] >= _BLOCKED_LEVEL:
                break
            tick += step
        half = max(half, _BLOCKED_LEVEL)
    for _ in range(_FLANK_TICKS):
        if taken[tick + step] or values[tick + step] >= half:
            break
        tick += step
    while values[tick] > max(half, floor + _LEAST_RISE):  # a run under a high level is too wide
        tick -= step
    return tick


def _join_neighbours(
    falls: list[_Run], trace: Floats, lost: Mask, settings: DetectionSettings
) -> list[_Run]:
    """Join two falls of like depth where the breaths between them hardly rise over both."""
    joined = falls[:1]
    for fall in falls[1:]:
        last = joined[-1]
        between = trace[last.end - 1 : fall.start + 1].max()
        lower, higher = sorted(trace[run.start : run.end].mean() for run in (last, fall))
        recovered = min(_RECOVERY_LEVELS[1], max(_RECOVERY_LEVELS[0], _RECOVERY_FACTOR * higher))
        if (
            between < recovered
            and higher - lower < _LEAST_RISE
            and (fall.start - last.end) * TICK_S < _LONGEST_JOINED_GAP_S
            and (fall.end - last.start) * TICK_S <= settings.max_duration_s
            and not lost[last.end : fall.start].any()
        ):
            joined[-1] = _Run(last.start, fall.end, max(fall.prominence, last.prominence))
        else:
            joined.append(fall)
    return joined


def _nearest_boundary_s(time_s: float, boundaries_s: Floats, reach_s: float) -> float:
    """Move a time to the nearest start or end of a breath, if that lies within reach."""
    index = int(np.searchsorted(boundaries_s, time_s))
    nearby_s = boundaries_s[max(0, index - 1) : index + 1].tolist()
    nearest_s = min(nearby_s, key=lambda boundary_s: abs(boundary_s - time_s))
    return nearest_s if abs(nearest_s - time_s) < reach_s else time_s
