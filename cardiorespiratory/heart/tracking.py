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
    # From here on, each array has a column for each chunk with its margins.
    steps = np.arange(-margin, chunk + margin)[:, None] + starts
    gains = np.where((steps >= 0) & (steps < size), evidence.take(steps, mode="clip"), 0)
    # The steps within the shortest interval cannot follow each other. They form a block, which is
    # solved at once and has one period.
    periods = np.rint(period_s.take(steps[::_MIN_INTERVAL_STEPS], mode="clip") / STEP_S)
    periods = periods.clip(_MIN_INTERVAL_STEPS, _MAX_INTERVAL_STEPS).astype(np.intp)
    costs = _interval_costs(stiffness, leeway)
    rows = _follow_back(_best_totals(gains, periods, costs), periods, costs, margin)
    beats: list[int] = []
    for start, chunk_beats in zip(starts.tolist(), (rows - margin + starts).T, strict=True):
        earliest = max(start, beats[-1] + _MIN_INTERVAL_STEPS if beats else 0)
        end = min(size, start + chunk)
        beats += chunk_beats[(chunk_beats >= earliest) & (chunk_beats < end)].tolist()
    return np.array(beats, np.intp)


def _best_totals(gains: Floats, periods: Indices, costs: Floats) -> Floats:
    """Compute the best total of a sequence that ends with a beat at each step (row) of each chunk.

    The result has `_MAX_INTERVAL_STEPS` rows of zeros in front, which let a sequence begin at any
    of the first steps.
    """
    length, chunks = gains.shape
    padded_totals = np.zeros((_MAX_INTERVAL_STEPS + length, chunks), np.float32)
    totals = padded_totals[_MAX_INTERVAL_STEPS:]
    # Its shape is (intervals, steps, chunks): the total that lies each interval before each step.
    earlier_totals = np.moveaxis(sliding_window_view(padded_totals, len(costs), axis=0), 2, 0)
    for first, block_periods in zip(range(0, length, _MIN_INTERVAL_STEPS), periods, strict=True):
        block = slice(first, min(first + _MIN_INTERVAL_STEPS, length))
        options = earlier_totals[:, block] - costs.take(block_periods, axis=1)[:, None]
        totals[block] = options.max(axis=0) + gains[block]
    return padded_totals


def _follow_back(padded_totals: Floats, periods: Indices, costs: Floats, first_row: int) -> Indices:
    """Take each chunk's best last beat, and find the beat that led to each, back to `first_row`.

    The result has the rows of the beats in time order, in a column for each chunk. A chunk with
    fewer beats than another starts with rows under `first_row`.
    """
    totals = padded_totals[_MAX_INTERVAL_STEPS:]
    length, chunks = len(totals), np.arange(totals.shape[1])
    near_end = np.arange(length)[:, None] >= length - np.rint(_LAST_BEAT_PERIODS * periods[-1])
    rows = np.where(near_end, totals, -np.inf).argmax(axis=0)
    earlier_totals = sliding_window_view(padded_totals, len(costs), axis=0)
    latest_first = [rows]
    while rows.max() >= first_row:
        inside = np.maximum(rows, 0)
        options = earlier_totals[inside, chunks]
        options -= costs.T[periods[inside // _MIN_INTERVAL_STEPS, chunks]]
        rows = rows - _INTERVALS_STEPS[options.argmax(axis=1)]
        latest_first.append(rows)
    return np.array(latest_first[::-1])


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
    """Tabulate the cost of each of `_INTERVALS_STEPS` (row) at each period in steps (column)."""
    periods = np.maximum(np.arange(_MAX_INTERVAL_STEPS + 1), 1)[:, None]
    costs = stiffness * np.log1p(np.square(np.log(_INTERVALS_STEPS / periods) / leeway))
    refractory_s = np.minimum(
        _REFRACTORY_AT_60_BPM_S * np.sqrt(periods * STEP_S),
        _MAX_REFRACTORY_PERIODS * periods * STEP_S,
    )
    too_soon = refractory_s > _INTERVALS_STEPS * STEP_S
    return np.where(too_soon, _FORBIDDEN_COST, costs).T.astype(np.float32, order="C")
