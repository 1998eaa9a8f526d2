"""Folds, held-out predictions, their confusion matrix, and the search among learners."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from acquisition.recording import Floats
from apnea.learning.examples import Examples, Learner, Words
from cardiorespiratory.numerics.series import Indices, known_mean

_SEARCH_FOLDS = 3
_SEARCH_PER_CLASS = 200

L = TypeVar("L", bound=Learner)


def subject_folds(examples: Examples) -> Indices:
    """The fold of each example: one for each subject."""
    return np.unique(examples.subjects, return_inverse=True)[1]


def mixed_folds(examples: Examples, count: int) -> Indices:
    """Each class dealt evenly, at random. One subject's examples land on both sides."""
    order = np.random.default_rng(0).permutation(len(examples))
    folds = np.empty(len(examples), np.intp)
    folds[order[np.argsort(examples.labels[order], kind="stable")]] = np.arange(len(order)) % count
    return folds


def held_out(
    learner: Learner, examples: Examples, folds: Indices, step: Callable[[], None] | None = None
) -> Words:
    """Each example's class, from a classifier that was made without its fold."""
    predicted = np.empty_like(examples.labels)
    for fold in np.unique(folds):
        tested = folds == fold
        predicted[tested] = learner(examples[~tested]).predict(examples.features[tested])
        if step:
            step()
    return predicted


def best_learner(learners: Sequence[L], examples: Examples) -> L:
    """The first with the highest balanced accuracy, on other subjects where there are enough."""
    examples = examples.at_most(_SEARCH_PER_CLASS)
    if len(examples) < _SEARCH_FOLDS:
        return learners[0]
    folds = subject_folds(examples) % _SEARCH_FOLDS
    classes = tuple(examples.counts)
    if any(len(set(folds[examples.labels == name])) < 2 for name in classes):
        folds = mixed_folds(examples, _SEARCH_FOLDS)

    def score(learner: Learner) -> float:
        predicted = held_out(learner, examples, folds)
        return Confusion.of(classes, examples.labels, predicted).balanced_accuracy

    return max(learners, key=score)


@dataclass(frozen=True)
class Confusion:
    classes: tuple[str, ...]
    counts: NDArray[np.int64]
    """A row for each true class, and a column for each predicted one."""

    @staticmethod
    def of(classes: Sequence[str], true: Words, predicted: Words) -> "Confusion":
        rows, columns = (x == np.array(classes)[:, None] for x in (true, predicted))
        return Confusion(tuple(classes), rows.astype(np.int64) @ columns.T)

    @property
    def shares(self) -> Floats:
        """Of each row; NaN for a class that did not occur."""
        totals = self.counts.sum(axis=1, keepdims=True)
        return self.counts / np.where(totals > 0, totals, np.nan)

    @property
    def accuracy(self) -> float:
        return float(self.counts.trace() / self.counts.sum())

    @property
    def balanced_accuracy(self) -> float:
        return known_mean(self.shares.diagonal())
