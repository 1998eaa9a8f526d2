"""Models as JSON: plain numbers, so that opening one runs nothing."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Generic, NotRequired, TypedDict, TypeVar

from acquisition.errors import ChestspotError
from acquisition.text.decoding import FilePath, decode, printable, read_whole
from acquisition.text.toml import check_version
from apnea.learning.examples import Classifier, StoredClassifier, stored_array
from apnea.learning.validation import Validation, read_validation
from cardiorespiratory.sound_channel import Sound
from cardiorespiratory.thresholds import Checked

MODEL_FORMAT_VERSION = 1

_LARGEST_MODEL_MB = 20
_SAME_BANDWIDTH = 0.01

S = TypeVar("S", bound=Checked)


class ModelFile(TypedDict):
    """A post-apnea or obstruction model file."""

    format_version: int
    method: str
    bandwidth_hz: float
    settings: dict[str, float | str]
    """The fields of the method's settings dataclass."""
    features: list[str]
    classes: list[str]
    validation: NotRequired[Mapping[str, object]]
    """The method's cross-validation results. A file without them loads as an untested model."""
    classifier: StoredClassifier


@dataclass(frozen=True)
class Method(Generic[S]):
    """What a model of one method must look like."""

    name: str
    classes: tuple[str, ...]
    features: Callable[[float], Sequence[str]]
    """Their names at a bandwidth."""
    settings: type[S]
    classifier: Callable[[Any, tuple[str, ...], int], Classifier]
    """Checks and reads a file's `classifier`, given its classes and the number of features."""

    def alike(self, one_hz: float, other_hz: float) -> bool:
        """Whether features at these two bandwidths can be mixed."""
        near = abs(one_hz / other_hz - 1) <= _SAME_BANDWIDTH
        return near and self.features(one_hz) == self.features(other_hz)


@dataclass(frozen=True)
class Model(Generic[S]):
    method: Method[S]
    bandwidth_hz: float
    settings: S
    """Those of the training, with which it also predicts."""
    classifier: Classifier
    tested: Any = None
    """The `validation` of its file."""

    @property
    def validation(self) -> Validation:
        return read_validation(self.method.name, self.tested)

    def check(self, sound: Sound) -> None:
        """Every feature depends on the bandwidth, so another one would give confident nonsense."""
        if not self.method.alike(sound.bandwidth_hz, self.bandwidth_hz):
            remedy = (
                f"Train a model at its rate, or resample it with: chestspot {self.method.name} "
                f"predict --rate {2 * self.bandwidth_hz:g}."
                if sound.bandwidth_hz > self.bandwidth_hz
                else f"Train a model with --rate {sound.rate_hz:g}."
            )
            raise ChestspotError(
                f"The {self.method.name} model was trained at a bandwidth of {self.bandwidth_hz:g} "
                f"Hz, and the sound of {sound.recording.path} has {sound.bandwidth_hz:g} Hz. "
                + remedy
            )

    def to_json(self, validation: Mapping[str, object]) -> str:
        document = ModelFile(
            format_version=MODEL_FORMAT_VERSION,
            method=self.method.name,
            bandwidth_hz=self.bandwidth_hz,
            settings=asdict(self.settings),
            features=list(self.method.features(self.bandwidth_hz)),
            classes=list(self.classifier.classes),
            validation=validation,
            classifier=self.classifier.to_plain(),
        )
        return json.dumps(document, allow_nan=False).replace("], ", "],\n") + "\n"


def load_model(path: FilePath | None, method: Method[S]) -> Model[S]:
    remedy = f"Make one with: chestspot {method.name} train TABLE --out MODEL."
    if path is None:
        raise ChestspotError(
            f"Predicting needs a model, given with --model. None is shipped, because it has to be "
            f"trained on your own labelled recordings. {remedy}"
        )
    path = Path(path)
    raw = read_whole(path, limit_mb=_LARGEST_MODEL_MB, what="model")
    try:
        return _model(json.loads(decode(raw, path)), method)
    except ChestspotError as error:
        raise ChestspotError(f"Model {path}: {printable(str(error), 300)}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise ChestspotError(f"{path} is no {method.name} model, or is damaged. {remedy}") from None


def _model(document: ModelFile, method: Method[S]) -> Model[S]:
    """`document` is unchecked JSON. `load_model` reports a missing key or wrong type as damage."""
    if document["method"] != method.name:
        raise ChestspotError(
            f"it is for the method {printable(document['method'])!r}. Give one from chestspot "
            f"{method.name} train."
        )
    check_version(document["format_version"], MODEL_FORMAT_VERSION)
    bandwidth_hz = float(stored_array(document["bandwidth_hz"], (), 1))
    features, classes = method.features(bandwidth_hz), tuple(document["classes"])
    if (
        document["features"] != list(features)
        or len(set(classes) & set(method.classes)) != len(classes)
        or len(classes) < 2
    ):
        raise ValueError
    classifier = method.classifier(document["classifier"], classes, len(features))
    settings = method.settings(**document["settings"])
    return Model(method, bandwidth_hz, settings, classifier, document.get("validation"))
