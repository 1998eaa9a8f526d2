"""The steps that `obstruction` and `post-apnea` take alike: both class labelled spans of sound."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from apnea.learning.examples import Words
from apnea.learning.validation import Validation
from cardiorespiratory.sound_channel import Sound
from chestspot.companions.findings import Columns, Findings
from chestspot.companions.labels import label_name, read_labels
from chestspot.companions.study import Entry
from chestspot.documents.companions.shared import PredictionSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

N = TypeVar("N")
P = TypeVar("P", bound=PredictionSummary)


class Labeller:
    """A row's labels. Its label file is read at once, so that a bad one costs no time."""

    def __init__(self, entry: Entry, sound: Sound, names: Sequence[str]) -> None:
        self.marked = read_labels(entry.files["labels"], names) if "labels" in entry.files else None
        self.warnings = self.marked.check_within(sound.recording.duration_s) if self.marked else []
        try:
            self.whole = label_name(entry.texts["label"], names) if "label" in entry.texts else ""
        except ValueError as error:
            raise ChestspotError(str(error)) from None

    def of(self, spans_s: Floats, derived: Words | None) -> Words:
        """The label file overrides what is `derived` from a PSG, and that the row's `label`."""
        labels = np.full(len(spans_s), self.whole, "U16")
        for others in (derived, self.marked.of(spans_s) if self.marked else None):
            labels = labels if others is None else np.where(others == "", labels, others)
        return labels


def labelled_nights(
    sounds: list[tuple[Entry, Sound]],
    label: Callable[[Entry, Sound], tuple[N, list[str]]],
    step: Callable[[], None],
) -> tuple[list[N], list[str]]:
    nights, warnings = [], []
    for entry, sound in sounds:
        with entry.named_in_errors():
            night, said = label(entry, sound)
        nights.append(night)
        warnings += entry.named([*sound.recording.warnings, *said])
        step()
    return nights, warnings


def prediction_findings(
    *,
    name: str,
    summary: P,
    tables: Mapping[str, Columns],
    draw: Callable[["Figure"], None],
    validation: Validation,
    inputs: Sequence[Path],
) -> Findings[P]:
    """The result of a prediction, with the model's validation added to each table and the plot."""
    scored_tables = {
        ending: {**table, "model_balanced_accuracy": [validation.score] * len(table["onset_s"])}
        for ending, table in tables.items()
    }
    title = validation.statement if validation.reliable else f"UNRELIABLE. {validation.statement}"

    def draw_with_title(figure: "Figure") -> None:
        draw(figure)
        figure.suptitle(title, size="medium")

    return Findings(
        name=name, summary=summary, tables=scored_tables, draw=draw_with_title, inputs=inputs
    )
