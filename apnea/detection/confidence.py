"""How likely it is that a dip is an event, from its depth and its context.

Each piece of evidence adds to the log odds. docs/methods.md says how the weights were chosen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from acquisition.recording import Floats
from apnea.detection.baseline import Relative
from apnea.detection.candidates import Span
from cardiorespiratory.breathing.ventilation import ticks
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK
from cardiorespiratory.numerics.series import Mask, known_mean, known_quantile
from cardiorespiratory.physiology import Physiology
from cardiorespiratory.quality.reasons import Reason

_CLEAR_AIRFLOW = 0.13  # the noise of blocked efforts adds a little to the AASM's tenth
_CLEAR_EFFORT = 0.15
_CLEAR_CONFIDENCE = 0.8
_RESTLESS_SHARE = 0.08
_NEIGHBOUR_CREDIT = 0.7  # log odds lent to a neighbour, so that a series of weak dips adds up

_EVEN_DEPTH = {(False, True): 0.67, (True, True): 0.68, (True, False): 0.78}
"""The depth that argues neither way, by (airflow known, effort known). The chest falls least."""

_OBJECTIONS = {
    "depth": "too shallow",
    "duration": "too short for its depth",
    "plateau": "long and shallow, like a change of level",
    "evenness": "some breaths in it are ordinary",
    "pace": "quick shallow breaths",
    "recovery": "no recovery breaths",
    "regularity": "irregular breathing around it",
    "rest": "movement or speech nearby",
    "recurrence": "no events nearby",
}
_SUPPORT = {
    "depth": "deep",
    "duration": "long",
    "evenness": "low throughout",
    "recovery": "recovery breaths follow",
    "heart": "the heart rate rises after it",
    "regularity": "regular breathing around it",
    "recurrence": "other events nearby",
}
_WORTH_TELLING = 0.3


@dataclass(frozen=True)
class Verdict:
    confidence: float
    evidence: dict[str, float]
    """What each piece adds to the log odds."""

    @property
    def objections(self) -> str:
        """The strongest arguments against the event, in words."""
        first, *others = sorted(_OBJECTIONS, key=self.evidence.__getitem__)[:3]
        named = [first, *(name for name in others if self.evidence[name] < -0.5)]
        return "; ".join(_OBJECTIONS[name] for name in named)

    @property
    def arguments(self) -> list[tuple[str, float]]:
        """The weightier pieces of evidence in words, each with its log odds; the best first."""
        told = [
            ((_SUPPORT if weight > 0 else _OBJECTIONS)[name], weight)
            for name, weight in self.evidence.items()
            if abs(weight) >= _WORTH_TELLING
        ]
        total = sum(self.evidence.values())
        if self.confidence > expit(total) + 1e-9:
            told.append(("breathing all but stops at rest", float(logit(self.confidence)) - total))
        return sorted(told, key=lambda argument: -argument[1])


def judge(spans: list[Span], relative: Relative, physiology: Physiology) -> list[Verdict]:
    restless = (relative.unusable == Reason.MOVEMENT) | (
        physiology.quality.sound_reasons[::FRAMES_PER_TICK] == Reason.SPEECH
    )
    pieces = [_own_evidence(span, relative, restless, physiology) for span in spans]
    onsets_s = np.array([span.onset_s for span in spans])
    support = expit(np.array([sum(piece.values()) for piece in pieces]) + _NEIGHBOUR_CREDIT)
    verdicts = []
    for index, (span, evidence) in enumerate(zip(spans, pieces, strict=True)):
        evidence["recurrence"] = _recurrence(index, onsets_s, support)
        confidence = float(expit(sum(evidence.values())))
        if _is_clear_apnea(span, relative, restless):
            confidence = max(confidence, _CLEAR_CONFIDENCE)
        verdicts.append(Verdict(confidence, evidence))
    return verdicts


def _own_evidence(
    span: Span, relative: Relative, restless: Mask, physiology: Physiology
) -> dict[str, float]:
    ventilation, inside = relative.ventilation, span.part()
    level = known_mean(ventilation[inside])
    around = span.around(120)
    steady = np.where(relative.steady[around], ventilation[around], np.nan)
    unsteadiness = known_quantile(steady) - known_quantile(steady, 0.1)
    # Between back-to-back events there is only recovery, which is never regular.
    calm_share = _within(2.5 * relative.steady[around].mean() - 0.6, 0, 1)
    after = ventilation[ticks(span.end_s + 1, span.end_s + 9)]
    recovery = np.fmax(known_mean(after), known_quantile(after, 1) - 0.3)  # or a single gasp
    unevenness = known_quantile(ventilation[inside], 0.9) - level
    heard, felt = (not np.isnan(x[inside]).all() for x in (relative.airflow, relative.effort))
    return {
        "depth": 6.3 * (min(1 - level, 0.85) - _EVEN_DEPTH[heard, felt])
        - 14 * max(0, level - 0.75),
        "duration": 1.6 * float(np.log(_within(span.duration_s, 10, 40) / 15)),
        "plateau": -0.15 * _within(span.duration_s - 45, 0, 60) * _within(level - 0.25, 0, 0.2),
        "evenness": -13 * _within(unevenness - 0.15, -0.1, 0.2),
        "pace": -6 * _within(_pace(span, physiology) - 1.05, 0, 0.5) * (level > 0.3),
        "recovery": 8.5 * _within(recovery - 1.1, -0.2, 0.4),
        "heart": 25 * _within(heart_rise(span, physiology.heart.bpm) - 0.03, 0, 0.1),
        "regularity": -17 * _within(unsteadiness - 0.2, -0.1, 0.15) * calm_share,
        "rest": -32 * _within(restless[span.around(240)].mean(), 0, 0.15)
        - float(restless[span.before(15)].any()),
    }


def heart_rise(span: Span, bpm: Floats) -> float:
    """The heart rate's peak after the event, relative to its level in the second half of it."""
    end = round(span.end_s)
    during = known_quantile(bpm[round(span.end_s - span.duration_s / 2) : end - 1])
    return known_quantile(bpm[end : end + 12], 0.8) / during - 1


