"""Durations as people read and type them."""

import re

from acquisition.errors import ChestspotError

_SECONDS = {"h": 3600, "min": 60, "m": 60, "s": 1}
_PART = r"(\d+(?:\.\d+)?)(h|min|m|s)"


def duration(seconds: float) -> str:
    """Such as "42 s", "12 min 5 s" or "7 h 58 min"."""
    if seconds < 9.95:
        return f"{seconds:.2g} s"
    if round(seconds) < 3600:
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes} min {rest} s".removeprefix("0 min ").removesuffix(" 0 s")
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min".removesuffix(" 0 min")


def parse_duration_s(text: str) -> int:
    """Read "8h", "90min", "1h30m", "45s", or a bare number of seconds."""
    compact = text.lower().replace(" ", "")
    compact += "s" if compact.isdecimal() else ""
    if len(compact) > 30 or not re.fullmatch(f"({_PART})+", compact):
        raise ChestspotError(f"{text!r} is not a duration. Write it like 8h, 1.5h, 90min or 45s.")
    return round(sum(float(value) * _SECONDS[unit] for value, unit in re.findall(_PART, compact)))
