"""What a reader takes from a file, before its labels are given a meaning."""

from dataclasses import dataclass, field, replace
from typing import Literal

from apnea.psg.clock import DAY_S, Start

EPOCH_S = 30.0
AGAIN = "Export it again."

Mark = Literal["validated", "rejected", "blank", "unclear"]
"""What a scoring says of a row. "blank" is an empty cell in a column such as `Validated`."""


@dataclass(frozen=True)
class Entry:
    onset_s: float
    duration_s: float | None
    label: str
    meaning: str | None = None
    """What the format itself says it is. It applies where the vocabulary lacks the label."""
    staging: bool = False
    """Whether it stands among the sleep stages, where a bare number is a stage code."""
    mark: Mark | None = None


@dataclass(frozen=True)
class Export:
    format: str
    entries: list[Entry]
    start: Start | None = None
    """The clock time of second zero."""
    zero_is_start: bool = True
    """False where second zero is only the first row, and the recording began before it."""
    duration_s: float | None = None
    """Of the PSG's recording, where the file states it."""
    lists_events: bool = False
    """Whether respiratory events were exported for certain, so that none means zero."""
    warnings: list[str] = field(default_factory=list)
    may_be_elapsed: bool = False
    """Whether its clock times could as well count from the start, as 00:11:40 can."""

    def counted_from(self, start: Start) -> "Export":
        """With second zero at the start of the PSG. Clock times lie within a day after it."""
        lead_s = self.start.seconds_after(start, near_s=DAY_S / 2 - 60)[0] if self.start else 0.0
        if self.start and self.start.dated:
            start = self.start.later(-lead_s)
        entries = [replace(entry, onset_s=entry.onset_s + lead_s) for entry in self.entries]
        return replace(self, entries=entries, start=start, zero_is_start=True)
