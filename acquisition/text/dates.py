"""Dates and clock times as exports and spreadsheets write them."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

from acquisition.text.tables import words

_STAMP = re.compile(
    r"(?:(?P<date>.*?\d)(?:[t ,_-]+))??"
    r"(?P<h>\d{1,3})(?::(?P<m>\d\d?)(?::(?P<s>\d\d?))?|\.(?P<dm>\d\d)\.(?P<ds>\d\d))"
    r"(?:[.,:](?P<f>\d+))? ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>z|utc|[+-]\d\d:?\d\d)?"
)
_TIME_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.? ?m\b\.?)?)[ ,]+([^:]+\d)")
_MONTHS = (
    "january januari janner janvier enero janeiro gennaio ianuarie stycznia",
    "february februari februarie feber fevrier febrero fevereiro febbraio lutego",
    "march marz maerz mrz mars marts marzo marco maart mrt martie marca marcius",
    "april avril abril aprile aprilie kwietnia aprilis",
    "may mai mayo maio maggio mei maja majus",
    "june juin junio junho giugno iunie czerwca junius",
    "july juillet julio julho luglio iulie lipca julius",
    "august augusti augustus aout agosto sierpnia augusztus",
    "september septembre septiembre setiembre setembro settembre septembrie wrzesnia szeptember",
    "october oktober octobre octubre outubro ottobre octombrie pazdziernika",
    "november novembre noviembre novembro noiembrie listopada",
    "december dezember desember decembre diciembre dezembro dicembre decembrie grudnia",
)
"""In English, German, French, Spanish, Portuguese, Italian, Dutch, Danish, Norwegian, Swedish,
Romanian, Polish and Hungarian, without accents. A name may be cut short, down to three letters."""


@dataclass(frozen=True)
class Stamp:
    days: dict[str, date]
    """The date under each order of day and month that fits: "dmy", "mdy". Empty without a date."""
    seconds: float
    """Since midnight."""
    has_seconds: bool = True
    has_half: bool = False
    """Whether it says AM or PM."""
    zone_s: int = 0
    has_zone: bool = False

    @property
    def day(self) -> date | None:
        """None also for a date that can be read two ways."""
        days = set(self.days.values())
        return days.pop() if len(days) == 1 else None

    def on(self, days: dict[str, date]) -> "Stamp":
        return replace(self, days=days)

    def since_1970_s(self) -> float:
        """Less its zone. Since midnight without a clear date."""
        days = (self.day - date(1970, 1, 1)).days if self.day else 0
        return days * 86400 + self.seconds - self.zone_s


def parse_stamp(text: str) -> Stamp | None:
    """A time of day, with or without a date before or after it."""
    text = unicodedata.normalize("NFKC", text[:80]).casefold().strip()
    if (swapped := _TIME_FIRST.fullmatch(text)) and parse_date(swapped[2]):
        text = f"{swapped[2]} {swapped[1]}"
    match = _STAMP.fullmatch(text)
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
    return Stamp(
        days, seconds, second is not None, bool(match["half"]), zone_s, bool(match["zone"])
    )


def unknown_month(text: str) -> str | None:
    """Find the word that stands where a date has its month, and is no month that we know."""
    without_time = re.sub(r"(?i)\d+:[\d:.]+( ?[ap]\.? ?m\b)?", " ", text[:80])
    names = re.findall(r"[^\W\d_]{3,}", without_time)
    if names and len(re.findall(r"\d+", without_time)) == 2 and not any(map(_month, words(text))):
        return str(names[-1])
    return None


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if len(word) >= 3 and f" {word}" in f" {names}"
    ]
    return months[0] if len(months) == 1 else None


@lru_cache(maxsize=64)
def parse_date(text: str) -> dict[str, date]:
    """The date under each order that fits. Only slashes and dashes leave the order open."""
    parts = words(text[:80])
    numbers = [part for part in parts if part.isdecimal()]
    named = [month for month in map(_month, parts[-3:]) if month]
    if len(numbers) == 2 and named:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders = dict.fromkeys(("dmy", "mdy"), (year, str(named[-1]), day))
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
