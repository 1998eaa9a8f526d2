"""Work with spans of time, held as an array of shape (n, 2): onset and end, in seconds."""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.numerics.series import Mask


def inside(times_s: Floats, spans_s: Floats) -> Mask:
    """Test whether each time lies in any span. Spans may overlap, and exclude their end."""
    onsets_s, ends_s = spans_s.T
    spans_begun = np.searchsorted(np.sort(onsets_s), times_s, side="right")
    spans_ended = np.searchsorted(np.sort(ends_s), times_s, side="right")
    return spans_begun > spans_ended
