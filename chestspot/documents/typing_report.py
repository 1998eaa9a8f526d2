"""What `chestspot train-typing --json` prints."""

from apnea.typing.model_document import TypingValidation
from chestspot.documents.cohort import FailedNight

TYPING_REPORT_FORMAT_VERSION = 1


class TypingReport(TypingValidation):
    """The validation that is stored in the model's file, and the nights that it rests on."""

    format_version: int
    n: int
    """The nights that the model was fitted on."""
    failures: list[FailedNight]
    warnings: list[str]
