"""The four rules that bound the fitted model's probability in clear cases.

Three of them rest on conditions that are measured here and kept as columns of the candidate table.
The numbers were chosen by hand, on simulated nights and the real recordings of docs/accuracy.md.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apnea.candidates import Columns
from apnea.detection.context_features import DESATURATION_POINTS
from apnea.detection.features import contrast_of
from apnea.detection.surroundings import Surroundings
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import Mask

# Breathing stops
_STOPPED_AIRFLOW = 0.13
"""Of the baseline: the AASM's tenth, and a little more for the noise of blocked efforts."""
_STOPPED_EFFORT = 0.15
"""Of the baseline. It decides where the airflow is unknown ..."""
_LEAST_AIRFLOW_SHARE = 0.5
"""... for this share of the candidate or more."""
_FEWEST_MISSED_BREATHS = 2
"""Without the effort, a pause must outlast this many breaths: real breath sound skips one."""

# No full breath
_PAUSE_LENGTHS_S = 12, 19, 30, 45
_LOUDEST_PAUSES = 0.15, 0.42, 0.42, 0.2
"""The share of the breath sound on both sides that a pause of each of those lengths may keep. A
short one must be deep, since real breath sound weakens for a breath or two by itself."""
_SWING_OFFSET_DB = 0.2
_AIRFLOW_OFFSET = 1e-6
"""With `_SWING_OFFSET_DB`, it keeps a ratio finite where the sides are silent."""

# The setting of either
_STILL_REACH_S = 240
_MOST_RESTLESS_SHARE = 0.08
"""Of the time within that reach, for movement and speech in someone who lies still."""
_STILL_BEFORE_S = 15
"""This time before the candidate holds no movement or speech at all."""
_LEAST_BEFORE_S, _LEAST_AFTER_S = 8, 5
"""The recording must go on for this long on each side."""
_WIDTH_TOLERANCE_S = 1
"""The width at half depth may be this much under the shortest event."""

# Too brief
_PAUSE_LEVEL = 0.15
"""A candidate whose ventilation falls under this share of the baseline holds a pause."""
_REDUCED_LEVEL = 0.7
"""Its length is taken at this share, where smoothing has widened a sharp pause by 1 or 2 s, ..."""
_REDUCED_REACH_S = 3
"""... and up to this far outside the candidate."""
_BRIEF_TOLERANCE_S = 0.3
"""About a tick, by which that length may fall short of the shortest event."""

# A desaturation confirms it
_LEAST_CONFIRMED_PROMINENCE = 0.4
"""About that of a fall by a sixth for 10 s."""


@dataclass(frozen=True)
class Rule:
    """A limit on the probability of the candidates to which it applies."""

    reason: str
    """What a reviewer reads where the rule moved the probability."""
    applies: Callable[[Columns], Mask]
    lowest_probability: float = 0.0
    highest_probability: float = 1.0


def _is_confirmed(table: Columns) -> Mask:
    """Mark the candidates that a desaturation follows, unless they are hardly a fall at all."""
    prominent = table["contrast"] >= contrast_of(_LEAST_CONFIRMED_PROMINENCE)
    return prominent & (table["desaturation"] >= DESATURATION_POINTS)


RULES = (
    Rule(
        "breathing stops in someone who lies still",
        lambda table: table["breathing_stops"] == 1,
        lowest_probability=0.8,  # a confident event
    ),
    Rule(
        "no full breath is heard",
        lambda table: table["no_full_breath"] == 1,
        lowest_probability=0.5,  # a low-confidence event: healthy sleepers have a few an hour
    ),
    Rule(
        "a desaturation of 3% confirms it",
        _is_confirmed,
        lowest_probability=0.5,  # a low-confidence event
    ),
    Rule(
        "a sharp pause, too brief for an event",
        lambda table: table["too_brief"] == 1,
        highest_probability=0.2,  # not even a borderline candidate
    ),
)
"""They are applied in this order, so the last one prevails."""


def rule_conditions(at: Surroundings, shortest_event_s: float) -> Columns:
    """Compute the columns that the rules read: 1 where a condition holds, else 0."""
    eligible = _lies_still(at) & (at.half_depths_s >= shortest_event_s - _WIDTH_TOLERANCE_S)
    periods_s = at.mean_inside(at.physiology.ventilation.periods_s)
    misses_breaths = at.half_depths_s > _FEWEST_MISSED_BREATHS * periods_s
    has_effort = ~np.isnan(at.mean_inside(at.relative.breath_effort))
    stops = eligible & _breathing_stops(at) & (misses_breaths | has_effort)
    no_full_breath = eligible & ~has_effort & misses_breaths & _has_no_full_breath(at)
    return {
        "breathing_stops": stops.astype(float),
        "no_full_breath": no_full_breath.astype(float),
        "too_brief": (_is_too_brief(at, shortest_event_s) & ~stops).astype(float),
    }


def _lies_still(at: Surroundings) -> Mask:
    """Mark the candidates that lie well inside the recording, far from movement and speech."""
    recorded_s = len(at.relative.ventilation) * TICK_S
    inside = (at.onsets_s >= _LEAST_BEFORE_S) & (at.ends_s <= recorded_s - _LEAST_AFTER_S)
    calm_around = at.mean_around(at.restless, _STILL_REACH_S) <= _MOST_RESTLESS_SHARE
    stirs_before = at.mean_before(at.restless, _STILL_BEFORE_S) > 0
    return inside & calm_around & ~stirs_before


def _breathing_stops(at: Surroundings) -> Mask:
    """Mark the candidates without airflow or, where that is unknown, without effort."""
    airflow = at.relative.airflow
    return np.where(
        at.mean_inside(np.isfinite(airflow)) > _LEAST_AIRFLOW_SHARE,
        at.mean_inside(airflow) < _STOPPED_AIRFLOW,
        at.mean_inside(at.relative.breath_effort) < _STOPPED_EFFORT,
    )


def _has_no_full_breath(at: Surroundings) -> Mask:
    """Mark the candidates whose sound is far weaker than on both sides, in level and in swing."""
    breathing, airflow = at.physiology.ventilation, at.relative.breath_airflow
    swing_db = breathing.per_breath(breathing.swing_db)
    swing_inside_db, swing_beside_db = at.mean_inside(swing_db), at.lower_side(swing_db)
    swing_share = (swing_inside_db + _SWING_OFFSET_DB) / (swing_beside_db + _SWING_OFFSET_DB)
    airflow_share = at.mean_inside(airflow) / (at.lower_side(airflow) + _AIRFLOW_OFFSET)
    loudest = np.interp(at.half_depths_s, _PAUSE_LENGTHS_S, _LOUDEST_PAUSES)
    return airflow_share * np.sqrt(swing_share) < loudest


def _is_too_brief(at: Surroundings, shortest_event_s: float) -> Mask:
    """Mark the candidates that are a pause with sharp edges, and clearly shorter than an event."""
    ventilation = at.relative.ventilation
    reduced_share = at.mean_around(ventilation < _REDUCED_LEVEL, _REDUCED_REACH_S)
    reduced_s = reduced_share * (at.durations_s + 2 * _REDUCED_REACH_S)
    is_pause = at.lowest(ventilation) < _PAUSE_LEVEL
    return is_pause & (reduced_s < shortest_event_s - _BRIEF_TOLERANCE_S)
