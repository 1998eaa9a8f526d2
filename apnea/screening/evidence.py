"""The supporting evidence that the screening result weighs beside the RDI."""

from dataclasses import dataclass, replace

import numpy as np

from apnea.screening.cvhr import Cvhr
from apnea.screening.interval import IntervalErrors
from apnea.screening.window import Window
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.oximetry import Oximetry


@dataclass(frozen=True, kw_only=True)
class SupportingEvidence:
    """What a night shows apart from its events, and how far the detector can be trusted."""

    cvhr: Cvhr
    """The cyclic variation of heart rate."""
    oximetry: Oximetry | None
    on_chest: Mask
    """The seconds in which the sensor was evidently worn."""
    errors: IntervalErrors

    def within(self, window: Window) -> "SupportingEvidence":
        """Make CVHR and oximetry unknown outside the window and in its gaps."""
        oximetry = self.oximetry and oximetry_within(self.oximetry, window)
        return replace(self, cvhr=self.cvhr.within(window), oximetry=oximetry)


def oximetry_within(whole: Oximetry, window: Window) -> Oximetry:
    """Keep the readings that the window holds, and the desaturations whose middle it holds."""
    read = window.holds(np.arange(len(whole.percent), dtype=float))
    kept = window.holds((whole.onsets_s + whole.nadirs_s) / 2)
    return Oximetry(
        percent=np.where(read, whole.percent, np.nan),
        onsets_s=whole.onsets_s[kept],
        nadirs_s=whole.nadirs_s[kept],
        drops=whole.drops[kept],
    )
