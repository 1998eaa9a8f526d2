"""Times in a recording as the clock showed them; as time since its start where that is unknown."""

import math
from dataclasses import dataclass
from datetime import datetime

_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_STEPS_H = (1, 2, 3, 6, 12, 24, 48)


@dataclass(frozen=True)
class Clock:
    """It runs on from the start, and so does not follow a change of summer time."""

    start: datetime | None

    @property
    def _zero_s(self) -> float:
        if not self.start:
            return 0.0
        return (self.start - datetime.combine(self.start, datetime.min.time())).total_seconds()

    def text(self, time_s: float, step_s: float = 1) -> str:
        """As exact as a step of `step_s` needs."""
        tenths = math.floor((self._zero_s + time_s) * 10 + 0.01)
        minutes, tenths = divmod(tenths % 864_000 if self.start else max(0, tenths), 600)
        text = f"{minutes // 60:0{2 if self.start else 1}}:{minutes % 60:02}"
        if step_s < 60:
            text += f":{tenths // 10:02}" + f".{tenths % 10}" * (step_s < 1)
        return text

    def ticks_s(self, first_s: float, last_s: float, most: float) -> tuple[float, list[float]]:
        """A round step, and the round clock times between two times of the recording."""
        steps_s = (*_STEPS_S, *(3600 * hours for hours in _STEPS_H))
        step_s = next((s for s in steps_s if (last_s - first_s) / s <= most), steps_s[-1])
        first, last = ((self._zero_s + time_s) / step_s for time_s in (first_s, last_s))
        numbers = range(math.ceil(first), math.floor(last) + 1)
        return step_s, [number * step_s - self._zero_s for number in numbers]
