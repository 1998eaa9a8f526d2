"""Choose the likeliest sequence of beats, given the evidence for a beat and the expected interval.

This is not in the paper. It is the common step of `sounds` and `pulse`, which supply the evidence.
Time is counted in *steps* of 32 ms, the spacing of the heart envelope.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.numerics.series import Indices

STEP_S = FRAME_S / 2
"""The time from one value of the heart envelope to the next."""

RATE_GRID_RATIO = 1.015
"""The rates from which the expected interval is chosen lie 1.5% apart, about 1 bpm at rest. This
was chosen by hand during development."""

# The constants from here on belong to the beat finder. `sounds` says on which data it was tuned.

_MIN_INTERVAL_STEPS, _MAX_INTERVAL_STEPS = 10, 63  # 188 down to 30 beats a minute
_INTERVALS_STEPS = np.arange(_MAX_INTERVAL_STEPS, _MIN_INTERVAL_STEPS - 1, -1)

_REFRACTORY_AT_60_BPM_S = 0.5
"""No beat follows another sooner than a systole and the shortest diastole. That time grows with
the root of the period."""
_MAX_REFRACTORY_PERIODS = 0.85  # in a fast heart, it is cut to this share of the period
_FORBIDDEN_COST = 1e4  # in log odds; more than any evidence can make up for

_CHUNK_STEPS = 2000  # 64 s; the chunks are solved side by side, for speed
_MARGIN_STEPS = 160  # 5 s more on each side, so that neighbouring chunks agree at their seam
_LAST_BEAT_PERIODS = 1.2  # a chunk's last beat is sought within this many periods of its end

_MIN_PEAK_CURVATURE = 1e-6  # keeps the parabola open downwards where there is no peak


def best_beat_steps(evidence: Floats, period_s: Floats, stiffness: float, leeway: float) -> Indices:
    """Find the beats that maximise their total evidence less the cost of their intervals.

    An interval costs `stiffness * log(1 + (log(interval / period) / leeway) ** 2)`. That grows so
    slowly that a clear premature beat, or a clear gap, is followed. The maximum is found by
    dynamic programming, run side by side on overlapping chunks.

    Parameters
    ----------
    evidence
        The log odds of a beat at each step.
    period_s
        The expected interval between beats at each step.
    stiffness
        The scale of the cost, in log odds.
    leeway
        The relative deviation from the period, in log units, that costs `stiffness` times log 2.

    Returns
    -------
    Indices
        The step of each beat, in order. Beats are placed even where there is no evidence for any.
    """
    size = len(evidence)
    chunk, margin = (size, 0) if size < 2 * _CHUNK_STEPS else (_CHUNK_STEPS, _MARGIN_STEPS)
    starts = np.arange(0, size, chunk)
    # From here on, each array has a row for each chunk with its margins.
    steps = starts[:, None] + np.arange(-margin, chunk + margin)
    gains = np.where((steps >= 0) & (steps < size), evidence.take(steps, mode="clip"), 0)
    periods = (
        np.rint(period_s / STEP_S)
        .clip(_MIN_INTERVAL_STEPS, _MAX_INTERVAL_STEPS)
        .astype(np.intp)
        .take(steps, mode="clip")
    )
    totals, intervals = _best_totals(gains, periods, _interval_costs(stiffness, leeway))
    length = steps.shape[1]
    beats: list[int] = []
    for row, start in enumerate(starts.tolist()):
        # Take the best last beat, and follow the intervals back to the start of the chunk.
        reach = min(length, round(_LAST_BEAT_PERIODS * periods[row, -1]))
        column = length - reach + int(totals[row, -reach:].argmax())
        latest_first = []
        while column >= margin:
            latest_first.append(start + column - margin)
            column -= intervals.item(row, column)
        earliest = beats[-1] + _MIN_INTERVAL_STEPS if beats else 0
        end = min(size, start + chunk)
        beats += [step for step in reversed(latest_first) if earliest <= step < end]
    return np.array(beats, np.intp)


def _best_totals(gains: Floats, periods: Indices, costs: Floats) -> tuple[Floats, Indices]:
    """Run the forward pass of the dynamic programming on each chunk (row).

    For each step, it returns the best total of a sequence that ends with a beat there, and that
    sequence's last interval in steps.
    """
    chunks, length = gains.shape
    # The zeros in front let a sequence begin at any of the first steps.
    padded_totals = np.zeros((chunks, _MAX_INTERVAL_STEPS + length), np.float32)
    totals = padded_totals[:, _MAX_INTERVAL_STEPS:]
    earlier_totals = sliding_window_view(padded_totals, len(_INTERVALS_STEPS), axis=1)
    intervals = np.empty(gains.shape, np.intp)
    # Steps within the shortest interval cannot follow each other, so they are solved at once.
    for first in range(0, length, _MIN_INTERVAL_STEPS):
        block = np.s_[:, first : min(first + _MIN_INTERVAL_STEPS, length)]
        options = costs.take(periods[block], axis=0)
        best = np.subtract(earlier_totals[block], options, out=options).argmax(axis=2)
        intervals[block] = _MAX_INTERVAL_STEPS - best
        best += len(_INTERVALS_STEPS) * np.arange(best.size).reshape(best.shape)  # as flat indices
        totals[block] = options.take(best) + gains[block]
    return totals, intervals


def peak_times_s(steps: Indices, strength: Floats) -> Floats:
    """Convert steps to times, each moved by up to half a step towards the peak of `strength`.

    The peak is the top of the parabola through the step and its two neighbours.
    """
    left, middle, right = (strength.take(steps + shift, mode="clip") for shift in (-1, 0, 1))
    curvature = np.minimum(left - 2 * middle + right, -_MIN_PEAK_CURVATURE)
    shift_steps = np.clip((left - right) / (2 * curvature), -0.5, 0.5)
    return (steps + shift_steps.astype(np.float64)) * STEP_S


@cache
def _interval_costs(stiffness: float, leeway: float) -> Floats:
    """Tabulate the cost of each of `_INTERVALS_STEPS` (column) at each period in steps (row)."""
    periods = np.maximum(np.arange(_MAX_INTERVAL_STEPS + 1), 1)[:, None]
    costs = stiffness * np.log1p(np.square(np.log(_INTERVALS_STEPS / periods) / leeway))
    refractory_s = np.minimum(
        _REFRACTORY_AT_60_BPM_S * np.sqrt(periods * STEP_S),
        _MAX_REFRACTORY_PERIODS * periods * STEP_S,
    )
    too_soon = refractory_s > _INTERVALS_STEPS * STEP_S
    return np.where(too_soon, _FORBIDDEN_COST, costs).astype(np.float32)