def _pace(span: Span, physiology: Physiology) -> float:
    """How much faster the chest moves to and fro in the dip than around it."""

    def frequency(part: slice) -> float:
        speed = physiology.ventilation.chest_speed[part]
        return known_mean(np.abs(np.diff(speed))) / (known_mean(np.abs(speed)) + 1e-30)

    return frequency(span.part()) / (frequency(span.around(60)) + 1e-30)


def _recurrence(index: int, onsets_s: Floats, support: Floats) -> float:
    """From -1.5 for a lone dip to +2.6 among many."""
    distances_s = np.delete(np.abs(onsets_s - onsets_s[index]), index)
    others = np.delete(support, index)
    near = float(np.clip(1.5 - distances_s / 200, 0, 1) @ others)
    far = float(others[distances_s < 900].sum())
    return 2.3 * min(near / 4, 1) + 1.8 * min(far / 12, 1) - 1.5


def _is_clear_apnea(span: Span, relative: Relative, restless: Mask) -> bool:
    """Breathing all but stops in someone who lies still: that needs no context."""
    if restless[span.before(15)].any() or restless[span.around(240)].mean() > _RESTLESS_SHARE:
        return False
    airflow = known_mean(relative.airflow[span.part()])
    if np.isnan(airflow):
        return known_mean(relative.effort[span.part()]) < _CLEAR_EFFORT
    return airflow < _CLEAR_AIRFLOW


def _within(value: float, low: float, high: float) -> float:
    """Clip a measure. An unknown one is zero, which is no evidence either way."""
    return 0.0 if np.isnan(value) else float(min(max(value, low), high))
