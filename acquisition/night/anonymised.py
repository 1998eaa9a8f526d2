"""Place a second file by the time of day, where its date or the recording's is anonymised."""

from datetime import datetime, time
from typing import NamedTuple

from acquisition.errors import ChestspotError
from acquisition.limits import DAY_S
from acquisition.local_time import by_time_of_day, is_anonymised
from acquisition.recording import Recording

_RIVAL_SHARE = 0.5
"""A day that gives over this share of the best day's common time could be the night too."""


class Dated(NamedTuple):
    """A second file."""

    name: str
    start: datetime
    duration_s: float


class ByClock(NamedTuple):
    """How much later than the recording the second file starts, and what to tell the user."""

    later_s: float
    warning: str


def without_dates(recording: Recording, other: Dated, offset_flag: str) -> ByClock | None:
    """Place a file by the times of day. None where the dates hold, or nothing needs to move.

    It is refused where the times of day do not place it either. `offset_flag` is the remedy.
    """
    if not (recording.start and is_anonymised(recording.start, other.start)):
        return None

    def shared_s(later_s: float) -> float:
        return min(recording.duration_s, later_s + other.duration_s) - max(0.0, later_s)

    stated_s = (other.start - recording.start).total_seconds()
    later_s, days = by_time_of_day(stated_s, (recording.duration_s - other.duration_s) / 2)
    if not days or shared_s(stated_s) > 0:
        return None
    starts = (
        f"The recording starts at {recording.start:%Y-%m-%d %H:%M:%S} and {other.name} at "
        f"{other.start:%Y-%m-%d %H:%M:%S}, so a date is taken to be anonymised"
    )
    if shared_s(later_s) <= 0:
        problem = "By their times of day, they share no time"
    elif min(recording.start, other.start).time() == time():
        problem = "A start at just midnight suggests that the clock time was removed too"
    elif max(shared_s(later_s - DAY_S), shared_s(later_s + DAY_S)) > _RIVAL_SHARE * shared_s(
        later_s
    ):
        problem = "Their times of day fit on more than one day"
    else:
        return ByClock(
            later_s,
            f"{starts}. The dates are ignored, and the times of day align the two. Check that this "
            "is the same night.",
        )
    raise ChestspotError(
        f"{starts}. {problem}. Check that they are of one night, and give with {offset_flag} the "
        f"seconds by which {other.name} starts later."
    )
