"""What a reader takes from a file, before its labels are given a meaning."""

from dataclasses import dataclass, field

from apnea.psg.clock import Start

EPOCH_S = 30.0
AGAIN = "Export it again."


@dataclass(frozen=True)
class Entry:
    onset_s: float
    duration_s: float | None
    label: str
    meaning: str | None = None
    """What the format itself says it is. It applies where the vocabulary lacks the label."""
    staging: bool = False
    """Whether it stands among the sleep stages, where a bare number is a stage code."""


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
