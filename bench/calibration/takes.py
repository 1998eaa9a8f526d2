"""Take a few seconds of the microphone's signal from a device, a file or the simulator.

The samples stay at the source's own rate: at the recorder's 4 kHz, the harmonics of a distorted
tone of 1 kHz would be filtered out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.devices.aux_inputs import plain_unit
from acquisition.devices.pascals import describe_input
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import DeviceError, Source
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.formats.calibration import USABLE_SHARE, VOLTS, limits_of, read_calibration
from acquisition.night.channels import choose_channels, list_channels
from acquisition.recording import Floats, Recording
from bench.simulator import calibrator
from bench.simulator.sensors import CHANNELS

# Chosen by hand.
SETTLING_S = 2.0
"""Left out, while a supply that was just switched on charges the input's coupling."""
MEASURED_S = 4.0
_LONGEST_FILE_S = 120.0
_HARMONICS_RATE_HZ = 8000  # shows the third harmonic of 1 kHz
_LEAST_RATE_HZ = 1000
_UNIT_MV_PER_PA = 1000.0  # with this sensitivity, NI's driver gives a pascal for each volt


@dataclass(frozen=True, kw_only=True)
class Take:
    samples: Floats
    rate_hz: float
    unit: str
    unit_v: float | None
    """One `unit` in volts at the input, if that is known."""
    limits: tuple[float, float]
    """At which the input clips."""
    device: str
    input: str
    recorded: bool = False
    """Whether it comes from a file, in which the tone may start late."""
    origin: str | None = None
    warnings: tuple[str, ...] = ()


def take_sound(
    settings: DeviceSettings,
    opened: Callable[[DeviceSettings], Source],
    *,
    level_db: float,
    seed: int,
) -> Take:
    """`opened` makes the source of a real device. The simulator gets a tone of `level_db`."""
    mv_per_pa = (settings.sensitivity_mv_per_pa or _UNIT_MV_PER_PA) if settings.iepe_ma else None
    plain = replace(settings, calibration=None, sensitivity_mv_per_pa=mv_per_pa)
    kind, _, name = (settings.device or "").partition(":")
    if kind == "sim":
        plain.allow_only(("aux", "sound_rate_hz"), "the simulator")
        return _simulated(level_db, seed)
    if kind == "replay" and name:
        plain.allow_only(("sound", "bend", "aux", "sound_rate_hz"), "a replay")
        return _from_file(Path(name), settings.sound)
    if kind == "ni" and not plain.rate_hz and _own_rate_hz(opened(plain)) < _HARMONICS_RATE_HZ:
        faster = replace(plain, rate_hz=_HARMONICS_RATE_HZ)
        try:
            return _from_device(opened(faster), mv_per_pa)
        except DeviceError:
            pass  # it cannot sample so fast; any other fault comes again
    return _from_device(opened(plain), mv_per_pa)


def _simulated(level_db: float, seed: int) -> Take:
    return Take(
        samples=calibrator.calibrator_tone(level_db, MEASURED_S, seed),
        rate_hz=calibrator.RATE_HZ,
        unit="V",
        unit_v=1.0,
        limits=limits_of(CHANNELS[0].full_scale, 0),
        device="sim",
        input="simulated",
        origin="simulated",
    )


def _own_rate_hz(source: Source) -> float:
    try:
        return source.start().rate_hz
    finally:
        source.stop()


def _from_device(source: Source, driver_mv_per_pa: float | None) -> Take:
    try:
        setup = source.start()
        if (channel := setup.channels[0]).label != "Sound":
            raise ChestspotError("The microphone has no input. Give one with --sound.")
        parts: list[Floats] = []
        while sum(map(len, parts)) < (SETTLING_S + MEASURED_S) * setup.rate_hz:
            block = source.read()
            if isinstance(block, np.ndarray):
                parts.append(block[0])
            elif block is None or sum(map(len, parts)) > SETTLING_S * setup.rate_hz:
                raise ChestspotError("The device lost samples. Close other programs and try again.")
    finally:
        source.stop()
    first, size = (round(x * setup.rate_hz) for x in (SETTLING_S, MEASURED_S))
    return Take(
        samples=np.concatenate(parts)[first : first + size],
        rate_hz=setup.rate_hz,
        unit=channel.unit,
        unit_v=driver_mv_per_pa * VOLTS["mV"] if driver_mv_per_pa else VOLTS.get(channel.unit),
        limits=limits_of(channel.full_scale, 0),
        device=setup.device,
        input=describe_input(channel),
    )


def _from_file(path: Path, sound: str | None) -> Take:
    recording = open_recording(path)
    index = 0  # a tone does not look like a body's sound, so a lone channel is taken as it is
    if sound or len(recording.channels) > 1:
        chosen = choose_channels(recording, sound=sound, bend="none").sound
        if chosen is None:
            raise ChestspotError(
                f"{path} has no channel that is recognised as sound. Name one with --sound from: "
                f"{list_channels(recording)}."
            )
        index = chosen
    channel = recording.channels[index]
    if channel.rate_hz < _LEAST_RATE_HZ:
        raise ChestspotError(
            f"{channel.name!r} has {channel.rate_hz:g} Hz, too few for a calibrator's tone. Name "
            "the microphone's channel with --sound."
        )
    (samples,) = recording.stretch([index], 0, _LONGEST_FILE_S)
    unit = plain_unit(read_calibration(recording, index).unit) or "a.u."  # as in a replay
    return Take(
        samples=samples,
        rate_hz=channel.rate_hz,
        unit=unit,
        unit_v=VOLTS.get(unit),
        limits=_file_limits(recording, index, samples),
        device=f"replay:{path.name}",
        input=channel.name,
        recorded=True,
        origin=recording.origin,
        warnings=recording.warnings,
    )


def _file_limits(recording: Recording, index: int, samples: Floats) -> tuple[float, float]:
    """A range that another program fitted to the samples is no round number, and no limit."""
    stated = read_calibration(recording, index)
    reach = (stated.limits[1] - stated.limits[0]) / 2 / USABLE_SHARE
    if not math.isfinite(reach):  # an audio file, whose samples end at 1, or a table
        return limits_of(1 if np.abs(samples).max() <= 1 else math.inf, 0)
    is_round = math.isclose(reach, float(f"{reach:.1g}"), rel_tol=1e-4)
    return stated.limits if stated.of_input or is_round else (-math.inf, math.inf)
