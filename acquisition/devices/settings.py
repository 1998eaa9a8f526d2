"""How a device is set up. A TOML file has the same names as these fields."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from acquisition.devices.aux_inputs import AuxInput, aux_from_tables
from acquisition.devices.microphone import MicrophoneCalibration, calibration_from_table
from acquisition.devices.source import RATE_HZ
from acquisition.errors import ChestspotError
from acquisition.text.toml import load_toml, refuse_unknown

DEVICE_FORMAT_VERSION = 1

_TABLES = ("aux", "calibration")
_RANGES = {
    "rate_hz": (1000, 384_000),
    "sound_range_v": (0.01, 60),
    "bend_range_v": (0.01, 60),
    "iepe_ma": (0.1, 20),
    "sensitivity_mv_per_pa": (0.01, 10_000),
    "sound_rate_hz": (RATE_HZ, 44_100),
}
_CHOICES = {
    "terminal": ("differential", "pseudodifferential", "rse", "nrse"),
    "sound_coupling": ("ac", "dc"),
    "bend_coupling": ("ac", "dc"),
}


@dataclass(frozen=True)
class DeviceSettings:
    """None leaves the choice to the source."""

    device: str | None = None
    server: str | None = None
    """HOST or HOST:PORT of an NI gRPC Device Server."""
    sound: str | None = None
    """The input of the microphone, or "none"."""
    bend: str | None = None
    rate_hz: float | None = None
    """What to ask of the device. The file's rates do not follow it."""
    sound_range_v: float | None = None
    bend_range_v: float | None = None
    terminal: str | None = None
    sound_coupling: str | None = None
    bend_coupling: str | None = None
    iepe_ma: float | None = None
    """The current that the DAQ supplies to the microphone."""
    sensitivity_mv_per_pa: float | None = None
    sound_rate_hz: float | None = None
    """Of the sound in the file."""
    aux: tuple[AuxInput, ...] | None = None
    calibration: MicrophoneCalibration | None = None

    def __post_init__(self) -> None:
        for name, value in self.without_tables.items():
            if name in _RANGES:
                low, high = _RANGES[name]
                fits = type(value) in (int, float) and math.isfinite(value) and low <= value <= high
                wanted = f"a number from {low:g} to {high:g}"
            elif name in _CHOICES:
                fits, wanted = value in _CHOICES[name], " or ".join(map(repr, _CHOICES[name]))
            else:
                fits, wanted = isinstance(value, str) and bool(value.strip()), "a name in quotes"
            if not fits:
                raise ChestspotError(f"{name} is {value!r}, but must be {wanted}.")
        if self.sound_rate_hz not in (None, self.file_sound_hz):
            raise ChestspotError("sound_rate_hz must be a whole number, such as 44100.")
        names = [aux.name.casefold() for aux in self.aux or ()]
        if twice := [aux.name for aux in self.aux or () if names.count(aux.name.casefold()) > 1]:
            raise ChestspotError(f"Two aux inputs are called {twice[0]!r}. Name each differently.")

    @property
    def file_sound_hz(self) -> int:
        return round(self.sound_rate_hz or RATE_HZ)

    def check_sound_rate(self, source_hz: float | None) -> None:
        """A file must not claim a bandwidth that its source lacks. None is no sound at all."""
        if self.sound_rate_hz and source_hz is None:
            raise ChestspotError("--sound-rate needs a sound input. Give one, or leave it out.")
        if source_hz and max(RATE_HZ, source_hz * 1.001) < self.file_sound_hz:
            raise ChestspotError(
                f"The source gives sound at {source_hz:g} Hz, too slow for a file at "
                f"{self.file_sound_hz} Hz. Lower --sound-rate, or raise the device's --rate."
            )

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def without_tables(self) -> dict[str, Any]:
        return {name: value for name, value in self.given.items() if name not in _TABLES}

    def to_toml(self) -> str:
        """The text of a device file with these settings."""
        parts = [_toml_lines({"format_version": DEVICE_FORMAT_VERSION, **self.without_tables})]
        for aux in self.aux or ():
            parts.append(f"[aux.{json.dumps(aux.name)}]\n{_toml_lines(vars(aux) | {'name': None})}")
        if self.calibration:
            parts.append(f"[calibration]\n{_toml_lines(vars(self.calibration))}")
        return "\n".join(parts)

    def allow_only(self, names: Collection[str], source: str) -> None:
        """A setting that would do nothing is more likely a mistake than a wish."""
        if others := [name for name in self.given if name not in ("device", *names)]:
            raise ChestspotError(f"{others[0]} does not apply to {source}. Leave it out.")

    def inputs(self, sound: str, bend: str) -> dict[str, str]:
        """The input of each channel of the file, by its label. The arguments are the defaults."""
        both = {"Sound": (self.sound or sound).strip(), "Bend": (self.bend or bend).strip()}
        used = {label: name for label, name in both.items() if name.lower() != "none"}
        if not used:
            raise ChestspotError("Neither sound nor bending has an input. Give --sound or --bend.")
        if len({name.lower() for name in used.values()}) < len(used):
            raise ChestspotError(
                f"Sound and bending are both on input {both['Sound']}. Give each its own with "
                "--sound and --bend, or 'none'."
            )
        return used


def device_settings(path: Path | None, **flags: Any) -> DeviceSettings:
    """What the flags give overrides the file."""
    stored = DeviceSettings()
    if path:
        example = 'device = "ni:Dev1" or sound_range_v = 0.5'
        stored = load_toml(
            path, _settings, what="device file", version=DEVICE_FORMAT_VERSION, example=example
        )
    added = flags.pop("aux", None) or ()
    names = [aux.name.casefold() for aux in added]
    flags["aux"] = (
        *(x for x in stored.aux or () if x.name.casefold() not in names),
        *added,
    ) or None
    return _settings(stored.given | {name: x for name, x in flags.items() if x is not None})


def _toml_lines(values: dict[str, Any]) -> str:
    """TOML spells numbers and texts as JSON does."""
    given = ((name, value) for name, value in values.items() if value is not None)
    return "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in given)


def _settings(values: dict[str, Any]) -> DeviceSettings:
    refuse_unknown(values, [field.name for field in fields(DeviceSettings)], "setting")
    for name, value in values.items():
        if name in ("sound", "bend") and type(value) is int:
            values[name] = str(value)
        elif name == "aux" and not isinstance(value, tuple):
            values[name] = aux_from_tables(value) or None
        elif name == "calibration" and not isinstance(value, MicrophoneCalibration):
            values[name] = calibration_from_table(value)
        elif name in _CHOICES and isinstance(value, str):
            values[name] = value.strip().lower()
    return DeviceSettings(**values)
