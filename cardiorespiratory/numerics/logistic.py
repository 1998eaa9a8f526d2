"""Logistic regression on named features, of which any may be unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy.special import expit

from acquisition.recording import Floats

Features = Mapping[str, Floats]
"""Columns of equal length, by name. NaN is unknown."""

_LARGEST_STORED = 1e6
"""A file with a larger number is damaged."""

# These keep the fit stable, and were chosen by hand.
_MOST_STEPS = 12
_LARGEST_STEP = 2
_CONVERGED_STEP = 1e-4
_LEAST_SCALE = 0.02
"""A feature that hardly varies is not magnified by more than the inverse of this."""
_INTERCEPT_PENALTY = 1e-3


class StoredTerm(TypedDict):
    """One feature of a regression in a JSON file."""

    centre: float
    weight: float


class StoredLogistic(TypedDict):
    """A regression in a JSON file."""

    intercept: float
    terms: dict[str, StoredTerm]


@dataclass(frozen=True)
class Logistic:
    """Each feature adds its weight times its distance from its centre to the log odds."""

    intercept: float
    centres: dict[str, float]
    weights: dict[str, float]

    def terms(self, features: Features) -> dict[str, Floats]:
        """Compute what each feature adds to the log odds. An unknown value adds nothing."""
        return {
            name: weight * np.nan_to_num(features[name] - self.centres[name])
            for name, weight in self.weights.items()
        }

    def log_odds(self, features: Features) -> Floats:
        """Compute the log odds of each row."""
        return self.intercept + np.sum(list(self.terms(features).values()), axis=0)

    def to_plain(self) -> StoredLogistic:
        """Give the regression as a JSON file holds it."""
        terms = {
            name: StoredTerm(centre=round(self.centres[name], 4), weight=round(weight, 4))
            for name, weight in self.weights.items()
        }
        return StoredLogistic(intercept=round(self.intercept, 4), terms=terms)

    @staticmethod
    def from_plain(stored: StoredLogistic) -> "Logistic":
        """Read a stored regression. It raises ValueError if that is empty or has an odd number."""
        intercept = float(stored["intercept"])
        centres = {name: float(term["centre"]) for name, term in stored["terms"].items()}
        weights = {name: float(term["weight"]) for name, term in stored["terms"].items()}
        numbers = [intercept, *centres.values(), *weights.values()]
        if not (weights and all(abs(number) < _LARGEST_STORED for number in numbers)):
            raise ValueError
        return Logistic(intercept, centres, weights)


def fit_logistic(
    features: Features,
    truth: Floats,
    weights: Floats,
    *,
    penalty: float,
    at_zero: Sequence[str] = (),
    prior: Logistic | None = None,
) -> Logistic:
    """Fit a regression by Newton's method. `truth` is 0 or 1, and `weights` weigh the rows.

    A ridge of strength `penalty` pulls each standardised weight to the prior's, or to zero. A
    feature is centred on its mean; those `at_zero` on zero, so that zero and unknown are alike.
    """
    table = np.ma.masked_invalid(np.stack(list(features.values()), axis=1).astype(np.float64))
    centres = np.where([name in at_zero for name in features], 0, table.mean(axis=0).filled(0))
    scales = np.maximum(table.std(axis=0).filled(0), _LEAST_SCALE)
    rows = np.c_[((table - centres) / scales).filled(0), np.ones(len(table))]
    prior_weights = [prior.weights.get(name, 0) if prior else 0 for name in features]
    target = np.r_[prior_weights * scales, 0]
    ridge = np.diag([*[penalty] * len(scales), _INTERCEPT_PENALTY])
    fitted = np.zeros(len(target))
    for _ in range(_MOST_STEPS):
        probability = expit(rows @ fitted)
        gradient = rows.T @ (weights * (probability - truth)) + ridge @ (fitted - target)
        curvature = (rows.T * (weights * probability * (1 - probability))) @ rows + ridge
        step = np.linalg.solve(curvature, gradient)
        fitted -= step / max(1, np.abs(step).max() / _LARGEST_STEP)
        if np.abs(step).max() < _CONVERGED_STEP:
            break
    return Logistic(
        intercept=float(fitted[-1]),
        centres=dict(zip(features, centres.tolist(), strict=True)),
        weights=dict(zip(features, (fitted[:-1] / scales).tolist(), strict=True)),
    )
