"""List the time that holds no event and does not count toward the RDI."""

import itertools
from dataclasses import dataclass

import numpy as np

from apnea.detection.candidates import Span
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.quality.reasons import Reason, Reasons


@dataclass(frozen=True)
class Unusable(Span):
    reason: str


def unusable_stretches(reasons: Reasons, duration_s: float) -> list[Unusable]:
    """One stretch for each run of the same reason. `reasons` has one value a tick."""
    edges = np.flatnonzero(np.diff(reasons, prepend=255, append=255)).tolist()
    return [
        Unusable(start * TICK_S, min(end * TICK_S, duration_s), Reason(reasons[start]).name.lower())
        for start, end in itertools.pairwise(edges)
        if reasons[start] != Reason.GOOD
    ]
