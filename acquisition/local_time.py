"""Local clock times: from UTC, across a change of summer time, and without a true date.

Most files give a local time without its zone, and not every device follows summer time. So a
change is only a possibility, which the caller tests against the times that it has.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

YEARS = range(1900, 2200)
"""A start outside these is a placeholder or damage."""
HOUR_S = 3600

_ZONES = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki",
    "America/New_York", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
"""One for each of the common rules, for a file that was recorded in another zone than this PC's."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STEP = timedelta(minutes=30)
_DAY_S = 24 * HOUR_S
_LAST_PLACEHOLDER_YEAR = 2001
"""Anonymisers write the first of January: EDF+ prescribes 1985, and others use 2000 or 2001."""
_NO_MIX_UP = timedelta(days=3653)
"""Files that are dated ten years apart were not mixed up; one date is false. Chosen by hand."""


@dataclass(frozen=True)
class ClockChange:
    at: datetime
    """What the clock shows as it jumps."""
    jump_s: float
    """Positive where summer time begins."""
    here: bool
    """Whether it is the rule of this PC's zone."""

    def readings(self, moment: datetime) -> list[datetime]:
        """`moment` on the clock as it ran before: none in a skipped hour, two in a repeated one."""
        later = moment - timedelta(seconds=self.jump_s)
        return [moment] * (moment < self.at) + [later] * (later >= self.at)


class Stopwatch:
    """Counts through a change of summer time, a clock that is set back, and a PC that sleeps."""

    def __init__(self) -> None:
        self._last = (time.monotonic(), time.time())
        self._steady_s, self._jumps_s = self._last[0], 0.0

    def __call__(self) -> float:
        now = (time.monotonic(), time.time())
        ahead_s = (now[1] - self._last[1]) - (now[0] - self._last[0])
        self._jumps_s += ahead_s if ahead_s > 2 else 0  # a monotonic clock may stand still in sleep
        self._last = now
        return now[0] - self._steady_s + self._jumps_s


def from_unix(seconds: float) -> tuple[datetime | None, datetime | None]:
    """The moment on this PC's clock, and in UTC. Both are None for a placeholder such as zero."""
    with suppress(OverflowError, OSError, ValueError):
        moment = _EPOCH + timedelta(seconds=seconds)
        if 1980 <= moment.year < YEARS.stop:
            return moment.astimezone().replace(tzinfo=None), moment
    return None, None


def by_time_of_day(difference_s: float, near_s: float) -> tuple[float, int]:
    """Take whole days off the time between two starts, until it is nearest to `near_s`.

    Returns the seconds that are left, and those days.
    """
    days = round((difference_s - near_s) / _DAY_S)
    return difference_s - days * _DAY_S, days


def is_anonymised(first: datetime, second: datetime) -> bool:
    """Tell whether either of two starts has a false date, so that the dates cannot be compared."""
    return abs(first - second) > _NO_MIX_UP or any(
        (start.month, start.day) == (1, 1) and start.year <= _LAST_PLACEHOLDER_YEAR
        for start in (first, second)
    )


def clock_changes(first: datetime, last: datetime) -> list[ClockChange]:
    """The changes that a clock can have made between two local times; this PC's come first."""
    zones: list[tzinfo | None] = [None]
    for name in _ZONES:
        with suppress(ZoneInfoNotFoundError):
            zones.append(ZoneInfo(name))
    found: dict[tuple[datetime, float], ClockChange] = {}
    for zone in zones:
        with suppress(OverflowError, OSError, ValueError):  # Windows knows no time before 1970
            for at, jump_s in _changes_in(zone, first, min(last, first + timedelta(days=15))):
                found.setdefault((at, jump_s), ClockChange(at, jump_s, zone is None))
    return list(found.values())


def _changes_in(
    zone: tzinfo | None, first: datetime, last: datetime
) -> Iterator[tuple[datetime, float]]:
    moment = first.replace(minute=0, second=0, microsecond=0, tzinfo=UTC) - timedelta(days=1)
    before = moment.astimezone(zone).replace(tzinfo=None)
    while before <= last + 2 * _STEP:
        moment += _STEP
        shown = moment.astimezone(zone).replace(tzinfo=None)
        at = before + _STEP
        if shown != at and first < at and min(shown, at) <= last:
            yield at, (shown - at).total_seconds()
        before = shown
