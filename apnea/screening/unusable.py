"""List the time that holds no event and does not count toward the RDI."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.screening.contact import Contact, measure_contact
from apnea.screening.window import Window
from apnea.spans import Span
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.numerics.spans import inside
from cardiorespiratory.quality.reasons import Reason, Reasons


@dataclass(frozen=True)
class Unusable(Span):
    reason: str


def contact_in(
    window: Window, unusable: Sequence[Unusable], bpm: Floats, effort: Floats
) -> Contact:
    """`bpm` has one value a second, and `effort` one a tick."""
    seconds = np.arange(len(bpm), dtype=float)

    def during(stretches: Iterable[Unusable]) -> Mask:
        return inside(seconds, np.array([(x.onset_s, x.end_s) for x in stretches]).reshape(-1, 2))

    lost = during(x for x in unusable if x.reason in ("sensor_off", "dropout"))
    return measure_contact(window.holds(seconds), ~during(unusable), lost, bpm, effort)


def unusable_stretches(reasons: Reasons, duration_s: float) -> list[Unusable]:
    """One stretch for each run of the same reason. `reasons` has one value a tick."""
    edges = np.flatnonzero(np.diff(reasons, prepend=255, append=255)).tolist()
    return [
        Unusable(start * TICK_S, min(end * TICK_S, duration_s), Reason(reasons[start]).name.lower())
        for start, end in itertools.pairwise(edges)
        if reasons[start] != Reason.GOOD
    ]
