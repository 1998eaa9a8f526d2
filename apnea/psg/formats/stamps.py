"""Dates and clock times as exports and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from acquisition.errors import ChestspotError
from acquisition.tables import words
from apnea.psg.clock import DAY_S, Start

_STAMP = re.compile(
    r"(?:(?P<date>.*?\d)(?:[t ,_-]+))??"
    r"(?P<h>\d{1,3})(?::(?P<m>\d\d?)(?::(?P<s>\d\d?))?|\.(?P<dm>\d\d)\.(?P<ds>\d\d))"
    r"(?:[.,:](?P<f>\d+))? ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>z|utc|[+-]\d\d:?\d\d)?"
)
_MONTHS = (
    "jan", "feb fev", "mar mrz", "apr avr", "may mai", "jun juin",
    "jul juil", "aug aou", "sep", "oct okt", "nov", "dec dez",
)  # fmt: skip
_LONGEST_S = 14 * DAY_S
_SHORTEST_DAY_BREAK_S = 3 * 3600


@dataclass(frozen=True)
class Stamp:
    days: dict[str, date]
    """The date under each order of day and month that fits: "dmy", "mdy". Empty without a date."""
    seconds: float
    """Since midnight."""
    has_seconds: bool
    has_half: bool
    """Whether it says AM or PM."""
    zone_s: int


def parse_stamp(text: str) -> Stamp | None:
    """A time of day, with or without a date before it."""
    match = _STAMP.fullmatch(unicodedata.normalize("NFKC", text[:80]).casefold().strip())
    if not match:
        return None
    days = parse_date(match["date"]) if match["date"] else {}
    hour, minute, second = (
        int(match["h"]),
        int(match["m"] or match["dm"]),
        match["s"] or match["ds"],
    )
    if (match["date"] and not days) or minute > 59 or int(second or 0) > 60:
        return None
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + float(f"{second or 0}.{match['f'] or 0}")
    zone = re.sub("[^\\d+-]", "", match["zone"] or "") or "+0000"
    zone_s = int(zone[:3]) * 3600 + int(zone[0] + zone[3:]) * 60
    return Stamp(days, seconds, second is not None, match["half"] is not None, zone_s)


def parse_date(text: str) -> dict[str, date]:
    """The date under each order that fits. Only slashes and dashes leave the order open."""
    parts = words(text)
    numbers = [part for part in parts if part.isdecimal()]
    named = [
        number
        for number, starts in enumerate(_MONTHS, start=1)
        if any(part.startswith(tuple(starts.split())) for part in parts[-3:])
    ]
    if len(numbers) == 2 and named:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders = dict.fromkeys(("dmy", "mdy"), (year, str(named[0]), day))
    elif len(numbers) != 3:
        return {}
    elif len(numbers[0]) == 4:
        orders = dict.fromkeys(("dmy", "mdy"), (numbers[0], numbers[1], numbers[2]))
    else:
        first, second, year = numbers
        orders = {"dmy": (year, second, first)}
        if "." not in text:
            orders["mdy"] = (year, first, second)
    days = {}
    for order, (year, month, day) in orders.items():
        century = 0 if len(year) > 2 else 1900 if int(year) >= 85 else 2000
        with suppress(ValueError, OverflowError):
            if 1800 < century + int(year) < 3000:
                days[order] = date(century + int(year), int(month), int(day))
    return days


def start_of(stamp: Stamp) -> Start:
    """A date that can be read two ways is left out, because the time of day is enough."""
    days = set(stamp.days.values())
    return Start.at(days.pop() if len(days) == 1 else None, stamp.seconds)


def place(stamps: Sequence[Stamp], *, day_first: bool = False) -> tuple[Start, list[float]]:
    """The earliest stamp, and each one's seconds after it. They may come in any order."""
    if not all(stamp.days for stamp in stamps):
        return _place_times(stamps)
    readings = []
    for order in ("dmy", "mdy"):
        if all(order in stamp.days for stamp in stamps):
            base = stamps[0].days[order]
            times_s = [(s.days[order] - base).days * DAY_S + s.seconds - s.zone_s for s in stamps]
            if max(times_s) - min(times_s) < _LONGEST_S:
                readings.append((order, times_s))
    if not readings:
        raise ChestspotError(
            "its dates lie more than two weeks apart, or mix day-first and month-first. Give one "
            "night, with dates such as 2025-02-14."
        )
    times_s = readings[0][1]
    zero_s = min(times_s)
    first = stamps[times_s.index(zero_s)]
    orders = [order for order, _ in readings][: 1 if day_first else 2]
    start = start_of(replace(first, days={order: first.days[order] for order in orders}))
    return start, [time_s - zero_s for time_s in times_s]


def on_twelve_hour_clock(stamps: Sequence[Stamp]) -> bool:
    """Whether the hours run through 12 to 1 without AM and PM."""
    hours = [int(stamp.seconds // 3600) for stamp in stamps]
    plain = not any(stamp.has_half or stamp.days for stamp in stamps)
    return plain and min(hours) >= 1 and max(hours) <= 12 and hours[0] - hours[-1] >= 2


def _place_times(stamps: Sequence[Stamp]) -> tuple[Start, list[float]]:
    """Without dates, the night begins after the longest break on the clock face."""
    turn_s = DAY_S // 2 if on_twelve_hour_clock(stamps) else DAY_S
    times_s = [stamp.seconds % turn_s for stamp in stamps]
    ordered = sorted(times_s)
    break_s, zero_s = max(
        ((time_s - before_s) % turn_s, time_s)
        for before_s, time_s in zip([ordered[-1], *ordered], ordered, strict=False)
    )
    if 0 < break_s < _SHORTEST_DAY_BREAK_S * turn_s / DAY_S:
        raise ChestspotError(
            "its clock times go all round the clock, so their order is unknown. Export it with "
            "dates, or with seconds from the start."
        )
    evening_s = DAY_S // 2 if turn_s < DAY_S and zero_s >= 6 * 3600 else 0
    return Start.at(None, zero_s + evening_s), [(time_s - zero_s) % turn_s for time_s in times_s]
