"""How a settings dataclass declares its fields and has them checked."""

from dataclasses import dataclass, field, fields
from typing import Any

from acquisition.errors import ChestspotError


def number(default: float, low: float, high: float) -> Any:
    """A numeric field that must lie from `low` to `high`."""
    return field(default=default, metadata={"range": (low, high)})


def choice(default: str, *others: str) -> Any:
    """A field that takes one of a few words."""
    return field(default=default, metadata={"choices": (default, *others)})


@dataclass(frozen=True)
class Checked:
    """Base of the settings dataclasses: refuses a value outside its field's declaration."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if choices := declared.metadata.get("choices"):
                fits, wanted = value in choices, " or ".join(f'"{word}"' for word in choices)
            else:
                low, high = declared.metadata["range"]
                fits = type(value) in (int, float) and low <= value <= high
                wanted = f"a number from {low:g} to {high:g}"
            if not fits:
                raise ChestspotError(f"{declared.name} is {value!r}, but must be {wanted}.")
