"""The detector's step: from the candidate table to a probability for each row, and so to events."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from apnea.candidates import CandidateTable, Columns
from apnea.detection.model import DetectorModel
from apnea.detection.settings import DetectionSettings
from cardiorespiratory.oximetry import Oximetry

Detector = Callable[[Columns], ArrayLike]
"""It takes the candidate table as a dict of columns, and returns a probability for each row."""


def detect_events(
    candidates: CandidateTable,
    oximetry: Oximetry | None,
    settings: DetectionSettings,
    model: DetectorModel,
    detector: Detector | None = None,
) -> CandidateTable:
    """Give each candidate its probability, and make events of those that reach the threshold.

    A `detector` takes the place of the fitted `model` and its rules, and alone decides. The model
    then only supplies the context features, and the rows get no reasons.
    """
    candidates = candidates.with_features(model.context_features(candidates, oximetry))
    if not len(candidates):
        return candidates
    table = candidates.columns()
    probabilities = _checked((detector or model.probabilities)(table), len(candidates))
    reasons = [()] * len(candidates) if detector else model.reasons(table)
    return candidates.with_rows(
        replace(
            row,
            probability=probability,
            reasons=its_reasons,
            is_event=probability >= settings.min_confidence,
        )
        for row, probability, its_reasons in zip(
            candidates, probabilities.tolist(), reasons, strict=True
        )
    )


def _checked(answer: ArrayLike, rows: int) -> Floats:
    """Refuse a detector's answer unless it is one probability for each row."""
    wanted = f"Return one probability from 0 to 1 for each of the table's {rows} rows."
    try:
        given = np.asanyarray(answer)
    except (ValueError, TypeError):
        given = None
    if given is None or given.dtype.kind not in "biuf":
        raise ChestspotError(
            f"The detector returned {type(answer).__name__}, and not an array of numbers. {wanted}"
        )
    if given.shape != (rows,):
        hint = " Of `predict_proba`, take [:, 1]." if given.shape == (rows, 2) else ""
        raise ChestspotError(f"The detector returned the shape {given.shape}. {wanted}{hint}")
    probabilities = np.ma.filled(given.astype(np.float64), np.nan)
    if len(bad := np.flatnonzero(~((probabilities >= 0) & (probabilities <= 1)))):
        value = probabilities[bad[0]]
        hint = " A feature is NaN where its channel is missing." if np.isnan(value) else ""
        raise ChestspotError(f"The detector returned {value:g} for row {bad[0]}. {wanted}{hint}")
    return probabilities
