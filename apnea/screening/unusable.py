"""The time in which no channel shows the breathing. It is left out of the monitoring time."""

import itertools
from dataclasses import dataclass

import numpy as np

from apnea.spans import Span
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.quality.reasons import Reason, Reasons

_NO_REASON = 255
"""It differs from every `Reason`, and so marks the two ends of the recording."""


@dataclass(frozen=True)
class Unusable(Span):
    """A stretch of unusable time."""

    reason: str
    """The name of a `Reason`, in lower case."""


def unusable_stretches(reasons: Reasons, duration_s: float) -> tuple[Unusable, ...]:
    """List one stretch for each run of the same reason. `reasons` has one value a tick."""
    edges = np.flatnonzero(np.diff(reasons, prepend=_NO_REASON, append=_NO_REASON)).tolist()
    return tuple(
        Unusable(start * TICK_S, min(end * TICK_S, duration_s), Reason(reasons[start]).name.lower())
        for start, end in itertools.pairwise(edges)
        if reasons[start] != Reason.GOOD
    )
