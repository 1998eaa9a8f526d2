"""A support vector machine with a Gaussian kernel, one against one or one against all."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from acquisition.recording import Floats
from apnea.learning.cross_validation import best_learner
from apnea.learning.examples import Examples, Scaler, StoredClassifier, Words, stored_array

STRATEGIES = ("one-vs-one", "one-vs-all")
PENALTIES = (1.0, 10.0, 100.0, 1000.0)
GAMMAS = (0.002, 0.008, 0.032, 0.128)
"""For scaled features, of which there are about 30."""

_MOST_PER_CLASS = 2000
_ROWS_AT_ONCE = 256


class StoredSvm(StoredClassifier):
    """The `classifier` of an obstruction model file. Shapes are those of `Svm`."""

    strategy: str
    penalty: float
    gamma: float
    vectors: list[list[float]]
    weights: list[list[float]]
    intercepts: list[float]


@dataclass(frozen=True)
class Svm:
    classes: tuple[str, ...]
    scaler: Scaler
    strategy: str
    penalty: float
    gamma: float
    vectors: Floats
    weights: Floats
    """Shape (vectors, machines): a machine for each pair of classes, or for each class."""
    intercepts: Floats

    def decisions(self, features: Floats) -> Floats:
        """Shape (examples, machines); positive for the machine's first class."""
        parts = np.array_split(self.scaler(features), len(features) // _ROWS_AT_ONCE + 1)
        sums = [self._kernel(part) @ self.weights for part in parts]
        return np.concatenate(sums) + self.intercepts

    def predict(self, features: Floats) -> Words:
        scores = decisions = self.decisions(features)
        if self.strategy == "one-vs-one":
            sides = _sides(len(self.classes), self.strategy)
            margins = decisions @ sides
            # The margins only break a tie of votes.
            scores = np.sign(decisions) @ sides + margins / (1 + np.abs(margins)) / 2
        return np.array(self.classes)[scores.argmax(axis=1)]

    def _kernel(self, scaled: Floats) -> Floats:
        lengths = np.square(scaled).sum(axis=1)[:, None] + np.square(self.vectors).sum(axis=1)
        return np.exp(-self.gamma * np.maximum(lengths - 2 * scaled @ self.vectors.T, 0))

    def to_plain(self) -> StoredSvm:
        return StoredSvm(
            kind="svm",
            strategy=self.strategy,
            penalty=self.penalty,
            gamma=self.gamma,
            **self.scaler.to_plain(),
            vectors=self.vectors.tolist(),
            weights=self.weights.tolist(),
            intercepts=self.intercepts.tolist(),
        )

    @staticmethod
    def from_plain(stored: StoredSvm, classes: tuple[str, ...], size: int) -> "Svm":
        strategy = STRATEGIES[STRATEGIES.index(stored["strategy"])]
        machines = len(_sides(len(classes), strategy))
        count = int(np.clip(len(stored["vectors"]), 1, _MOST_PER_CLASS * len(classes)))
        penalty, gamma = stored_array([stored["penalty"], stored["gamma"]], 2, 1e-12).tolist()
        return Svm(
            classes=classes,
            scaler=Scaler.from_plain(stored, size),
            strategy=strategy,
            penalty=penalty,
            gamma=gamma,
            vectors=stored_array(stored["vectors"], (count, size)),
            weights=stored_array(stored["weights"], (count, machines)),
            intercepts=stored_array(stored["intercepts"], machines),
        )


def fit_svm(examples: Examples, *, strategy: str, penalty: float, gamma: float) -> Svm:
    """Both sides of each machine weigh the same, however many examples they have."""
    from sklearn import config_context
    from sklearn.svm import SVC

    examples = examples.at_most(_MOST_PER_CLASS)
    scaler = Scaler.fit(examples.features)
    scaled = scaler(examples.features)
    classes, members = np.unique(examples.labels, return_inverse=True)
    machines = _sides(len(classes), strategy)
    weights, intercepts = np.zeros((len(examples), len(machines))), np.zeros(len(machines))
    for index, sides in enumerate(machines if len(classes) > 1 else ()):
        rows = np.flatnonzero(sides[members])
        first = (sides[members[rows]] > 0).astype(np.intp)
        balance = (len(rows) / 2 / np.bincount(first))[first]
        with config_context(assume_finite=True, skip_parameter_validation=True):
            fitted = SVC(C=penalty, gamma=gamma).fit(scaled[rows], first, balance)
        weights[rows[fitted.support_], index] = fitted.dual_coef_[0]
        intercepts[index] = fitted.intercept_[0]
    used = weights.any(axis=1)
    return Svm(
        classes=tuple(classes.tolist()),
        scaler=scaler,
        strategy=strategy,
        penalty=penalty,
        gamma=gamma,
        vectors=scaled[used],
        weights=weights[used],
        intercepts=intercepts,
    )


def search_svm(examples: Examples, *, strategy: str) -> Svm:
    """The grid search, and the fit with its result. It sees nothing but these examples."""
    grid = [
        partial(fit_svm, strategy=strategy, penalty=penalty, gamma=gamma)
        for penalty in PENALTIES
        for gamma in GAMMAS
    ]
    return best_learner(grid, examples)(examples)


def _sides(classes: int, strategy: str) -> Floats:
    """Shape (machines, classes): 1 and -1 for the two sides, 0 for a class that takes no part."""
    each = np.eye(classes)
    if strategy == "one-vs-all":
        return 2 * each - 1
    return np.array([a - b for a, b in combinations(each, 2)]).reshape(-1, classes)
