"""From physiology to typed events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.detection.baseline import Relative
from apnea.detection.confidence import Verdict
from apnea.settings import Settings
from apnea.spans import Span
from apnea.typing.characteristics import Characteristics, measure_event
from apnea.typing.efforts import Efforts
from apnea.typing.pca import TypingModel, channels_of
from apnea.typing.rules import TYPES, rule_probabilities
from cardiorespiratory.physiology import Physiology

EVENT_TYPES = ("obstructive", "central", "mixed", "unclassified", "hypopnea")

_DISAGREEMENT_FACTOR = 0.8


@dataclass(frozen=True)
class Candidate(Span):
    verdict: Verdict


@dataclass(frozen=True)
class Event(Candidate):
    type: str
    confidence: float
    """From 0 to 1: that this is an event, lowered where the two typings disagree."""
    type_by_rules: str
    type_by_pca: str
    efforts: Efforts
    characteristics: Characteristics


def find_events(
    dips: Sequence[Span],
    verdicts: Sequence[Verdict],
    physiology: Physiology,
    relative: Relative,
    settings: Settings,
    model: TypingModel,
) -> tuple[list[Event], list[Candidate]]:
    """The events with their types, and the dips that are rejected."""
    events, rejected = [], []
    for span, verdict in zip(dips, verdicts, strict=True):
        if verdict.confidence >= settings.detection.min_confidence:
            efforts, measured = measure_event(span, relative, physiology)
            shown = shown_types(channels_of(measured), physiology)
            events.append(_typed(span, verdict, efforts, measured, shown, settings, model))
        else:
            rejected.append(Candidate(span.onset_s, span.end_s, verdict))
    return events, rejected


def shown_types(channels: str, physiology: Physiology) -> tuple[str, ...]:
    """The types that these channels can tell."""
    if channels == "both":
        return TYPES
    if channels == "sound":  # silence does not prove a still chest
        return ("obstructive", "hypopnea")
    # A chest that moves a little may pass air or not. Real chest belts lie still in obstructive
    # apneas too; only a sensor fine enough to feel the pulse can vouch that there is no effort.
    return ("central", "hypopnea") if physiology.quality.bend_has_pulse else ("hypopnea",)


def _typed(
    span: Span,
    verdict: Verdict,
    efforts: Efforts,
    measured: Characteristics,
    shown: tuple[str, ...],
    settings: Settings,
    model: TypingModel,
) -> Event:
    reported, by_rules, by_pca = type_event(measured, shown, settings, model)
    return Event(
        span.onset_s,
        span.end_s,
        verdict,
        type=reported,
        confidence=verdict.confidence * (1 if by_rules == by_pca else _DISAGREEMENT_FACTOR),
        type_by_rules=by_rules,
        type_by_pca=by_pca,
        efforts=efforts,
        characteristics=measured,
    )


def type_event(
    measured: Characteristics, shown: tuple[str, ...], settings: Settings, model: TypingModel
) -> tuple[str, str, str]:
    """The type to report, that by the rules and that by the PCA."""
    rules = rule_probabilities(measured, settings.typing)
    pca = model[channels_of(measured)].probabilities(measured, rules)
    return _likeliest((rules + pca) / 2, shown), _likeliest(rules, shown), _likeliest(pca, shown)


def _likeliest(probabilities: Floats, shown: tuple[str, ...]) -> str:
    """Hypopnea or apnea first, then which apnea, as far as the channels can show it."""
    *apneas, hypopnea = probabilities
    kind = "hypopnea" if hypopnea > 0.5 else TYPES[int(np.argmax(apneas))]
    return kind if kind in shown else "unclassified"
