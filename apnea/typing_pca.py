"""Type an event from the principal components of its 21 characteristics."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from scipy.special import softmax

from acquisition.recording import Floats
from apnea.characteristics import NAMES, Characteristics
from apnea.typing_rules import TYPES

MODEL_FORMAT_VERSION = 1
MODEL_FILE = "typing_model.json"
_EXPLAINED_VARIANCE = 0.97
_LARGEST_SCORE = 4.0  # standard deviations: one odd characteristic must not decide the type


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

    def probabilities(self, event: Characteristics) -> Floats:
        scores = self.components @ _standardised(_vector(event), self.mean, self.scale)
        return softmax(self.weights @ scores + self.intercepts)


TypingModel = dict[str, PcaClassifier]
"""One classifier for each value of `channels_of`."""


def channels_of(event: Characteristics) -> str:
    """The channels that tell of this event: "both", "sound" or "bend"."""
    if np.isnan(event.airflow):
        return "bend"
    return "sound" if np.isnan(event.effort) else "both"


def fit_classifier(events: Sequence[Characteristics], types: Sequence[str]) -> PcaClassifier:
    """Fit on events of all four types. A characteristic that no event has gets no weight."""
    from sklearn.decomposition import PCA
    from sklearn.linear_model import LogisticRegression

    table = np.ma.masked_invalid([_vector(event) for event in events])
    mean, scale = table.mean(axis=0).filled(0), table.std(axis=0).filled(0)
    scale[scale == 0] = 1
    scores = _standardised(table.filled(np.nan), mean, scale)
    components = PCA(_EXPLAINED_VARIANCE, svd_solver="full").fit(scores).components_
    regression = LogisticRegression(class_weight="balanced", max_iter=2000)
    # Light samples strengthen the penalty, whose own argument differs between releases.
    labels = [TYPES.index(kind) for kind in types]
    regression.fit(scores @ components.T, labels, sample_weight=np.full(len(labels), 0.3))
    return PcaClassifier(mean, scale, components, regression.coef_, regression.intercept_)


def model_to_json(model: TypingModel, *, fitted_on: str) -> str:
    def plain(classifier: PcaClassifier) -> dict[str, Any]:
        return {name: (array.round(5) + 0.0).tolist() for name, array in vars(classifier).items()}

    document = {
        "format_version": MODEL_FORMAT_VERSION,
        "fitted_on": fitted_on,
        "characteristics": NAMES,
        "types": TYPES,
        "classifiers": {channels: plain(classifier) for channels, classifier in model.items()},
    }
    return json.dumps(document).replace("], ", "],\n") + "\n"


@cache
def shipped_model() -> TypingModel:
    document = json.loads(resources.files("apnea").joinpath(MODEL_FILE).read_text("utf-8"))
    return {
        channels: PcaClassifier(**{name: np.array(values) for name, values in arrays.items()})
        for channels, arrays in document["classifiers"].items()
    }


def _vector(event: Characteristics) -> Floats:
    return np.array([getattr(event, name) for name in NAMES])


def _standardised(values: Floats, mean: Floats, scale: Floats) -> Floats:
    """An unknown characteristic takes the mean, which argues for no type."""
    return np.clip(np.nan_to_num((values - mean) / scale), -_LARGEST_SCORE, _LARGEST_SCORE)
