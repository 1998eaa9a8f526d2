"""Take a change of summer time out of a scoring's clock times.

A recording's time runs on without a jump. Some PSG programs write what the wall clock showed and
others do not, so a change is assumed only where the rows show it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from acquisition.local_time import HOUR_S, ClockChange, clock_changes
from apnea.psg.clock import DAY_S, Start

_TIGHT_S = 60.0
"""Rows this close on both sides of a jump show it, whatever the date and the time zone."""
_DISORDER_S = 600.0
"""How far a row may precede the one above it without a jump of the clock."""


@dataclass(frozen=True)
class Placed:
    start: Start
    """The earliest clock time."""
    onsets_s: list[float]
    warnings: tuple[str, ...] = ()
    jump_at_s: float = 0.0
    jump_s: float = 0.0

    def length_s(self, row: int, on_clock_s: float) -> float:
        """The length of a row whose end the clock shows `on_clock_s` later, within one day."""
        shown_s = on_clock_s - DAY_S * (on_clock_s > 0.9 * DAY_S)
        before_s = self.jump_at_s - self.onsets_s[row]
        crosses = self.jump_s and 0 < before_s <= shown_s - self.jump_s
        return shown_s - self.jump_s if crosses and not 0 <= shown_s < before_s else on_clock_s


def without_jump(start: Start, shown_s: list[float]) -> Placed:
    """`shown_s` is each row's time on the clock after `start`, in the order of the file."""
    warnings: tuple[str, ...] = ()
    for change in _possible_changes(start, max(shown_s)):
        at_s = (change.at - start.moment).total_seconds()
        find = _after_skipped_hour if change.jump_s > 0 else _after_repeated_hour
        if later := find(shown_s, at_s, change.here):
            onsets_s = [s - change.jump_s * after for s, after in zip(shown_s, later, strict=True)]
            warning = (
                f"The scoring's clock times are read with a change of summer time at "
                f"{change.at:%H:%M}. Its times count from the start, without a jump."
            )
            return Placed(start, onsets_s, (warning,), at_s, change.jump_s)
        if change.here and change.jump_s < 0 and at_s < max(shown_s):
            warnings = (
                f"Summer time ended on {change.at:%Y-%m-%d}, and the scoring's clock times show no "
                "jump. If they follow it, later events are an hour early: export the scoring with "
                "seconds from the start.",
            )
    return Placed(start, shown_s, warnings)


def _possible_changes(start: Start, span_s: float) -> Iterator[ClockChange]:
    last = start.moment + timedelta(seconds=span_s + HOUR_S)
    if start.dated:
        yield from clock_changes(start.moment, last)
        return
    midnight = datetime.combine(last, time())
    for hour in (1, 2, 3):
        yield ClockChange(midnight + timedelta(hours=hour), HOUR_S, here=False)
        yield ClockChange(midnight + timedelta(hours=hour + 1), -HOUR_S, here=False)


def _after_skipped_hour(shown_s: Sequence[float], at_s: float, here: bool) -> list[bool] | None:
    last_s = max((s for s in shown_s if s < at_s), default=None)
    next_s = min((s for s in shown_s if s >= at_s), default=None)
    if last_s is None or next_s is None or next_s < at_s + HOUR_S:
        return None
    tight = next_s - last_s <= HOUR_S + _TIGHT_S
    return [s >= at_s for s in shown_s] if here or tight else None


def _after_repeated_hour(shown_s: Sequence[float], at_s: float, here: bool) -> list[bool] | None:
    """A row in that hour is of its second pass once the times have stepped back within it."""
    later, second, longest_step_s = [], False, 0.0
    for before_s, time_s in zip([shown_s[0], *shown_s], shown_s, strict=False):
        if not at_s - HOUR_S <= time_s < at_s:
            second = False
        elif time_s + _DISORDER_S < before_s < at_s:
            second, longest_step_s = True, max(longest_step_s, before_s - time_s)
        later.append(second or time_s >= at_s)
    return later if longest_step_s > (0 if here else HOUR_S - _TIGHT_S) else None
