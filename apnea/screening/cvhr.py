"""Cyclic variation of heart rate (CVHR): the slow swings that repeated apneas drive.

A logistic regression gives each minute the probability that it is apneic, from the features of
cvhr_features.py. This needs no breath sound. It supports a screening result, but makes no event.
"""

import json
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import TypedDict

import numpy as np
from scipy.special import expit

from acquisition.recording import Floats
from apnea.screening.cvhr_features import Minutes
from apnea.screening.window import Window
from cardiorespiratory.numerics.logistic import Logistic, StoredLogistic
from cardiorespiratory.numerics.series import Mask, smooth

MODEL_FILE = "cvhr_model.json"

CYCLING_PROBABILITY = 0.5
"""A minute shows CVHR above even odds."""

# These numbers were chosen by hand, on the beat times of Apnea-ECG.
_SMOOTHING_MINUTES = 3
_FEWEST_JUDGED_MINUTES = 30
_TOLERATED_MINUTES = 5
"""So many irregular or fixed minutes are never given as the reason why a night is not judged."""


class CvhrDocument(TypedDict):
    """The content of the model's file."""

    format_version: int
    fitted_on: str
    minutes: StoredLogistic
    flagged_share: float


@dataclass(frozen=True)
class CvhrModel:
    """The regression for single minutes, and the limit for a whole night."""

    minutes: Logistic
    flagged_share: float
    """From this share of minutes with CVHR, a night suggests sleep apnea."""


@dataclass(frozen=True, kw_only=True)
class Cvhr:
    """The CVHR of a night, with one value a minute."""

    probability: Floats
    """That the minute is apneic, by the heart alone. NaN where that cannot be judged."""
    irregular: Mask
    """The rhythm is too irregular to be judged, as in atrial fibrillation."""
    fixed: Mask
    """The rate does not vary, as with a pacemaker."""
    flagged_share: float
    """The model's limit."""

    @property
    def judged_minutes(self) -> int:
        """The number of minutes that have a probability."""
        return int(np.isfinite(self.probability).sum())

    @property
    def obstacle(self) -> str | None:
        """Why the night cannot be judged: `irregular`, `fixed` or `too_few_beats`."""
        counts = {"irregular": self.irregular.sum(), "fixed": self.fixed.sum()}
        worst = max(counts, key=counts.__getitem__)
        if counts[worst] > max(_TOLERATED_MINUTES, self.judged_minutes):
            return worst
        return "too_few_beats" if self.judged_minutes < _FEWEST_JUDGED_MINUTES else None

    @property
    def share(self) -> float | None:
        """The share of the judged minutes that show CVHR. None if there is an obstacle."""
        cycling = int((self.probability > CYCLING_PROBABILITY).sum())
        return None if self.obstacle else round(cycling / self.judged_minutes, 3)

    @property
    def suggests_apnea(self) -> bool | None:
        """Whether that share reaches the limit. A lower one does not exclude sleep apnea."""
        return None if self.share is None else self.share >= self.flagged_share

    def within(self, window: Window) -> "Cvhr":
        """Keep the minutes whose middle the window holds, and make the others unknown."""
        held = window.holds(60.0 * np.arange(len(self.probability)) + 30)
        return replace(
            self,
            probability=np.where(held, self.probability, np.nan),
            irregular=self.irregular & held,
            fixed=self.fixed & held,
        )


def find_cvhr(minutes: Minutes, model: CvhrModel) -> Cvhr:
    """Give each minute that can be judged its probability of being apneic."""
    probability = expit(smooth(model.minutes.log_odds(minutes.features), _SMOOTHING_MINUTES))
    probability[~minutes.judged] = np.nan
    return Cvhr(
        probability=probability.round(3),
        irregular=minutes.irregular,
        fixed=minutes.fixed,
        flagged_share=model.flagged_share,
    )


@cache
def shipped_cvhr_model() -> CvhrModel:
    """Load the model that comes with chestspot."""
    content = resources.files("apnea.screening").joinpath(MODEL_FILE).read_bytes()
    document: CvhrDocument = json.loads(content)
    return CvhrModel(Logistic.from_plain(document["minutes"]), document["flagged_share"])
