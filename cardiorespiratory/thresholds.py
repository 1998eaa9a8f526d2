"""Declare the allowed values of each setting, and check them when the settings are built.

A settings dataclass derives from `Checked`, and declares every field with `number` or `choice`.
"""

from dataclasses import dataclass, field, fields
from typing import Any

from acquisition.errors import ChestspotError


def number(default: float, low: float, high: float) -> Any:
    """Declare a numeric setting that must lie from `low` to `high`, both included."""
    return field(default=default, metadata={"range": (low, high)})


def choice(default: str, *others: str) -> Any:
    """Declare a setting that must be the word `default` or one of `others`."""
    return field(default=default, metadata={"choices": (default, *others)})


@dataclass(frozen=True)
class Checked:
    """The base of the settings dataclasses, which refuses a value that its field does not allow."""

    def __post_init__(self) -> None:
        """Raise a `ChestspotError` that names the first invalid setting and what it may be."""
        for declared in fields(self):
            value = getattr(self, declared.name)
            if choices := declared.metadata.get("choices"):
                valid = value in choices
                allowed = " or ".join(f'"{word}"' for word in choices)
            else:
                low, high = declared.metadata["range"]
                # The exact type is tested, since `isinstance` would take a bool for an int.
                valid = type(value) in (int, float) and low <= value <= high
                allowed = f"a number from {low:g} to {high:g}"
            if not valid:
                raise ChestspotError(f"{declared.name} is {value!r}, but must be {allowed}.")
