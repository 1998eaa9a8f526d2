"""The documents of `obstruction features`, `train` and `predict`."""

from typing import TypedDict

from chestspot.documents.companions.shared import (
    ClassificationScores,
    PredictionSummary,
    RecordingHeader,
    SettingValues,
    TrainingReport,
    TrainingSet,
)

ConfusionShares = dict[str, dict[str, float | None]]
"""Shares of each labelled class, by labelled class and then by predicted class."""


class ObstructionFeatures(RecordingHeader):
    """obstruction-features.json."""

    valid_time_s: float
    epochs: int
    labels: dict[str, int] | None
    """The number of snore epochs with each label. None without a pressure or a label file."""
    features: list[str]
    settings: SettingValues
    warnings: list[str]


class FoldScores(ClassificationScores):
    """A cross-validation, with the mean and standard deviation of its folds' confusion matrices."""

    fold_mean: ConfusionShares
    fold_sd: ConfusionShares


class SvmParameters(TypedDict):
    """The strategy of the fitted model, and the C and gamma that the grid search chose."""

    strategy: str
    penalty: float
    gamma: float


class ObstructionValidation(TrainingSet):
    """The `validation` of an obstruction model file. Both cross-validations are by strategy."""

    ten_fold: dict[str, FoldScores]
    leave_one_patient_out: dict[str, FoldScores]
    model: SvmParameters
    normal_epochs: int
    """Epochs labelled `normal`, which are counted but not learned."""


class ObstructionReport(TrainingReport, ObstructionValidation):
    """MODEL-validation.json of an obstruction model."""


class ObstructionPrediction(PredictionSummary):
    """obstruction.json. A severity that the model has not learned has no count and no share."""

    valid_time_s: float
    epochs: int
    severity: dict[str, int | None]
    severity_share: dict[str, float | None]
