"""The documents of `post-apnea features`, `train` and `predict`."""

from typing import TypedDict

from chestspot.documents.companions.shared import (
    ClassificationScores,
    PredictionSummary,
    RecordingHeader,
    SettingValues,
    TrainingReport,
    TrainingSet,
)


class PostApneaFeatures(RecordingHeader):
    """post-apnea-features.json."""

    valid_time_s: float
    episodes: int
    labels: dict[str, int] | None
    """The number of episodes of each class. None without a label file or a scoring."""
    features: list[str]
    settings: SettingValues
    warnings: list[str]


class DetectionScores(TypedDict):
    """Post-apnea sounds against all other episodes. A ratio without a denominator is None."""

    sensitivity: float | None
    specificity: float | None
    precision: float | None
    false_positive_rate: float | None
    false_negative_rate: float | None
    tp: int
    fn: int
    fp: int
    tn: int


class CaseScores(TypedDict):
    """One of the paper's four choices of training set, before and after the false-alarm check."""

    subjects: int
    before_check: DetectionScores
    after_check: DetectionScores


class PostApneaValidation(TrainingSet):
    """The `validation` of a post-apnea model file."""

    leave_one_patient_out: ClassificationScores
    cases: dict[str, CaseScores | None]
    """None for a case in which no subject could be tested."""


class PostApneaReport(TrainingReport, PostApneaValidation):
    """MODEL-validation.json of a post-apnea model."""


class PostApneaPrediction(PredictionSummary):
    """post-apnea.json."""

    valid_time_s: float
    """The time in which breathing is audible, on which the apnea index is based."""
    episodes: int
    classes: dict[str, int | None]
    """The number of episodes of each class. None for a class that the model has not learned."""
    false_alarms: int | None
    """Episodes classified as `post_apnea` that follow no pause in breathing."""
    apneas: int | None
    apnea_index_per_h: float | None
