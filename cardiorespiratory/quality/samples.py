"""Find dropouts and clipping, the faults that show in raw samples. This is the first check."""

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, HOPS_PER_WINDOW
from cardiorespiratory.numerics.series import Mask, long_runs, running_mean, widen
from cardiorespiratory.quality.reasons import Reason

# These values were chosen by hand during development.
FLAT_SOUND_S = 0.1
"""Sound that repeats one value for this long is a dropout."""
FLAT_BEND_S = 8.0
"""The same for bending. A slow, coarse belt can rest on one value between breaths."""

# The signal is clipping where over this share of the window touches its limits. A snore or a
# breath that clips only at its peak stays usable.
_CLIPPED_SHARE = 0.6
_CLIPPING_WINDOW_S = 6.0
_CLIPPING_MARGIN_S = 1.0  # also marked on each side

_DROPOUT_MARGIN_FRAMES = HOPS_PER_WINDOW + 1  # covers each frame whose window overlaps the dropout


def find_sample_faults(extremes: Floats, flat_s: float) -> dict[Reason, Mask]:
    """Find the frames of one channel that are lost to a dropout or to clipping.

    `extremes` has the shape (2, frames), and holds the lowest and highest raw sample of each frame.
    A dropout is a run of missing samples, or one value repeated for `flat_s`.
    """
    low, high = extremes
    unchanged = (low == high) & (np.diff(low, prepend=low[0]) == 0)
    dropout = np.isnan(low) | long_runs(unchanged, min(flat_s / FRAME_S, len(low)))
    if dropout.all():
        return {Reason.DROPOUT: dropout}
    # The limits are the extremes of the whole recording, since a file does not state the ADC's.
    at_limit = ~dropout & ((low <= low[~dropout].min()) | (high >= high[~dropout].max()))
    share_at_limit = running_mean(at_limit.astype(np.float32), _CLIPPING_WINDOW_S / FRAME_S)
    clipping = share_at_limit > _CLIPPED_SHARE
    return {
        Reason.DROPOUT: widen(dropout, _DROPOUT_MARGIN_FRAMES),
        Reason.CLIPPING: widen(clipping, round(_CLIPPING_MARGIN_S / FRAME_S)),
    }
