"""Fit the model of cyclic variation of heart rate (CVHR) on nights whose minutes are scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apnea.screening.cvhr import CvhrModel, find_cvhr
from apnea.screening.cvhr_features import FEATURES, Minutes
from apnea.screening.indices import SEVERITY_LIMITS_PER_H
from cardiorespiratory.numerics.logistic import fit_logistic
from cardiorespiratory.numerics.series import Mask

# These numbers were chosen by hand, on the beat times of Apnea-ECG.
_PENALTY = 50
"""The strength of the ridge, in minutes."""
_OVER_HEALTHY = 2
"""A night suggests sleep apnea from this many times the largest share of any healthy night."""


@dataclass(frozen=True)
class CvhrNight:
    """The features of a night's minutes, and their labels."""

    person: str
    index_per_h: float
    minutes: Minutes
    apneic: Mask
    """For the first minutes; empty where none is scored."""


def fit_cvhr_model(nights: Sequence[CvhrNight]) -> CvhrModel:
    """Fit the regression on the scored minutes, and the night's limit on the healthy nights."""
    truth = np.concatenate([night.apneic for night in nights]).astype(float)
    features = {
        name: np.concatenate([x.minutes.features[name][: len(x.apneic)] for x in nights])
        for name in FEATURES
    }
    judged = np.concatenate([x.minutes.judged[: len(x.apneic)] for x in nights]).astype(float)
    regression = fit_logistic(features, truth, judged, penalty=_PENALTY)
    healthy = (night for night in nights if night.index_per_h < SEVERITY_LIMITS_PER_H[0])
    shares = (find_cvhr(night.minutes, CvhrModel(regression, 1)).share for night in healthy)
    return CvhrModel(regression, round(_OVER_HEALTHY * max(filter(None, shares)), 3))
