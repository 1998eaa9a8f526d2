"""The one rule for which events count in an index, and over how much time.

It serves our events and the lab's alike, so that both indices have the same basis.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from acquisition.recording import Floats
from apnea.screening.hypnogram import SLEEP_STAGES, Hypnogram
from apnea.screening.indices import rdi_per_h
from apnea.spans import Timed, edges_s

T = TypeVar("T", bound=Timed)


@dataclass(frozen=True)
class Coverage:
    """The time between two moments that is usable and, if there is a hypnogram, asleep."""

    first_s: float
    last_s: float
    unusable_s: Floats
    """Onsets and ends, in time order and without overlaps."""
    hypnogram: Hypnogram | None

    @property
    def basis(self) -> str:
        """What an index is per hour of, by the names of summary.json."""
        return "sleep" if self.hypnogram else "valid_signal"

    def time_s(self, stages: Collection[str] = SLEEP_STAGES) -> float:
        """Add up the usable time; with a hypnogram, that in these stages."""
        whole_s = np.array([[self.first_s, self.last_s]])
        spans_s = self.hypnogram.intervals_s(stages) if self.hypnogram else whole_s
        return max(0.0, round(float(self.usable_s(spans_s).sum()), 6))

    def counted(self, events: Sequence[T], stages: Collection[str] = SLEEP_STAGES) -> list[T]:
        """Select the events that count."""
        exclusions = self.exclusions(events, stages)
        return [event for event, why in zip(events, exclusions, strict=True) if not why]

    def rdi_per_h(
        self, events: Sequence[Timed], stages: Collection[str] = SLEEP_STAGES
    ) -> float | None:
        """Compute the index of any list of events, such as a scorer's, or that of some stages."""
        return rdi_per_h(len(self.counted(events, stages)), self.time_s(stages))

    def exclusions(
        self, events: Sequence[Timed], stages: Collection[str] = SLEEP_STAGES
    ) -> list[str | None]:
        """Say why each event does not count, or None where it does.

        An event is `outside` if its middle is, `unusable` if more than half of it is, and
        `not_asleep` if it touches none of the stages.
        """
        spans_s = edges_s(events)
        middles_s = spans_s.mean(axis=1)
        inside = (self.first_s <= middles_s) & (middles_s < self.last_s)
        usable = self.usable_s(spans_s) >= np.diff(spans_s)[:, 0] / 2
        why = np.full(len(events), None, object)
        if self.hypnogram:
            why[[stage not in stages for stage in self.hypnogram.stages_of(events)]] = "not_asleep"
        why[~usable] = "unusable"
        why[~inside] = "outside"
        return why.tolist()

    def usable_s(self, spans_s: Floats) -> Floats:
        """Measure the usable time in each span, asleep or not."""
        spans_s = spans_s.clip(self.first_s, self.last_s)
        if len(self.unusable_s):
            lengths_s = np.diff(self.unusable_s)[:, 0]
            lost_so_far_s = np.cumsum(np.c_[np.zeros(len(lengths_s)), lengths_s])
            spans_s = spans_s - np.interp(spans_s, self.unusable_s.ravel(), lost_so_far_s)
        return np.diff(spans_s)[:, 0]
