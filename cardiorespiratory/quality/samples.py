"""Faults that show in the raw samples: dropouts and clipping."""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.measures import FRAME_S, HOPS_PER_WINDOW
from cardiorespiratory.numerics.series import Mask, long_runs, running_mean, widen
from cardiorespiratory.quality.reasons import Reason

FLAT_SOUND_S = 0.1
FLAT_BEND_S = 8.0
"""A slow, coarse belt can rest on one value between breaths."""

_CLIPPING_WINDOW_S = 6.0
_CLIPPED_SHARE = 0.6  # a snore or a breath that clips at its peak is still a snore or a breath


def sample_faults(extremes: Floats, flat_s: float) -> dict[Reason, Mask]:
    """`extremes` is that of the frames. One value repeated for `flat_s` is a dropout."""
    low, high = extremes
    unchanged = (low == high) & (np.diff(low, prepend=low[0]) == 0)
    dropout = np.isnan(low) | long_runs(unchanged, min(flat_s / FRAME_S, len(low)))
    if dropout.all():
        return {Reason.DROPOUT: dropout}
    # The rails are the extremes of the whole recording, since a file does not state the ADC's.
    at_rail = ~dropout & ((low <= low[~dropout].min()) | (high >= high[~dropout].max()))
    share = running_mean(at_rail.astype(np.float32), _CLIPPING_WINDOW_S / FRAME_S)
    return {
        Reason.DROPOUT: widen(dropout, HOPS_PER_WINDOW + 1),
        Reason.CLIPPING: widen(share > _CLIPPED_SHARE, round(1 / FRAME_S)),
    }
