"""The keys and types of a typing model's JSON file. Importing them does not load NumPy."""

from typing import NotRequired, TypedDict


class StoredClassifier(TypedDict):
    """The fields of a `PcaClassifier`, with its arrays as lists."""

    mean: list[float]
    scale: list[float]
    components: list[list[float]]
    weights: list[list[float]]
    intercepts: list[float]
    types: NotRequired[list[str]]
    """The event types that it was fitted on. Without this key, all four."""


class TypingValidation(TypedDict):
    """The leave-one-subject-out test of a model, on events that match one of the PSG's."""

    subjects: int
    events: int
    accuracy: float
    """The share of the events whose reported type is the PSG's."""
    balanced_accuracy: float
    """The mean of `recall` over the types that occur."""
    accuracy_of_pca: float
    """The accuracy of the classifier alone, without the rules."""
    accuracy_with_shipped_model: float
    recall: dict[str, float | None]
    """By the PSG's type. None for a type that does not occur."""
    confusion: dict[str, dict[str, int]]
    """The number of events by the PSG's type, and then by ours."""
    origins: list[str]
    """`dubbed` and `simulated`, if any of the nights were."""


class TypingModelDocument(TypedDict):
    """The whole file."""

    format_version: int
    fitted_on: str
    validation: TypingValidation | None
    characteristics: list[str]
    """The names of the features, in the order of the arrays."""
    types: list[str]
    classifiers: dict[str, StoredClassifier]
    """By the channels that are usable in an event: `both`, `sound` or `bend`."""
