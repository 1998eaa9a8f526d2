"""Typing models as JSON: the shipped one, and a lab's own."""

import json
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.limits import LARGEST_MODEL_MB
from acquisition.recording import Floats
from acquisition.text.decoding import FilePath, decode, read_whole
from acquisition.text.toml import check_version
from apnea.typing.characteristics import NAMES
from apnea.typing.model_document import StoredClassifier, TypingModelDocument, TypingValidation
from apnea.typing.pca import PcaClassifier, TypingModel
from apnea.typing.rules import TYPES

MODEL_FORMAT_VERSION = 1
MODEL_FILE = "model.json"
_DECIMALS = 5
_LARGEST_NUMBER = 1e9  # no fit comes near it, so a larger one means a damaged file


def model_to_json(
    model: TypingModel, *, fitted_on: str, validation: TypingValidation | None = None
) -> str:
    """Write a model as the text of its file. `fitted_on` describes its training data."""
    document = TypingModelDocument(
        format_version=MODEL_FORMAT_VERSION,
        fitted_on=fitted_on,
        validation=validation,
        characteristics=list(NAMES),
        types=list(TYPES),
        classifiers={channels: _stored(classifier) for channels, classifier in model.items()},
    )
    return json.dumps(document).replace("], ", "],\n") + "\n"


@cache
def shipped_model() -> TypingModel:
    """Load the model that comes with chestspot."""
    return _from_json(resources.files("apnea.typing").joinpath(MODEL_FILE).read_text("utf-8"))


def load_model(path: FilePath) -> TypingModel:
    """Load a lab's model. The shipped one stands in for channels that it was not fitted on."""
    path = Path(path)
    text = decode(read_whole(path, limit_mb=LARGEST_MODEL_MB, what="typing model"), path)
    try:
        return shipped_model() | _from_json(text)
    except ChestspotError as error:
        raise ChestspotError(f"Typing model {path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ChestspotError(
            f"{path} is no typing model, or is damaged. Make one with chestspot train-typing."
        ) from None


def _from_json(text: str) -> TypingModel:
    """Parse a model's file. Raises ValueError if it is empty or made for other features."""
    document: TypingModelDocument = json.loads(text)
    classifiers = document["classifiers"]
    check_version(document["format_version"], MODEL_FORMAT_VERSION)
    if tuple(document["characteristics"]) != NAMES or not classifiers:
        raise ValueError
    return {channels: _classifier(stored) for channels, stored in classifiers.items()}


def _stored(classifier: PcaClassifier) -> StoredClassifier:
    """Round a classifier's arrays, and turn them into lists."""

    def rounded(array: Floats) -> Floats:
        return array.round(_DECIMALS) + 0.0  # the sum turns -0.0 into 0.0

    return StoredClassifier(
        mean=rounded(classifier.mean).tolist(),
        scale=rounded(classifier.scale).tolist(),
        components=rounded(classifier.components).tolist(),
        weights=rounded(classifier.weights).tolist(),
        intercepts=rounded(classifier.intercepts).tolist(),
        types=list(classifier.types),
    )


def _classifier(stored: StoredClassifier) -> PcaClassifier:
    """Rebuild a classifier. Raises ValueError if its shapes, numbers or types are impossible."""
    classifier = PcaClassifier(
        mean=np.array(stored["mean"], float),
        scale=np.array(stored["scale"], float),
        components=np.array(stored["components"], float),
        weights=np.array(stored["weights"], float),
        intercepts=np.array(stored["intercepts"], float),
        types=tuple(stored["types"]) if "types" in stored else TYPES,
    )
    n_features, n_types = len(NAMES), len(classifier.types)
    n_components = len(classifier.components)
    expected_shapes = [
        (classifier.mean, (n_features,)),
        (classifier.scale, (n_features,)),
        (classifier.components, (n_components, n_features)),
        (classifier.weights, (n_types, n_components)),
        (classifier.intercepts, (n_types,)),
    ]
    for array, shape in expected_shapes:
        if array.shape != shape or not (np.abs(array) < _LARGEST_NUMBER).all():
            raise ValueError
    if not (classifier.scale > 0).all() or len(set(classifier.types) & set(TYPES)) != n_types:
        raise ValueError
    return classifier
