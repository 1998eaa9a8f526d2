"""The 80% interval for the PSG's index.

It starts from the RDI's range, which runs from the index without the low-confidence events to that
with the borderline candidates. Errors grow with the index, and are about even on the scale of its
square root, so each end of the range moves by a fixed step on that scale.
"""

from dataclasses import dataclass
from math import sqrt
from typing import TypedDict

_POISSON_STEP = 0.64
"""The root of a Poisson count has a standard deviation of 0.5, and is less than 1.28 of those too
low nine times in ten."""
_LARGEST_STORED_STEP = 100
"""A file with a larger step is damaged."""

Steps = tuple[float, float]
"""How far the interval reaches below and above the range, in roots of the index."""


class StoredErrors(TypedDict):
    """`IntervalErrors` in a JSON file."""

    chest: list[float]
    oximeter: list[float]


@dataclass(frozen=True)
class IntervalErrors:
    """A detector's steps, from the chest sensor alone and with an oximeter."""

    chest: Steps = (0.0, 0.0)
    oximeter: Steps = (0.0, 0.0)

    def to_plain(self) -> StoredErrors:
        """Give the steps as a JSON file holds them."""
        return StoredErrors(
            chest=[round(step, 3) for step in self.chest],
            oximeter=[round(step, 3) for step in self.oximeter],
        )

    @staticmethod
    def from_plain(stored: StoredErrors) -> "IntervalErrors":
        """Read stored steps. It raises ValueError for any that cannot be one."""
        return IntervalErrors(chest=_steps(stored["chest"]), oximeter=_steps(stored["oximeter"]))


def _steps(stored: list[float]) -> Steps:
    """Read one pair of steps, and check its range."""
    below, above = map(float, stored)
    if not (0 <= below < _LARGEST_STORED_STEP and 0 <= above < _LARGEST_STORED_STEP):
        raise ValueError
    return below, above


def interval_per_h(range_per_h: list[float], steps: Steps, hours: float) -> list[float]:
    """Widen the RDI's range to the interval.

    However well a few people were fitted, no end moves less than chance moves a count in `hours`.
    """
    below, above = (max(step, _POISSON_STEP / sqrt(hours)) for step in steps)
    low, high = max(0.0, sqrt(range_per_h[0]) - below), sqrt(range_per_h[1]) + above
    return [round(low**2, 1), round(high**2, 1)]
