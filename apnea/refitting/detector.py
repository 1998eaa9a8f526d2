"""Fit the detector's model on scored nights, and test it on people that it has not seen."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.recording import Floats
from apnea.analysis import DOUBT, Analysis
from apnea.detection.confidence import chances
from apnea.detection.evidence import Evidence
from apnea.detection.model import AGAINST, EITHER_WAY, DetectorModel
from apnea.psg.matching import match_events
from apnea.screening.coverage import Coverage
from apnea.screening.result import interval_per_h
from apnea.spans import Span, Timed
from cardiorespiratory.numerics.logistic import Logistic, fit_logistic
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.oximetry import Oximetry

_PENALTY = 10.0
_AWAKE_WEIGHT = 0.3  # nothing is scored in wake, whatever the breathing does
_AT_ZERO = ("chest_alone", "sound_alone", "plateau", "sigh", "heart_cycle", "heart_raised")
_CHEST_ALONE = Logistic(0, {"chest_sensor": 0}, {"chest_sensor": 1})
_MOST_FOLDS = 20
_HELD_SHARE = 0.9


@dataclass(frozen=True)
class ScoredNight:
    """The dips of a night, each with whether a scored event matches it."""

    name: str
    person: str
    evidence: Evidence
    oximetry: Oximetry | None
    matched: Mask
    counted: Mask
    """Whether it lies in the time of the index: valid, scored and, if that is known, asleep."""
    weights: Floats
    scored: tuple[Timed, ...]
    """The scored events in that time."""
    hours: float
    index_per_h: float
    """The scorer's."""


def scored_night(
    name: str, person: str, analysis: Analysis, scored: Sequence[Timed], coverage: Coverage
) -> ScoredNight:
    """`scored` is on the recording's clock."""
    evidence = analysis.evidence
    dips = list(map(Span, evidence.onsets_s.tolist(), evidence.ends_s.tolist()))
    matched = np.isin(np.arange(len(dips)), [found for found, _ in match_events(dips, scored)])
    why = coverage.exclusions(dips)
    weights = np.array([{None: 1, "not_asleep": _AWAKE_WEIGHT}.get(x, 0) for x in why], float)
    kept, hours = tuple(coverage.counted(scored)), coverage.time_s() / 3600
    dip_facts, index = (matched, weights == 1, weights), len(kept) / hours if hours else np.nan
    return ScoredNight(name, person, evidence, analysis.oximetry, *dip_facts, kept, hours, index)


def fit_detector(
    nights: Sequence[ScoredNight], prior: DetectorModel | None = None
) -> DetectorModel:
    """Each person weighs the same. Few nights move a `prior` only a little."""
    counts = Counter(night.person for night in nights)

    def fit(
        used: Sequence[ScoredNight], rows: list[dict[str, Floats]], start: Logistic | None
    ) -> Logistic:
        measures = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
        weights = np.concatenate([night.weights / counts[night.person] for night in used])
        weights *= np.isfinite(measures.get("desaturation", 1))
        truth = np.concatenate([night.matched for night in used]).astype(float)
        while True:  # a measure whose weight has the wrong sign is left out
            fitted = fit_logistic(
                measures, truth, weights, penalty=_PENALTY, at_zero=_AT_ZERO, prior=start
            )
            free = (*EITHER_WAY, *["neighbours"] * ("chest_sensor" in measures))
            wrong = [
                x
                for x, weight in fitted.weights.items()
                if x not in free and weight * (-1) ** (x in AGAINST) < 0
            ]
            if not wrong or len(wrong) == len(measures):
                return fitted
            del measures[wrong[0]]

    start, oximeter = (prior.dips, prior.oximeter) if prior else (None, _CHEST_ALONE)
    rows = [night.evidence.measures for night in nights]
    model = DetectorModel(fit(nights, rows, start), oximeter, prior.errors if prior else {})
    for _ in range(3):  # the neighbours depend on the model
        model = replace(
            model, dips=fit(nights, [model.with_neighbours(x.evidence) for x in nights], start)
        )
    used = [night for night in nights if night.oximetry]
    rows = [
        model.with_oximeter(x.evidence, model.with_neighbours(x.evidence), x.oximetry)
        for x in used
        if x.oximetry
    ]
    return replace(model, oximeter=fit(used, rows, oximeter)) if used else model


@dataclass(frozen=True)
class Trial:
    """A night as a model judges it."""

    night: ScoredNight
    chances: Floats
    threshold: float
    with_oximeter: bool

    @staticmethod
    def of(
        night: ScoredNight, model: DetectorModel, threshold: float, *, oximeter: bool
    ) -> "Trial":
        oximetry = night.oximetry if oximeter else None
        return Trial(night, chances(night.evidence, model, oximetry), threshold, bool(oximetry))

    @property
    def called(self) -> list[Span]:
        evidence, kept = self.night.evidence, self.night.counted & (self.chances >= self.threshold)
        return list(map(Span, evidence.onsets_s[kept].tolist(), evidence.ends_s[kept].tolist()))

    @property
    def rdi_per_h(self) -> float:
        return round(len(self.called) / self.night.hours, 1)

    @property
    def range_per_h(self) -> list[float]:
        """As `Analysis.rdi_range_per_h`."""
        chances = self.chances[self.night.counted]
        ends = chances >= max(1 - DOUBT, self.threshold), chances >= min(DOUBT, self.threshold)
        return [round(int(end.sum()) / self.night.hours, 1) for end in ends]

    def is_held(self, errors: tuple[float, float]) -> bool:
        low, high = interval_per_h(self.range_per_h, errors, self.night.hours)
        return low <= round(self.night.index_per_h, 1) <= high


def event_f1(trials: Sequence[Trial]) -> float:
    matched = sum(len(match_events(x.called, x.night.scored)) for x in trials)
    total = sum(len(x.called) + len(x.night.scored) for x in trials)
    return 2 * matched / total if total else np.nan


def mean_error_per_h(trials: Sequence[Trial]) -> float:
    return float(np.mean([abs(x.rdi_per_h - x.night.index_per_h) for x in trials]))


def left_out_models(
    nights: Sequence[ScoredNight], people: Sequence[str], prior: DetectorModel | None = None
) -> Iterator[tuple[str, DetectorModel]]:
    """For each of `people`, a model that never saw them; beyond 20, a few go at a time."""
    for fold in range(min(len(people), _MOST_FOLDS)):
        held = people[fold::_MOST_FOLDS]
        model = fit_detector([night for night in nights if night.person not in held], prior)
        yield from ((person, model) for person in held)


def interval_errors(trials: Sequence[Trial]) -> tuple[float, float]:
    """How far each end of the range must move to hold the scorer's index on nine nights in ten.

    Each person weighs the same.
    """
    roots = np.sqrt([[*x.range_per_h, x.night.index_per_h] for x in trials]).T
    counts = Counter(x.night.person for x in trials)
    weights = np.array([1 / counts[x.night.person] for x in trials])

    def end(errors: Floats) -> float:
        order = np.argsort(errors)
        held = np.searchsorted(np.cumsum(weights[order]), _HELD_SHARE * weights.sum() - 1e-9)
        return round(max(0.0, float(errors[order[held]])) + 0.005, 2)

    return end(roots[0] - roots[2]), end(roots[2] - roots[1])
