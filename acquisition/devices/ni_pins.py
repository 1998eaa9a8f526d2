"""Which pins an NI input takes. A differential one takes two, and the second has a name too."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from acquisition.errors import ChestspotError

_EIGHT_PINS = r"\b600[12389]\b"
"""These pair ai0 with ai4, by the user guides of the USB-6001/6002/6003 and USB-6008/6009."""
_SIXTEEN_PINS = r"\b(62\d\d|920[56])\b"
"""These pair ai0 with ai8. So does any other whose inputs can also be single-ended, by the manuals
of the E, M and X series; the names only serve where the driver does not tell that."""
_SINGLE_ENDED = {"rse", "nrse"}


@dataclass(frozen=True)
class Wiring:
    """How one input is connected."""

    name: str
    """Such as "Dev1/ai0"."""
    product: str
    possible: frozenset[str]
    """The terminal configurations that the input has; empty where the driver does not tell."""
    terminal: str | None
    """None leaves it to the driver, which takes differential where it can."""

    @property
    def pin(self) -> tuple[str, int] | None:
        """The device or module, and the input's number on it."""
        found = re.fullmatch(r"/?(.+)/ai(\d+)", self.name.strip().casefold())
        return (found[1], int(found[2])) if found else None

    @property
    def second_pin(self) -> tuple[str, int] | None:
        """None for a single-ended input, and for one with a negative terminal of its own."""
        if not self.pin or self.terminal not in ("differential", None):
            return None
        if re.search(_EIGHT_PINS, self.product):
            step = 4
        elif self.possible & _SINGLE_ENDED or re.search(_SIXTEEN_PINS, self.product):
            step = 8
        else:
            return None
        owner, number = self.pin
        is_positive = number // step % 2 == 0
        return (owner, number + step) if is_positive else None


def refuse_shared_pins(inputs: Mapping[str, Wiring]) -> None:
    """`inputs` go by their labels. A signal on a second pin is subtracted from the first's."""
    users = {wiring.pin: label for label, wiring in inputs.items() if wiring.pin}
    for label, wiring in inputs.items():
        if wiring.second_pin and (other := users.get(wiring.second_pin)):
            raise ChestspotError(
                f"{other} is on {inputs[other].name}, which on a {wiring.product} is the second "
                f"pin of {wiring.name}, the differential input of {label}. {other} would be "
                f"subtracted from {label}. Move {other} to a free input, or wire every sensor "
                "single-ended and give --terminal rse."
            )
