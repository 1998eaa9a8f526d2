"""`chestspot bench calibrate`."""

import os
import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from acquisition.errors import ChestspotError
from chestspot.cli.breath_hold import SensorIdOption
from chestspot.cli.options import ConfigOption, DeviceOption, JsonFlag, SeedOption, option
from chestspot.cli.recorder import ServerOption
from chestspot.cli.terminal import note, print_json, print_table, say, warn
from chestspot.documents.calibration import CALIBRATION_FORMAT_VERSION, CalibrationResult
from chestspot.style.wording import number
from chestspot.version import __version__

if TYPE_CHECKING:
    from bench.calibration.sensitivity import Calibrated


def calibrate(
    device: DeviceOption = None,
    level_db: Annotated[float, option("DB", "The calibrator's level, in dB SPL.")] = 94,
    sensor_id: SensorIdOption = None,
    out: Annotated[Path | None, option("TOML", "The new device file, or a folder for it.")] = None,
    config: ConfigOption = None,
    server: ServerOption = None,
    sound: Annotated[str | None, option("INPUT", "Such as ai0 (the default).")] = None,
    sound_range: Annotated[float | None, option("VOLTS", "Plus or minus; 5 by default.")] = None,
    iepe: Annotated[float | None, option("MA", "Supply an IEPE microphone.")] = None,
    sensitivity: Annotated[float | None, option("MV_PER_PA", "The stated one, to compare.")] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Measure the microphone's sensitivity with a calibrator of 1 kHz or 250 Hz."""
    from acquisition.devices.settings import device_settings
    from bench.breath_hold.protocol import checked_id
    from bench.calibration.sensitivity import calibrate_microphone, check_level
    from bench.calibration.takes import MEASURED_S, SETTLING_S, take_sound
    from chestspot.live.sources import open_source

    check_level(level_db)
    settings = device_settings(
        config,
        device=device,
        server=server,
        sound=sound,
        sound_range_v=sound_range,
        iepe_ma=iepe,
        sensitivity_mv_per_pa=sensitivity,
    )
    if sensor_id is None and settings.calibration:
        sensor_id = settings.calibration.sensor_id
    sensor_id = None if sensor_id is None else checked_id(sensor_id)
    path = _new_path(out, sensor_id)
    if (settings.device or "").startswith(("ni:", "sound")):
        note(f"Measuring for {SETTLING_S + MEASURED_S:g} s. Keep the calibrator on and still.")
    opened = partial(open_source, fast=False, seed=seed)
    take = take_sound(settings, opened, level_db=level_db, seed=seed)
    found = calibrate_microphone(take, settings, level_db, sensor_id)
    _save(path, found.settings.to_toml().encode(errors="replace"))
    result = _describe(found, path)
    if as_json:
        print_json(result)
    else:
        _print(result)
    warn(result["warnings"])


def _new_path(out: Path | None, sensor_id: str | None) -> Path:
    """The file that `out` names, or a free name in that folder."""
    from acquisition.recorder.places import check_names, free_paths

    if out and out.suffix and not out.is_dir():
        check_names(out)
        if os.path.lexists(out):
            raise ChestspotError(f"{out} exists and is never overwritten. Choose another name.")
        return out
    sensor = re.findall("[A-Za-z0-9]+", sensor_id or "")
    stem = "-".join(["calibration", *sensor, f"{datetime.now():%Y%m%d-%H%M%S}"])
    path = next(free_paths((out or Path()) / f"{stem}.toml"))
    check_names(path)
    return path


def _save(path: Path, content: bytes) -> None:
    """A file that appeared meanwhile stays, and none is left half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except OSError:
        path.unlink()
        raise


def _describe(found: "Calibrated", path: Path) -> CalibrationResult:
    from chestspot.results.encoding import rounded

    calibration, tone = found.calibration, found.tone
    return CalibrationResult(
        format_version=CALIBRATION_FORMAT_VERSION,
        chestspot_version=__version__,
        file=str(path),
        date=calibration.date,
        origin=found.origin,
        sensor_id=calibration.sensor_id,
        device=calibration.device,
        input=calibration.input,
        settings=found.settings.without_tables,
        sensitivity_mv_per_pa=found.settings.sensitivity_mv_per_pa,
        sensitivity=calibration.sensitivity,
        sensitivity_unit=f"{calibration.unit}/Pa",
        level_db=calibration.level_db,
        tone_hz=calibration.tone_hz,
        distortion_percent=rounded(tone.distortion_percent, 2),
        unsteadiness_db=rounded(tone.unsteadiness_db, 2),
        over_noise_db=rounded(tone.over_noise_db, 1),
        highest_db_spl=rounded(found.highest_db_spl, 1),
        warnings=list(found.warnings),
    )


def _print(result: CalibrationResult) -> None:
    simulated = " (simulated, so it says nothing of a sensor)" if result["origin"] else ""
    distortion, highest_db = result["distortion_percent"], result["highest_db_spl"]
    print_table(
        [
            ("Sensor ID", result["sensor_id"] or "none given"),
            ("Device", f"{result['device']} ({result['input']})"),
            ("Tone", f"{result['tone_hz']:g} Hz, taken as {result['level_db']:g} dB SPL"),
            ("Unsteadiness", f"{number(result['unsteadiness_db'], 2)} dB"),
            ("Distortion", "unknown" if distortion is None else f"{distortion:.2f}%"),
            ("Over the noise", f"{number(result['over_noise_db'], 0)} dB"),
            ("Sensitivity", f"{result['sensitivity']:g} {result['sensitivity_unit']}{simulated}"),
            *([("Range ends at", f"{highest_db:.0f} dB SPL")] if highest_db else []),
            ("Saved", result["file"]),
        ]
    )
    file = f'"{result["file"]}"' if " " in result["file"] else result["file"]
    say(f"\nNext: chestspot record night.edf --config {file}")
