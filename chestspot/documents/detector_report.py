"""What `chestspot train-detector` reports. The model's file keeps the validation."""

from typing import NotRequired, TypedDict

from chestspot.documents.cohort import FailedNight


class DetectorFigures(TypedDict):
    """How one model does on the scored nights."""

    event_f1: float | None
    mean_error_per_h: float | None
    bias_per_h: float | None


class DetectorValidation(TypedDict):
    """The leave-one-subject-out figures of the new model, and those of the shipped one."""

    subjects: int
    events: int
    origins: list[str]
    left_out: DetectorFigures
    shipped: DetectorFigures
    left_out_without_oximeter: NotRequired[DetectorFigures]


class DetectorNight(TypedDict):
    """The indices of one night."""

    id: str
    psg_rdi: float | None
    left_out_rdi: float | None
    shipped_rdi: float | None


class DetectorReport(DetectorValidation):
    """The output of `--json`."""

    format_version: int
    n: int
    nights: list[DetectorNight]
    failures: list[FailedNight]
    warnings: list[str]
