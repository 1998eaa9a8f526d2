"""The time in which events count: valid in the recording, scored by the lab, and asleep."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from acquisition.recording import Floats
from apnea.screening.hypnogram import SLEEP_STAGES, Hypnogram
from apnea.screening.indices import MIN_VALID_S, rdi_per_h
from apnea.screening.window import Window
from apnea.spans import Timed, edges_s

T = TypeVar("T", bound=Timed)


@dataclass(frozen=True)
class Coverage:
    """One rule for our events and the lab's, so that both indices have the same basis."""

    first_s: float
    last_s: float
    unusable_s: Floats
    """Onsets and ends, in time order."""
    hypnogram: Hypnogram | None
    """None where there is none, or where it leaves too little sleep for an index."""

    @property
    def basis(self) -> str:
        return "sleep" if self.hypnogram else "valid_signal"

    def time_s(self, stages: Collection[str] = SLEEP_STAGES) -> float:
        """The valid time; with a hypnogram, that in these stages."""
        whole_s = np.array([[self.first_s, self.last_s]])
        spans_s = self.hypnogram.intervals_s(stages) if self.hypnogram else whole_s
        return float(self.valid_s(spans_s).sum())

    def counted(self, events: Sequence[T], stages: Collection[str] = SLEEP_STAGES) -> list[T]:
        return [
            event
            for event, why in zip(events, self.exclusions(events, stages), strict=True)
            if not why
        ]

    def rdi_per_h(
        self, events: Sequence[Timed], stages: Collection[str] = SLEEP_STAGES
    ) -> float | None:
        return rdi_per_h(len(self.counted(events, stages)), self.time_s(stages))

    def exclusions(
        self, events: Sequence[Timed], stages: Collection[str] = SLEEP_STAGES
    ) -> list[str | None]:
        """Why each event does not count: `outside`, `unusable` or `not_asleep`. None if it does."""
        spans_s = edges_s(events)
        inside = (self.first_s <= spans_s.mean(axis=1)) & (spans_s.mean(axis=1) < self.last_s)
        valid = self.valid_s(spans_s) >= np.diff(spans_s)[:, 0] / 2
        asleep = [True] * len(events)
        if self.hypnogram:
            asleep = [stage in stages for stage in self.hypnogram.stages_of(events)]
        return [
            "outside" if not a else "unusable" if not b else "not_asleep" if not c else None
            for a, b, c in zip(inside, valid, asleep, strict=True)
        ]

    def within(self, window: Window) -> "Coverage":
        """Cut to the window. A hypnogram that shows too little sleep there is dropped."""
        first_s = max(self.first_s, window.first_s)
        cut = replace(self, first_s=first_s, last_s=max(first_s, min(self.last_s, window.last_s)))
        return cut if cut.time_s() >= MIN_VALID_S else replace(cut, hypnogram=None)

    def valid_s(self, spans_s: Floats) -> Floats:
        """The valid time in each span, asleep or not."""
        spans_s = spans_s.clip(self.first_s, self.last_s)
        if len(self.unusable_s):
            lengths_s = np.diff(self.unusable_s)[:, 0]
            lost_s = np.cumsum(np.c_[np.zeros(len(lengths_s)), lengths_s])
            spans_s = spans_s - np.interp(spans_s, self.unusable_s.ravel(), lost_s)
        return np.diff(spans_s)[:, 0]
