"""The clock time of a file's second zero, of which the date may be unknown."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from acquisition.local_time import by_time_of_day

DAY_S = 86400
_ANY_DAY = date(2000, 1, 1)


@dataclass(frozen=True)
class Start:
    moment: datetime
    dated: bool = True
    """If not, only the time of day holds."""

    @classmethod
    def at(cls, day: date | None, time_of_day_s: float) -> "Start":
        midnight = datetime.combine(day or _ANY_DAY, time())
        return cls(midnight + timedelta(seconds=time_of_day_s), day is not None)

    def later(self, seconds: float) -> "Start":
        return Start(self.moment + timedelta(seconds=seconds), self.dated)

    def isoformat(self) -> str:
        return (self.moment if self.dated else self.moment.time()).isoformat()

    def seconds_after(self, other: "Start", *, near_s: float = 0.0) -> tuple[float, int]:
        """The difference of the times of day that is nearest to `near_s`, and the days left over.

        No days are left over unless both dates are known.
        """
        difference_s = (self.moment - other.moment).total_seconds()
        seconds, days = by_time_of_day(difference_s, near_s)
        return seconds, days if self.dated and other.dated else 0
