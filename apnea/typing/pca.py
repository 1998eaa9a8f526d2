"""Type an event from the principal components of its 21 characteristics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from acquisition.recording import Floats
from apnea.typing.characteristics import NAMES, Characteristics
from apnea.typing.rules import TYPES

# These numbers were chosen by hand, on simulated nights.
_EXPLAINED_VARIANCE = 0.97
"""As many principal components are kept as explain this share of the variance."""
_LARGEST_SCORE = 4.0
"""In standard deviations, so that one odd characteristic cannot decide the type."""
_LEAST_SCALE = 1e-4
"""A characteristic with a smaller standard deviation is constant, and is not scaled."""
_SAMPLE_WEIGHT = 0.3
"""Light samples strengthen the penalty, whose own argument differs between releases of sklearn."""
_MOST_ITERATIONS = 2000


@dataclass(frozen=True)
class PcaClassifier:
    """Standardisation, PCA and a multinomial logistic regression, as plain arrays."""

    mean: Floats
    scale: Floats
    components: Floats
    """Shape (components, 21)."""
    weights: Floats
    """Shape (types, components)."""
    intercepts: Floats
    types: tuple[str, ...] = TYPES
    """The types that it was fitted on."""

    def scores(self, event: Characteristics) -> Floats:
        """Compute where the event lies along each principal component."""
        return self.components @ _standardised(_vector(event), self.mean, self.scale)

    def probabilities(self, event: Characteristics, by_rules: Floats) -> Floats:
        """Give the probability of each of TYPES. One that it never saw keeps that by the rules."""
        seen = [TYPES.index(kind) for kind in self.types]
        probabilities = by_rules.copy()
        probabilities[seen] = by_rules[seen].sum() * softmax(
            self.weights @ self.scores(event) + self.intercepts
        )
        return probabilities


TypingModel = dict[str, PcaClassifier]
"""One classifier for each value of `channels_of`."""


def channels_of(event: Characteristics) -> str:
    """Name the channels that show this event: "both", "sound" or "bend"."""
    if np.isnan(event.airflow):
        return "bend"
    return "sound" if np.isnan(event.effort) else "both"


def fit_classifier(events: Sequence[Characteristics], types: Sequence[str]) -> PcaClassifier:
    """Fit on events of two types or more. A characteristic that no event has gets no weight."""
    from sklearn.decomposition import PCA
    from sklearn.linear_model import LogisticRegression

    table = np.ma.masked_invalid([_vector(event) for event in events])
    mean, scale = table.mean(axis=0).filled(0), table.std(axis=0).filled(0)
    scale[scale < _LEAST_SCALE] = 1
    scores = _standardised(table.filled(np.nan), mean, scale)
    components = PCA(_EXPLAINED_VARIANCE, svd_solver="full").fit(scores).components_
    regression = LogisticRegression(class_weight="balanced", max_iter=_MOST_ITERATIONS)
    labels = [TYPES.index(kind) for kind in types]
    regression.fit(
        scores @ components.T, labels, sample_weight=np.full(len(labels), _SAMPLE_WEIGHT)
    )
    weights, intercepts = regression.coef_, regression.intercept_
    if len(weights) == 1:  # two types give one row: the second against the first
        weights, intercepts = np.vstack([0 * weights, weights]), np.r_[0, intercepts]
    seen = tuple(TYPES[index] for index in regression.classes_)
    return PcaClassifier(
        mean=mean,
        scale=scale,
        components=components,
        weights=weights,
        intercepts=intercepts,
        types=seen,
    )


def _vector(event: Characteristics) -> Floats:
    """List an event's characteristics in the order of NAMES."""
    return np.array([getattr(event, name) for name in NAMES])


def _standardised(values: Floats, mean: Floats, scale: Floats) -> Floats:
    """Standardise characteristics. An unknown one takes the mean, which argues for no type."""
    return np.clip(np.nan_to_num((values - mean) / scale), -_LARGEST_SCORE, _LARGEST_SCORE)
