"""From a calibrator's tone to device settings that record in pascals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from acquisition.devices.microphone import MicrophoneCalibration
from acquisition.devices.settings import DeviceSettings
from acquisition.errors import ChestspotError
from acquisition.formats.calibration import REFERENCE_PA, VOLTS
from bench.calibration.takes import Take
from bench.calibration.tone import Tone, measure_tone

_LEVELS_DB = (70, 140)  # around those of calibrators: 94, 114 and 124 dB
_NOTABLE_CHANGE_DB = 1.0  # chosen by hand: twice the unsteadiness that passes


@dataclass(frozen=True)
class Calibrated:
    settings: DeviceSettings
    """Those that were given, with the sensitivity and the calibration."""
    calibration: MicrophoneCalibration
    tone: Tone
    highest_db_spl: float | None
    """Of the loudest sine that the input's range holds. None for a file."""
    origin: str | None
    warnings: tuple[str, ...]


def check_level(level_db: float) -> None:
    if not _LEVELS_DB[0] <= level_db <= _LEVELS_DB[1]:
        raise ChestspotError(
            f"--level-db is {level_db:g}, but must lie from {_LEVELS_DB[0]} to {_LEVELS_DB[1]}. "
            "Give the level in dB SPL that the calibrator states, such as 94 or 114."
        )


def calibrate_microphone(
    take: Take, settings: DeviceSettings, level_db: float, sensor_id: str | None
) -> Calibrated:
    tone = measure_tone(take.samples, take.rate_hz, take.limits, throughout=not take.recorded)
    per_pa, unit = tone.rms / (REFERENCE_PA * 10 ** (level_db / 20)), take.unit
    if take.unit_v:
        per_pa, unit = per_pa * take.unit_v / VOLTS["mV"], "mV"
    calibration = MicrophoneCalibration(
        sensor_id=sensor_id,
        date=datetime.now().isoformat(timespec="seconds"),
        sensitivity=float(f"{per_pa:.4g}"),
        unit=unit,
        level_db=level_db,
        tone_hz=round(tone.frequency_hz, 1),
        device=take.device,
        input=take.input,
        server=settings.server,
        rate_hz=settings.rate_hz,
    )
    mv_per_pa = calibration.sensitivity if unit == "mV" else None
    try:
        calibrated = replace(settings, sensitivity_mv_per_pa=mv_per_pa, calibration=calibration)
    except ChestspotError as error:
        raise ChestspotError(f"The measured {error} Check --level-db and the gain.") from None
    headroom_db = 20 * math.log10(take.limits[1] / (math.sqrt(2) * tone.rms))
    return Calibrated(
        settings=calibrated,
        calibration=calibration,
        tone=tone,
        highest_db_spl=None if take.recorded else level_db + headroom_db,
        origin=take.origin,
        warnings=(*take.warnings, *_cautions(calibration, tone, settings)),
    )


def _cautions(found: MicrophoneCalibration, tone: Tone, before: DeviceSettings) -> Iterator[str]:
    earlier = before.sensitivity_mv_per_pa if found.unit == "mV" else None
    if not earlier and before.calibration and before.calibration.unit == found.unit:
        earlier = before.calibration.sensitivity
    change_db = 20 * math.log10(found.sensitivity / earlier) if earlier else 0
    if abs(change_db) > _NOTABLE_CHANGE_DB:
        yield (
            f"The sensitivity is {change_db:+.1f} dB from the {earlier:g} {found.unit}/Pa that "
            "was given. Check --level-db, the seal and the gain."
        )
    if tone.distortion_percent is None:
        yield (
            "The sample rate is too low to show this tone's harmonics, so a preamplifier that "
            "clips would go unnoticed. Sample at 8 kHz or more, or use 250 Hz."
        )
    if found.device.startswith("sound:"):
        yield (
            "chestspot cannot see a sound card's input volume. The calibration holds only while "
            "that and any gain knob stay as they are."
        )
