"""What `chestspot scoring --json` prints: a lab's PSG scoring as chestspot has read it."""

from typing import TypedDict

SCORING_FORMAT_VERSION = 1


class ListedEvent(TypedDict):
    """One respiratory event of the scoring."""

    onset_s: float | None
    duration_s: float | None
    """None where the file gives no duration."""
    type: str


class ScoringSummary(TypedDict):
    """The whole document. Times are seconds from `start`, and None is unknown."""

    format_version: int
    format: str
    """The format of the lab's file."""
    start: str | None
    """In ISO 8601: a date with a time, or a time of day alone."""
    span_s: list[float | None]
    """The start and the end of what was scored."""
    sleep_time_min: float | None
    stages_min: dict[str, float | None] | None
    """The time in each sleep stage that occurs. None without a hypnogram."""
    rdi_per_h: float | None
    rdi_basis: str | None
    """The time that the events are divided by: `sleep` or `recording`."""
    includes_reras: bool
    events: dict[str, int]
    """The number of events of each type."""
    event_list: list[ListedEvent]
    unknown_labels: dict[str, int]
    """How often each label occurs that was not understood."""
    other_labels: dict[str, int]
    """The same for labels that were understood, and are neither respiratory events nor stages."""
    warnings: list[str]
