"""The two stages of detection: potential events, then their exact edges.

Stage one misses next to nothing, and so takes far more dips than there are events.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from apnea.detection.baseline import Relative
from apnea.spans import Span
from cardiorespiratory.breathing.cycles import Cycles
from cardiorespiratory.breathing.ventilation import ticks
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    runs,
    span_means,
    widen,
)
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S, Reason
from cardiorespiratory.thresholds import Checked, number

_LEVELS = (0.1, 0.17, 0.25, 0.33, 0.42, 0.5, 0.58, 0.66, 0.73, 0.79, 0.85, 0.9, 0.95, 1, 1.05, 1.1)
_FLANK = 23  # ticks: the breath or two beside a dip
_HIGHEST_FLANK = 1.25  # a sigh beside a dip makes it no deeper
_UNSURE_S = 6.0  # each edge of a shallow dip may lie most of a breath further out
_LEAST_RISE = 0.25  # breaths differ by this much anyway, so a smaller rise is no edge
_STILL, _BLOCKED = 0.15, 0.42  # the ventilation without effort, and the most with blocked efforts
_WEAKEST_RECOVERY, _FULL_RECOVERY = 0.4, 0.8


@dataclass(frozen=True)
class DetectionSettings(Checked):
    min_duration_s: float = number(10.0, 5, 60)
    """The AASM's shortest event in adults."""
    max_duration_s: float = number(LONGEST_APNEA_S, 30, LONGEST_APNEA_S)
    """A longer dip is a change of position or a lost sensor."""
    candidate_ventilation: float = number(1.2, 0.3, 1.2)
    """The highest share of the baseline under which dips are sought. It lies above 1, because
    the baseline is often that of the dips themselves where they follow each other."""
    min_confidence: float = number(0.4, 0.05, 0.95)
    """Dips less likely than this are not counted. Many true hypopneas are at under even odds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_duration_s > self.max_duration_s:
            raise ChestspotError("min_duration_s is above max_duration_s. Lower it.")


@dataclass(frozen=True)
class Dip(Span):
    """At least as long as an event must be."""

    contrast: float
    """How far it lies under the breaths beside it, times the root of its length."""
    measured_s: float
    """Its length at half depth."""


def find_dips(
    relative: Relative, cycles: Cycles, breath_s: float, settings: DetectionSettings
) -> list[Dip]:
    """In time order. All have breathing on both sides."""
    reasons = relative.unusable
    trace = bridged(np.where(reasons == Reason.MOVEMENT, _HIGHEST_FLANK, relative.ventilation))
    # A dip that runs into lost signal, or off the recording, has no known edge.
    lost = widen((reasons >= Reason.SENSOR_OFF) | (reasons == Reason.INAUDIBLE), round(2 / TICK_S))
    lost[[0, -1]] = True
    found = _joined(_best_dips(trace, lost, settings), trace, lost, settings)
    boundaries_s = np.unique(cycles.spans) * TICK_S
    dips: list[Dip] = []
    for start, end, contrast in found:
        if not len(boundaries_s) or (reasons[start:end] != Reason.GOOD).mean() > 0.5:
            continue
        onset_s, end_s = (_snap((x - 0.5) * TICK_S, boundaries_s, breath_s) for x in (start, end))
        lacking_s = max(0.0, settings.min_duration_s - (end_s - onset_s))
        onset_s = max(onset_s - lacking_s / 2, dips[-1].end_s if dips else 0)
        end_s = max(end_s, onset_s + settings.min_duration_s)
        if end_s <= len(trace) * TICK_S and not lost[ticks(onset_s + 1, end_s - 1)].any():
            dips.append(Dip(onset_s, end_s, contrast, (end - start) * TICK_S))
    return dips


_Found = tuple[int, int, float]


def _best_dips(trace: Floats, lost: Mask, settings: DetectionSettings) -> list[_Found]:
    """Stage one takes each run under each of many levels. Of those that overlap, the one with the
    most contrast stays, and stage two puts its edges halfway up to the breaths beside it.
    """
    top = settings.candidate_ventilation
    by_level = {level: runs(trace < level) for level in (*(x for x in _LEVELS if x < top), top)}
    levels = np.repeat(list(by_level), [len(spans) for spans in by_level.values()])
    starts, ends = np.vstack(list(by_level.values())).T
    lengths_s = (ends - starts) * TICK_S
    fits = (lengths_s >= settings.min_duration_s - _UNSURE_S) & (
        lengths_s <= settings.max_duration_s
    )
    fits &= span_means(lost, starts, ends) == 0
    starts, ends, levels, lengths_s = (x[fits] for x in (starts, ends, levels, lengths_s))
    floors, peaks = span_means(trace, starts, ends), ndimage.maximum_filter1d(trace, _FLANK)
    flanks = peaks.take([starts - _FLANK // 2, ends + _FLANK // 2], mode="clip")
    beside = np.minimum(0.75 * flanks.mean(axis=0) + 0.25 * flanks.min(axis=0), _HIGHEST_FLANK)
    # The level stands for the fullest breath inside, so two dips with one between are not one.
    inside = 0.7 * levels + 0.3 * floors
    contrasts = np.log((beside + 0.1) / (inside + 0.1)) * np.sqrt(np.minimum(lengths_s, 18))
    halves = (np.minimum(flanks, _HIGHEST_FLANK) + floors) / 2
    taken, found, values = lost.copy(), [], trace.tolist()
    for index in np.argsort(-contrasts, kind="stable")[: (contrasts > 0).sum()].tolist():
        start, end = int(starts[index]), int(ends[index]) - 1
        if not taken[start : end + 1].any():
            start = _edge(values, taken, start, -1, halves[0, index], floors[index])
            end = _edge(values, taken, end, 1, halves[1, index], floors[index]) + 1
            taken[max(0, start - 4) : end + 4] = True
            found.append((start, end, float(contrasts[index])))
    return sorted(found)


def _edge(values: list[float], taken: Mask, tick: int, step: int, half: float, floor: float) -> int:
    """From the outermost tick of a run, in the direction `step`: the last one under `half`."""
    if floor < _STILL:  # the efforts of a mixed apnea belong to it, however long they last
        for _ in range(10 * _FLANK):
            if taken[tick + step] or values[tick + step] >= _BLOCKED:
                break
            tick += step
        half = max(half, _BLOCKED)
    for _ in range(_FLANK):
        if taken[tick + step] or values[tick + step] >= half:
            break
        tick += step
    while values[tick] > max(half, floor + _LEAST_RISE):
        tick -= step
    return tick


def _joined(
    found: list[_Found], trace: Floats, lost: Mask, settings: DetectionSettings
) -> list[_Found]:
    """Two dips are one where the breaths between them hardly rise over both."""
    joined = found[:1]
    for start, end, contrast in found[1:]:
        first, last, earlier = joined[-1]
        between = trace[last - 1 : start + 1].max()
        lower, higher = sorted((trace[first:last].mean(), trace[start:end].mean()))
        if (
            between < min(_FULL_RECOVERY, max(_WEAKEST_RECOVERY, 2.2 * higher))
            and higher - lower < _LEAST_RISE
            and (start - last) * TICK_S < 10
            and (end - first) * TICK_S <= settings.max_duration_s
            and not lost[last:start].any()
        ):
            joined[-1] = first, end, max(contrast, earlier)
        else:
            joined.append((start, end, contrast))
    return joined


def _snap(time_s: float, boundaries_s: Floats, breath_s: float) -> float:
    """Move an edge to the start or end of a breath, if one is near."""
    index = int(np.searchsorted(boundaries_s, time_s))
    nearby_s = boundaries_s[max(0, index - 1) : index + 1].tolist()
    nearest_s = min(nearby_s, key=lambda boundary_s: abs(boundary_s - time_s))
    return nearest_s if abs(nearest_s - time_s) < breath_s / 4 else time_s
