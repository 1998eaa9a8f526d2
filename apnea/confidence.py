"""How likely it is that a dip is an event."""

import numpy as np
from scipy.special import expit

from apnea.baseline import Relative
from apnea.detection import Span
from cardiorespiratory.series import known_mean, known_quantile


def confidence(span: Span, relative: Relative) -> float:
    """From the depth of the dip and the recovery after it."""
    depth = 1 - known_mean(relative.ventilation[span.part()])
    recovery = known_quantile(relative.ventilation[span.after(12)], 0.9) - 1
    alone = np.isnan(known_mean(relative.effort[span.part()]))
    return float(expit(20 * (depth - (0.8 if alone else 0.36)) + 6 * np.clip(recovery, -0.2, 0.4)))
