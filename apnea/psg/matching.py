"""Match found events to reference events, one to one."""

from collections.abc import Sequence

import numpy as np

from acquisition.recording import Floats
from apnea.spans import Timed, edges_s

MIN_OVERLAP = 0.2
"""Intersection over union from which two events are the same."""


def match_events(found: Sequence[Timed], reference: Sequence[Timed]) -> list[tuple[int, int]]:
    """Pairs of indices (found, reference): as many as possible, with the largest overlap."""
    both = np.vstack([edges_s(found), edges_s(reference)])
    order = np.argsort(both[:, 0], kind="stable")
    breaks = np.flatnonzero(both[order[1:], 0] >= np.maximum.accumulate(both[order, 1])[:-1]) + 1
    pairs = []
    for group in np.split(order, breaks):  # each is a chain of overlapping events
        ours, theirs = group[group < len(found)], group[group >= len(found)]
        pairs += [
            (int(ours[i]), int(theirs[j]) - len(found)) for i, j in _best(both[ours], both[theirs])
        ]
    return sorted(pairs)


def _best(ours: Floats, theirs: Floats) -> list[tuple[int, int]]:
    shared = np.minimum.outer(ours[:, 1], theirs[:, 1]) - np.maximum.outer(ours[:, 0], theirs[:, 0])
    either = np.maximum.outer(ours[:, 1], theirs[:, 1]) - np.minimum.outer(ours[:, 0], theirs[:, 0])
    overlap = shared / either
    worth = np.where(overlap >= MIN_OVERLAP, len(ours) + overlap, 0)
    if worth.size <= 1:
        return [(0, 0)] if worth.any() else []
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(worth, maximize=True)
    return [(i, j) for i, j in zip(rows, columns, strict=True) if worth[i, j] > 0]
