"""Sleep stages over time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.recording import Floats
from apnea.spans import Timed

NREM_STAGES = ("N1", "N2", "N3", "NREM")
SLEEP_STAGES = (*NREM_STAGES, "REM", "sleep")
"""`sleep` is the stage of a hypnogram that tells only wake from sleep."""


@dataclass(frozen=True)
class Stage:
    """One or more epochs of the same stage."""

    onset_s: float
    end_s: float
    name: str


@dataclass(frozen=True)
class Hypnogram:
    """A lab's sleep stages. chestspot does not estimate them."""

    stages: tuple[Stage, ...]
    """At least one; in time order, without overlaps, and with gaps where nothing was scored."""

    @property
    def span_s(self) -> tuple[float, float]:
        """The start of the first stage and the end of the last."""
        return self.stages[0].onset_s, self.stages[-1].end_s

    @property
    def sleep_s(self) -> float:
        """The total sleep time."""
        return sum(s.end_s - s.onset_s for s in self.stages if s.name in SLEEP_STAGES)

    def mapped(self, shift_s: float, factor: float = 1.0) -> "Hypnogram":
        """Put the stages on another clock, where each time is `time * factor + shift_s`."""
        return Hypnogram(
            tuple(
                replace(s, onset_s=s.onset_s * factor + shift_s, end_s=s.end_s * factor + shift_s)
                for s in self.stages
            )
        )

    def intervals_s(self, names: Collection[str]) -> Floats:
        """List the onset and the end of each stage with one of these names, in shape (n, 2)."""
        spans_s = [(stage.onset_s, stage.end_s) for stage in self.stages if stage.name in names]
        return np.array(spans_s, float).reshape(-1, 2)

    def stages_of(self, events: Sequence[Timed]) -> list[str | None]:
        """Name the first sleep stage that each event touches; else W, unscored, or None in a gap.

        The AASM counts an event unless it lies wholly in wake.
        """
        onsets_s, ends_s = np.array([(stage.onset_s, stage.end_s) for stage in self.stages]).T
        found = []
        for event in events:
            first = np.searchsorted(ends_s, event.onset_s, side="right")
            names = [s.name for s in self.stages[first : np.searchsorted(onsets_s, event.end_s)]]
            found.append(next((n for n in names if n in SLEEP_STAGES), names[0] if names else None))
        return found
