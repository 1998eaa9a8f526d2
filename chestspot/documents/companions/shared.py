"""The parts that the documents of several companion methods have in common.

In every document, None stands for a value that is unknown.
"""

from typing import TYPE_CHECKING, TypedDict

if TYPE_CHECKING:
    from acquisition.night.description import RecordingDescription
    from apnea.learning.validation import ValidationSummary

FORMAT_VERSION = 1

SettingValues = dict[str, float | str]
"""The fields of a method's settings dataclass."""


class Summary(TypedDict):
    """The keys that every document of a companion method has."""

    format_version: int
    warnings: list[str]


class RecordingHeader(TypedDict):
    """The first keys of a document about one recording."""

    format_version: int
    recording: "RecordingDescription"
    bandwidth_hz: float
    """Half the sampling rate at which the sound was analysed."""


class PredictionSummary(RecordingHeader):
    """The keys that the predictions of both classifiers have."""

    model_validation: "ValidationSummary"
    warnings: list[str]


class TrainingSet(TypedDict):
    """What a classifier was trained on. It names no subject and no recording."""

    subjects: int
    examples: dict[str, int]
    """The number of labelled examples of each class."""
    origins: list[str]
    """`simulated` and `dubbed` (resynthesised sound), if any recording was."""


class TrainingReport(TrainingSet):
    """The keys that MODEL-validation.json has for both classifiers."""

    format_version: int
    bandwidth_hz: float
    settings: SettingValues
    warnings: list[str]


class ClassificationScores(TypedDict):
    """The result of one cross-validation. Shares run from 0 to 1."""

    accuracy: float | None
    balanced_accuracy: float | None
    recall: dict[str, float | None]
    """By class."""
    confusion: dict[str, dict[str, int]]
    """The number of examples, by labelled class and then by predicted class."""
