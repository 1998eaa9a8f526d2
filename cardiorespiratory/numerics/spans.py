"""Stretches of time as arrays of shape (n, 2): onset and end, in seconds."""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.numerics.series import Mask


def inside(times_s: Floats, spans_s: Floats) -> Mask:
    """Whether each time lies in any of the spans, which may overlap."""
    begun, ended = (np.searchsorted(np.sort(edge), times_s, side="right") for edge in spans_s.T)
    return begun > ended
