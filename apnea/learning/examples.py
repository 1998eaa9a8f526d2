"""Labelled feature vectors, and what every classifier has in common."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from cardiorespiratory.numerics.series import Indices, Mask

Words = NDArray[np.str_]

LEAST_PER_CLASS = 5
LEAST_SUBJECTS = 2


@dataclass(frozen=True)
class Examples:
    features: Floats
    """One row an example; NaN where a value is unknown."""
    labels: Words
    subjects: Words

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, chosen: Mask | Indices) -> "Examples":
        return Examples(self.features[chosen], self.labels[chosen], self.subjects[chosen])

    @staticmethod
    def labelled(features: Floats, labels: Words, subject: str) -> "Examples":
        """The rows of one subject that have a label."""
        return Examples(features, labels, np.full(len(labels), subject))[labels != ""]

    @staticmethod
    def joined(parts: Sequence["Examples"]) -> "Examples":
        return Examples(
            np.concatenate([part.features for part in parts]),
            np.concatenate([part.labels for part in parts]),
            np.concatenate([part.subjects for part in parts]),
        )

    @property
    def counts(self) -> Counter[str]:
        return Counter(self.labels.tolist())

    def at_most(self, per_class: int) -> "Examples":
        """A fixed random sample, which bounds the time that a fit takes."""
        order = np.random.default_rng(0).permutation(len(self))
        labels = self.labels[order]
        kept = [order[labels == name][:per_class] for name in self.counts]
        return self[np.sort(np.concatenate(kept))]

    def shuffled(self, seed: int) -> "Examples":
        """The control: with labels dealt at random, an honest validation falls to chance."""
        return replace(self, labels=np.random.default_rng(seed).permutation(self.labels))


class StoredScaler(TypedDict):
    """The scaling in a model file. Each list has one value for each feature."""

    mean: list[float]
    scale: list[float]


class StoredClassifier(StoredScaler):
    """The keys that the `classifier` of every model file has. Each kind adds its own."""

    kind: str
    """`gmm` or `svm`."""


class Classifier(Protocol):
    @property
    def classes(self) -> tuple[str, ...]: ...

    def predict(self, features: Floats) -> Words: ...

    def to_plain(self) -> StoredClassifier:
        """The classifier as its model file holds it."""


Learner = Callable[[Examples], Classifier]
"""Everything that is fitted, scaling included, happens inside this call."""


def learnable(examples: Examples, classes: Sequence[str], what: str) -> tuple[str, ...]:
    """Those of `classes` with enough examples. Too few classes or subjects are refused."""
    counts = examples.counts
    enough = tuple(name for name in classes if counts[name] >= LEAST_PER_CLASS)
    if len(enough) < 2:
        found = ", ".join(f"{counts[name]} {name}" for name in classes if counts[name])
        raise ChestspotError(
            f"Training needs two classes with {LEAST_PER_CLASS} labelled {what} each, and found "
            f"{found or 'none'}. Add recordings or labels, and check the labels' times."
        )
    if len(set(examples.subjects[np.isin(examples.labels, enough)])) < LEAST_SUBJECTS:
        raise ChestspotError(
            f"Training needs labelled {what} of {LEAST_SUBJECTS} or more subjects, so that it can "
            "be tested on one that it has not heard. Add a subject to the table."
        )
    return enough


@dataclass(frozen=True)
class Scaler:
    """Zero mean and unit variance. An unknown value becomes the mean."""

    mean: Floats
    scale: Floats

    @staticmethod
    def fit(features: Floats) -> "Scaler":
        known = np.isfinite(features)
        count = np.maximum(known.sum(axis=0), 1)
        mean = features.sum(axis=0, where=known) / count
        scale = np.sqrt(np.square(features - mean).sum(axis=0, where=known) / count)
        return Scaler(mean, np.where(scale > 1e-9, scale, 1.0))

    def __call__(self, features: Floats) -> Floats:
        return np.clip(np.nan_to_num((features - self.mean) / self.scale), -1e3, 1e3)

    def to_plain(self) -> StoredScaler:
        return StoredScaler(mean=self.mean.tolist(), scale=self.scale.tolist())

    @staticmethod
    def from_plain(stored: StoredScaler, size: int) -> "Scaler":
        return Scaler(stored_array(stored["mean"], size), stored_array(stored["scale"], size, 1e-9))


def stored_array(stored: object, shape: int | tuple[int, ...], least: float = -1e12) -> Floats:
    """Numbers from a model file. Raises ValueError unless their shape and size are sound."""
    array = np.array(stored, float)
    if array.shape != np.empty(shape, bool).shape or not ((array >= least) & (array < 1e12)).all():
        raise ValueError
    return array
