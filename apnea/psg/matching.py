"""Match found events to reference events, one to one."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

MIN_OVERLAP = 0.2
"""Intersection over union from which two events are the same."""


class Timed(Protocol):
    @property
    def onset_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


def match_events(found: Sequence[Timed], reference: Sequence[Timed]) -> list[tuple[int, int]]:
    """Pairs of indices (found, reference): as many as possible, with the largest overlap."""
    from scipy.optimize import linear_sum_assignment

    ours, theirs = (
        np.array([(event.onset_s, event.end_s) for event in events]).reshape(-1, 2)
        for events in (found, reference)
    )
    shared = np.minimum.outer(ours[:, 1], theirs[:, 1]) - np.maximum.outer(ours[:, 0], theirs[:, 0])
    either = np.maximum.outer(ours[:, 1], theirs[:, 1]) - np.minimum.outer(ours[:, 0], theirs[:, 0])
    overlap = shared / either
    worth = np.where(overlap >= MIN_OVERLAP, len(ours) + overlap, 0)
    rows, columns = linear_sum_assignment(worth, maximize=True)
    return [(int(i), int(j)) for i, j in zip(rows, columns, strict=True) if worth[i, j] > 0]
