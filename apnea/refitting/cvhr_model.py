"""Fit the model of the heart's pattern on nights whose minutes are scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apnea.screening.cvhr import MEASURES, CvhrModel, Minutes
from cardiorespiratory.numerics.logistic import fit_logistic
from cardiorespiratory.numerics.series import Mask

_OVER_HEALTHY = 2


@dataclass(frozen=True)
class CvhrNight:
    person: str
    index_per_h: float
    minutes: Minutes
    apneic: Mask
    """For the first minutes; empty where none is scored."""


def fit_cvhr_model(nights: Sequence[CvhrNight]) -> CvhrModel:
    """A night is flagged from twice the largest share of any healthy night."""
    truth = np.concatenate([night.apneic for night in nights])
    measures = {
        name: np.concatenate([x.minutes.measures[name][: len(x.apneic)] for x in nights])
        for name in MEASURES
    }
    judged = np.isfinite(measures["size"]).astype(float)
    minutes = fit_logistic(measures, truth.astype(float), judged, penalty=50)
    healthy = (x.minutes.pattern(CvhrModel(minutes, 1)).share for x in nights if x.index_per_h < 5)
    return CvhrModel(minutes, round(_OVER_HEALTHY * max(filter(None, healthy)), 3))
