"""The fitted detector: two logistic regressions on the features, bounded by a few rules.

The first regression weighs what the chest sensor shows. Where an oximeter has readings, a second
one weighs that result against the desaturations.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from acquisition.recording import Floats
from apnea.candidates import CandidateTable, Columns
from apnea.detection.context_features import (
    NEIGHBOUR_FEATURES,
    OXIMETER_FEATURES,
    Estimate,
    EstimateWithOximetry,
)
from apnea.detection.declaration import Feature
from apnea.detection.features import FEATURES
from apnea.detection.rules import RULES
from apnea.screening.interval import IntervalErrors
from apnea.spans import edges_s
from cardiorespiratory.numerics.logistic import Logistic
from cardiorespiratory.oximetry import Oximetry

CHEST_SENSOR = "chest_sensor"
"""The name under which the second regression weighs the log odds of the first."""

_LEAST_REASON_LOG_ODDS = 0.3
"""A term that changes the odds by less than about a third is not listed as a reason."""


def chest_inputs() -> list[str]:
    """Name the features that the first regression may weigh."""
    return [*FEATURES, *NEIGHBOUR_FEATURES]


def oximeter_inputs() -> list[str]:
    """Name what the second regression may weigh."""
    return [CHEST_SENSOR, *NEIGHBOUR_FEATURES, *OXIMETER_FEATURES]


def declared_features() -> dict[str, Feature[Any]]:
    """List the declarations of all features by name."""
    return {**FEATURES, **NEIGHBOUR_FEATURES, **OXIMETER_FEATURES}


@dataclass(frozen=True)
class DetectorModel:
    """A fitted detector. Each regression finds its features by name, and ignores all others."""

    chest: Logistic
    oximeter: Logistic
    errors: IntervalErrors
    """How far its RDI was from the scorer's, in leave-one-subject-out tests."""
    name: str = "shipped"

    def context_features(self, candidates: CandidateTable, oximetry: Oximetry | None) -> Columns:
        """Compute the features that rest on this model's estimate of the other candidates.

        Without an oximeter, its features are NaN.
        """
        onsets_s, ends_s = edges_s(candidates.rows).T
        unknown = np.full(len(candidates), np.nan)
        # At first each candidate is judged as if its neighbours were the usual ones.
        features = {**candidates.features, **dict.fromkeys(NEIGHBOUR_FEATURES, unknown)}
        first = Estimate(onsets_s, ends_s, expit(self.chest.log_odds(features)))
        context = NEIGHBOUR_FEATURES.compute(first)
        if oximetry is None:
            return context | dict.fromkeys(OXIMETER_FEATURES, unknown)
        probabilities = expit(self.chest.log_odds(features | context))
        second = EstimateWithOximetry(onsets_s, ends_s, probabilities, oximetry)
        return context | OXIMETER_FEATURES.compute(second)

    def probabilities(self, table: Columns) -> Floats:
        """Give each row the probability that it is an event. This is the default detector."""
        return expit(self._log_odds_and_terms(table)[0])

    def reasons(self, table: Columns) -> list[tuple[tuple[str, float], ...]]:
        """Put into words what moved each row's probability, the strongest support first."""
        terms = self._log_odds_and_terms(table)[1]
        wordings = {name: (x.supporting, x.opposing) for name, x in declared_features().items()}
        wordings |= {rule.reason: (rule.reason, rule.reason) for rule in RULES}
        supporting, opposing = zip(*(wordings[name] for name in terms), strict=True)
        by_row = np.array(list(terms.values())).T
        return [
            tuple(
                (supporting[term] if row[term] > 0 else opposing[term], round(row[term], 1))
                for term in order
                if abs(row[term]) >= _LEAST_REASON_LOG_ODDS
            )
            for row, order in zip(by_row.tolist(), np.argsort(-by_row).tolist(), strict=True)
        ]

    def _log_odds_and_terms(self, table: Columns) -> tuple[Floats, Columns]:
        """Compute the log odds of each row, and what each feature and each rule adds to them."""
        log_odds, terms = self.chest.log_odds(table), self.chest.terms(table)

        has_oximetry = np.isfinite(table["desaturation"])
        inputs = table | {CHEST_SENSOR: log_odds}
        log_odds = np.where(has_oximetry, self.oximeter.log_odds(inputs), log_odds)
        chest_weight = np.where(has_oximetry, self.oximeter.weights.get(CHEST_SENSOR, 0), 1)
        terms = {name: chest_weight * term for name, term in terms.items()}
        for name, term in self.oximeter.terms(inputs).items():
            if name != CHEST_SENSOR:
                terms[name] = terms.get(name, 0) + has_oximetry * term

        for rule in RULES:
            bounded = log_odds.clip(logit(rule.lowest_probability), logit(rule.highest_probability))
            terms[rule.reason] = np.where(rule.applies(table), bounded - log_odds, 0)
            log_odds = log_odds + terms[rule.reason]
        return log_odds, terms
