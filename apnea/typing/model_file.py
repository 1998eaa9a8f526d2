"""Typing models as JSON: the shipped one, and a lab's own."""

import json
from collections.abc import Mapping
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.limits import LARGEST_MODEL_MB
from acquisition.text.decoding import FilePath, decode, read_whole
from acquisition.text.toml import check_version
from apnea.typing.characteristics import NAMES
from apnea.typing.pca import PcaClassifier, TypingModel
from apnea.typing.rules import TYPES

MODEL_FORMAT_VERSION = 1
MODEL_FILE = "model.json"
_ARRAYS = ("mean", "scale", "components", "weights", "intercepts")


def model_to_json(
    model: TypingModel, *, fitted_on: str, validation: Mapping[str, Any] | None = None
) -> str:
    def plain(classifier: PcaClassifier) -> dict[str, Any]:
        arrays = {name: (getattr(classifier, name).round(5) + 0.0).tolist() for name in _ARRAYS}
        return {**arrays, "types": classifier.types}

    document = {
        "format_version": MODEL_FORMAT_VERSION,
        "fitted_on": fitted_on,
        "validation": validation,
        "characteristics": NAMES,
        "types": TYPES,
        "classifiers": {channels: plain(classifier) for channels, classifier in model.items()},
    }
    return json.dumps(document).replace("], ", "],\n") + "\n"


@cache
def shipped_model() -> TypingModel:
    return _from_json(resources.files("apnea.typing").joinpath(MODEL_FILE).read_text("utf-8"))


def load_model(path: FilePath) -> TypingModel:
    """A lab's model. The shipped one stands in for the channels that it was not fitted on."""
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
    document = json.loads(text)
    classifiers = document["classifiers"]
    check_version(document["format_version"], MODEL_FORMAT_VERSION)
    if tuple(document["characteristics"]) != NAMES or not classifiers:
        raise ValueError
    return {channels: _classifier(stored) for channels, stored in classifiers.items()}


def _classifier(stored: dict[str, Any]) -> PcaClassifier:
    arrays = {name: np.array(stored[name], float) for name in _ARRAYS}
    types = tuple(stored.get("types", TYPES))
    size, kept = len(NAMES), len(arrays["components"])
    shapes = [(size,), (size,), (kept, size), (len(types), kept), (len(types),)]
    if (
        [array.shape for array in arrays.values()] != shapes
        or not all((np.abs(array) < 1e9).all() for array in arrays.values())
        or not (arrays["scale"] > 0).all()
        or len(set(types) & set(TYPES)) != len(types)
    ):
        raise ValueError
    return PcaClassifier(**arrays, types=types)
