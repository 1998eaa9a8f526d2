"""A microphone's measured sensitivity: the table `[calibration]` of a device file."""

import math
from dataclasses import MISSING, dataclass, fields
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.text.toml import refuse_unknown

AGAIN = "Run `chestspot bench calibrate` again"

_NUMBERS = ("sensitivity", "level_db", "tone_hz", "rate_hz")


@dataclass(frozen=True, kw_only=True)
class MicrophoneCalibration:
    """What was measured, and through what. None is a setting that was not given."""

    sensor_id: str | None = None
    date: str
    sensitivity: float
    unit: str
    """The sensitivity is in this unit per pascal: mV, or else that of the source, such as FS."""
    level_db: float
    tone_hz: float
    device: str
    """As the source described itself, with a DAQ's model."""
    input: str
    """Likewise, the microphone's input with its range, terminals, supply and coupling."""
    server: str | None = None
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in _NUMBERS:
                fits = type(value) in (int, float) and 0 < value < math.inf
            else:
                fits = isinstance(value, str) and value.isprintable()
            if not fits and value is not None:
                raise ChestspotError(f"{name} under [calibration] cannot be {value!r}. {AGAIN}.")


def calibration_from_table(table: Any) -> MicrophoneCalibration:
    if not isinstance(table, dict):
        raise ChestspotError(
            "calibration must be the table that `chestspot bench calibrate` writes. Give the file "
            "that it saved with --config."
        )
    known = fields(MicrophoneCalibration)
    refuse_unknown(table, [field.name for field in known], "entry of [calibration] called")
    if lacking := [x.name for x in known if x.default is MISSING and x.name not in table]:
        raise ChestspotError(f"[calibration] lacks {lacking[0]}. {AGAIN}.")
    return MicrophoneCalibration(**table)
