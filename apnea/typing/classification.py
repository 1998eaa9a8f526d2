"""Give each event its type, from the rules and from the PCA together."""

from collections import Counter
from dataclasses import replace

import numpy as np

from acquisition.recording import Floats
from apnea.candidates import Candidate, CandidateTable
from apnea.detection.baseline import RelativeBreathing
from apnea.typing.characteristics import Characteristics, measure_event
from apnea.typing.pca import TypingModel, channels_of
from apnea.typing.rules import TYPES, TypingSettings, rule_probabilities
from cardiorespiratory.physiology import Physiology

_HYPOPNEA_PROBABILITY = 0.5
"""An event is a hypopnea if that is likelier than all types of apnea together."""
_DISAGREEMENT_FACTOR = 0.8
"""It lowers the confidence that events.csv shows, and no index. Chosen by hand."""


def type_events(
    candidates: CandidateTable,
    relative: RelativeBreathing,
    physiology: Physiology,
    settings: TypingSettings,
    model: TypingModel,
) -> CandidateTable:
    """Fill in the efforts, the characteristics and the type of each row that is an event."""
    measured = {event: measure_event(event, relative, physiology) for event in candidates.events}
    # Each set of channels has principal components of its own, and one plot can show only one set.
    seen_by = Counter(channels_of(characteristics) for _, characteristics in measured.values())
    usual_channels = max(seen_by, key=seen_by.__getitem__, default=None)

    def typed(event: Candidate) -> Candidate:
        efforts, characteristics = measured[event]
        channels = channels_of(characteristics)
        possible = classifiable_types(channels, physiology)
        reported, by_rules, by_pca = classify(characteristics, possible, settings, model)
        pca_scores = model[channels].scores(characteristics)[:2].round(3).tolist()
        return replace(
            event,
            type=reported,
            type_by_rules=by_rules,
            type_by_pca=by_pca,
            effort_times_s=efforts.times_s,
            effort_source=efforts.source,
            characteristics=vars(characteristics),
            pca_scores=tuple(pca_scores) if channels == usual_channels else (),
        )

    with_signal = relative.channels
    return replace(
        candidates,
        rows=tuple(typed(row) if row.is_event else row for row in candidates),
        classifiable_types=classifiable_types(
            with_signal[0] if len(with_signal) == 1 else "both", physiology
        ),
    )


def classifiable_types(channels: str, physiology: Physiology) -> tuple[str, ...]:
    """List the types that "both" channels, the "sound" alone or the "bend" alone can show."""
    if channels == "both":
        return TYPES
    if channels == "sound":  # silence does not prove a still chest
        return ("obstructive", "hypopnea")
    # A chest that moves a little may pass air or not. Real chest belts lie still in obstructive
    # apneas too; only a sensor fine enough to show the pulse can vouch that there is no effort.
    return ("central", "hypopnea") if physiology.quality.bend_has_pulse else ("hypopnea",)


def classify(
    event: Characteristics, possible: tuple[str, ...], settings: TypingSettings, model: TypingModel
) -> tuple[str, str, str]:
    """Give one event's type to report, its type by the rules, and its type by the PCA.

    The first comes from the mean of both methods' probabilities. A type that is not among the
    `possible` ones becomes "unclassified".
    """
    by_rules = rule_probabilities(event, settings)
    by_pca = model[channels_of(event)].probabilities(event, by_rules)
    mean = (by_rules + by_pca) / 2
    return _likeliest(mean, possible), _likeliest(by_rules, possible), _likeliest(by_pca, possible)


def typed_confidence(event: Candidate) -> float | None:
    """Give the event's probability, lowered where the rules and the PCA disagree on its type."""
    if event.probability is None or event.type_by_rules == event.type_by_pca:
        return event.probability
    return event.probability * _DISAGREEMENT_FACTOR


def _likeliest(probabilities: Floats, possible: tuple[str, ...]) -> str:
    """Choose between hypopnea and apnea first, and then among the types of apnea."""
    *apneas, hypopnea = probabilities
    kind = "hypopnea" if hypopnea > _HYPOPNEA_PROBABILITY else TYPES[int(np.argmax(apneas))]
    return kind if kind in possible else "unclassified"
