"""From physiology to typed events."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.baseline import Relative
from apnea.characteristics import Characteristics, characterise
from apnea.confidence import confidence
from apnea.detection import Span, find_spans
from apnea.efforts import Efforts, find_efforts
from apnea.settings import Settings
from apnea.typing_pca import TypingModel, channels_of
from apnea.typing_rules import TYPES, rule_probabilities
from cardiorespiratory.physiology import Physiology

EVENT_TYPES = ("obstructive", "central", "mixed", "unclassified", "hypopnea")

_DISAGREEMENT_FACTOR = 0.8

_SHOWN_BY = {
    "both": TYPES,
    # Silence does not prove a still chest, so sound shows neither a central nor a mixed apnea.
    "sound": ("obstructive", "hypopnea"),
    # A chest that moves a little may pass air or not.
    "bend": ("central", "hypopnea"),
}


@dataclass(frozen=True)
class Event(Span):
    type: str
    confidence: float
    """From 0 to 1: that this is an event, lowered where the two typings disagree."""
    type_by_rules: str
    type_by_pca: str
    efforts: Efforts
    characteristics: Characteristics
    components: tuple[float, float]
    """The event's place in the plane of the first two principal components."""


def find_events(
    physiology: Physiology, relative: Relative, settings: Settings, model: TypingModel
) -> list[Event]:
    cycles, breath_s = physiology.breaths.cycles, physiology.ventilation.breath_s
    events = []
    for span in find_spans(relative, cycles, breath_s, settings.detection):
        likelihood = confidence(span, relative)
        if likelihood >= settings.detection.min_confidence:
            efforts = find_efforts(span, physiology)
            measured = characterise(span, efforts, relative, physiology)
            events.append(_typed(span, likelihood, efforts, measured, settings, model))
    return events


def _typed(
    span: Span,
    likelihood: float,
    efforts: Efforts,
    measured: Characteristics,
    settings: Settings,
    model: TypingModel,
) -> Event:
    channels = channels_of(measured)
    rules = rule_probabilities(measured, settings.typing)
    pca = model[channels].probabilities(measured)
    by_rules, by_pca = _likeliest(rules, channels), _likeliest(pca, channels)
    first, second = model[channels].project(measured)[:2].tolist()
    return Event(
        span.onset_s,
        span.end_s,
        type=_likeliest((rules + pca) / 2, channels),
        confidence=likelihood * (1 if by_rules == by_pca else _DISAGREEMENT_FACTOR),
        type_by_rules=by_rules,
        type_by_pca=by_pca,
        efforts=efforts,
        characteristics=measured,
        components=(first, second),
    )


def _likeliest(probabilities: Floats, channels: str) -> str:
    """Hypopnea or apnea first, then which apnea, as far as the channels can show it."""
    *apneas, hypopnea = probabilities
    kind = "hypopnea" if hypopnea > 0.5 else TYPES[int(np.argmax(apneas))]
    return kind if kind in _SHOWN_BY[channels] else "unclassified"
