"""One Gaussian mixture for each class. The likeliest class wins, however rare it is."""

import warnings
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from acquisition.recording import Floats
from apnea.learning.examples import Examples, Scaler, StoredClassifier, Words, stored_array

MOST_COMPONENTS = 4

_EXAMPLES_PER_COMPONENT = 150
_MOST_PER_CLASS = 3000
_RIDGE = 0.3
"""Added to each variance of the scaled features, so that a small class still has a shape."""


class StoredMixture(TypedDict):
    """A `Mixture` in a model file. Each list has one item for each component."""

    weights: list[float]
    means: list[list[float]]
    whiteners: list[list[list[float]]]


class StoredMixtures(StoredClassifier):
    """The `classifier` of a post-apnea model file."""

    mixtures: list[StoredMixture]
    """In the order of the file's `classes`."""


@dataclass(frozen=True)
class Mixture:
    weights: Floats
    means: Floats
    whiteners: Floats
    """Shape (components, features, features): the Cholesky factors of the inverse covariances."""

    def log_likelihood(self, scaled: Floats) -> Floats:
        heights = np.log(self.weights) + np.log(self.whiteners.diagonal(0, 1, 2)).sum(axis=1)
        distances = [
            np.square((scaled - mean) @ whitener).sum(axis=1)
            for mean, whitener in zip(self.means, self.whiteners, strict=True)
        ]
        total = np.logaddexp.reduce(heights[:, None] - np.array(distances) / 2, axis=0)
        return total - scaled.shape[1] * np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Mixtures:
    classes: tuple[str, ...]
    scaler: Scaler
    mixtures: tuple[Mixture, ...]

    def log_likelihoods(self, features: Floats) -> Floats:
        """Shape (examples, classes)."""
        scaled = self.scaler(features)
        return np.stack([mixture.log_likelihood(scaled) for mixture in self.mixtures], axis=1)

    def predict(self, features: Floats) -> Words:
        return np.array(self.classes)[self.log_likelihoods(features).argmax(axis=1)]

    def to_plain(self) -> StoredMixtures:
        mixtures = [
            StoredMixture(
                weights=mixture.weights.tolist(),
                means=mixture.means.tolist(),
                whiteners=mixture.whiteners.tolist(),
            )
            for mixture in self.mixtures
        ]
        return StoredMixtures(kind="gmm", **self.scaler.to_plain(), mixtures=mixtures)

    @staticmethod
    def from_plain(stored: StoredMixtures, classes: tuple[str, ...], size: int) -> "Mixtures":
        mixtures = []
        for part, _ in zip(stored["mixtures"], classes, strict=True):
            count = int(np.clip(len(part["weights"]), 1, MOST_COMPONENTS))
            whiteners = stored_array(part["whiteners"], (count, size, size))
            stored_array(whiteners.diagonal(0, 1, 2), (count, size), 1e-30)
            weights = stored_array(part["weights"], count, 1e-30)
            mixtures.append(Mixture(weights, stored_array(part["means"], (count, size)), whiteners))
        return Mixtures(classes, Scaler.from_plain(stored, size), tuple(mixtures))


def fit_mixtures(examples: Examples) -> Mixtures:
    """A class gets one component, with a full covariance, for each 150 of its examples."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    examples = examples.at_most(_MOST_PER_CLASS)
    scaler, classes = Scaler.fit(examples.features), tuple(sorted(examples.counts))
    mixtures = []
    for name in classes:
        scaled = scaler(examples.features[examples.labels == name])
        components = int(np.clip(len(scaled) // _EXAMPLES_PER_COMPONENT, 1, MOST_COMPONENTS))
        fitted = GaussianMixture(components, reg_covar=_RIDGE, tol=0.01, random_state=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fitted.fit(scaled if len(scaled) > 1 else np.repeat(scaled, 2, axis=0))
        mixtures.append(Mixture(fitted.weights_, fitted.means_, fitted.precisions_cholesky_))
    return Mixtures(classes, scaler, tuple(mixtures))
