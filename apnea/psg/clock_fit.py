"""Find the shift and drift between two clocks from two lists of the same events.

Every pair of a found and a scored event votes for the shift that would put their middles together,
the more strongly the more alike their lengths are. The winner must stand clear of the runner-up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats

LARGEST_CLOCK_ERROR_S = 600.0
_MARGIN_S = 60.0  # for drift
_LARGEST_DRIFT = 2e-3
_LARGEST_TOTAL_DRIFT_S = 60.0
_DRIFT_STEP_S = 3.0
_VOTE_WIDTH_S = 2.5
_SAME_PEAK_S = 12
_MOST_VOTERS = 500
_FEWEST_PAIRS = 5
_CLEAR_NEAR, _CLEAR_FAR = 1.3, 1.7
"""The lead that a winner needs, in standard deviations of the runner-up's votes."""
_LARGEST_UNCERTAINTY_S = 5.0


@dataclass(frozen=True)
class ClockFit:
    """A time on the recording's clock is `shift_s + time * (1 + drift)` on the scoring's."""

    shift_s: float
    drift: float
    uncertainty_s: float
    """Half the 95% interval of `shift_s`."""


def fit_clock(found_s: Floats, scored_s: Floats, *, expected_s: float) -> ClockFit | None:
    """Each list has an onset and an end per event, in time order. None if no shift stands out.

    A shift within ten minutes of `expected_s` needs less evidence than one elsewhere.
    """
    if min(len(found_s), len(scored_s)) < _FEWEST_PAIRS:
        return None
    pivot_s = float(found_s.mean())
    lags_s, votes, chance, drifts = _vote(found_s, scored_s, pivot_s)
    best = int(np.argmax(votes - chance))
    shift_s = lags_s[best] - drifts[best] * pivot_s
    rivals = np.abs(lags_s - lags_s[best]) > _SAME_PEAK_S
    near = np.abs(lags_s - expected_s) <= LARGEST_CLOCK_ERROR_S + _MARGIN_S
    needed = _CLEAR_FAR
    if near[best]:
        rivals, needed = rivals & near, _CLEAR_NEAR
    runner_up = float((votes - chance)[rivals].max(initial=0)) + chance[best]
    if votes[best] - runner_up < needed * np.sqrt(runner_up + 1):
        return None
    fit = _refine(found_s, scored_s, float(shift_s), float(drifts[best]))
    return fit if fit and fit.uncertainty_s <= _LARGEST_UNCERTAINTY_S else None


def _vote(
    found_s: Floats, scored_s: Floats, pivot_s: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each lag at `pivot_s`: the votes at its best drift, those due to chance, that drift."""
    found_s = found_s[:: -(-len(found_s) // _MOST_VOTERS)]
    ours_s, theirs_s = found_s.mean(axis=1), scored_s.mean(axis=1)
    lengths_s = [np.diff(edges)[:, 0] for edges in (found_s, scored_s)]
    likeness = (np.minimum.outer(*lengths_s) / np.maximum.outer(*lengths_s)).ravel()
    differences_s = theirs_s - ours_s[:, None]
    pad_s = 2 * _LARGEST_TOTAL_DRIFT_S
    lags_s = np.arange(np.floor(differences_s.min() - pad_s), differences_s.max() + pad_s)
    span_s = max(1.0, float(np.ptp(ours_s)))
    steps = int(min(_LARGEST_DRIFT * span_s, _LARGEST_TOTAL_DRIFT_S) / _DRIFT_STEP_S)
    votes, chance, drifts = np.zeros((3, len(lags_s)))
    for step in sorted(range(-steps, steps + 1), key=abs):
        drift = step * _DRIFT_STEP_S / span_s
        bins = differences_s - (drift * (ours_s - pivot_s) + lags_s[0] - 0.5)[:, None]
        counts = np.bincount(bins.astype(np.int64).ravel(), likeness, len(lags_s))
        counts *= np.sqrt(2 * np.pi) * _VOTE_WIDTH_S  # so that a perfect pair gives one vote
        if step == 0:
            chance = ndimage.uniform_filter1d(counts, 241)
        # Clocks seldom drift much, so a drift must earn its place.
        smoothed = ndimage.gaussian_filter1d(counts, _VOTE_WIDTH_S) - (abs(drift) > 2e-4)
        better = smoothed > votes
        votes[better], drifts[better] = smoothed[better], drift
    return lags_s, votes, chance, drifts


def _refine(found_s: Floats, scored_s: Floats, shift_s: float, drift: float) -> ClockFit | None:
    """A robust line through the nearest pairs. A drift that the pairs do not prove is left out."""
    ours_s, theirs_s = found_s.mean(axis=1), np.sort(scored_s.mean(axis=1))
    fit = None
    for _ in range(3):
        placed_s = shift_s + ours_s * (1 + drift)
        nearest = np.searchsorted((theirs_s[1:] + theirs_s[:-1]) / 2, placed_s)
        paired = np.abs(theirs_s[nearest] - placed_s) < _SAME_PEAK_S
        if paired.sum() < _FEWEST_PAIRS:
            return None
        times_s, lags_s = ours_s[paired], (theirs_s[nearest] - ours_s)[paired]
        (shift_s, drift), errors = _robust_fit(np.c_[np.ones(len(times_s)), times_s], lags_s)
        if abs(drift) < 3 * errors[1] or len(times_s) < 2 * _FEWEST_PAIRS:
            (shift_s,), errors = _robust_fit(np.ones((len(times_s), 1)), lags_s)
            drift = 0.0
        fit = ClockFit(float(shift_s), float(drift), float(2 * errors[0]))
    return fit


def _robust_fit(design: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Huber's regression: coefficients and their standard errors."""
    weights = np.ones(len(values))
    for _ in range(20):
        inverse = np.linalg.pinv(design.T @ (design * weights[:, None]), rcond=1e-15)
        coefficients = inverse @ design.T @ (values * weights)
        residuals = np.abs(values - design @ coefficients)
        scale = max(0.5, 1.48 * float(np.median(residuals)))
        weights = 1.345 * scale / np.maximum(residuals, 1.345 * scale)
    return coefficients, 1.1 * scale * np.sqrt(np.diag(inverse))
