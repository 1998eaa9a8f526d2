"""What `chestspot bench calibrate --json` prints. The file that it saves is a device file."""

from typing import Any, TypedDict

CALIBRATION_FORMAT_VERSION = 1


class CalibrationResult(TypedDict):
    """A microphone's sensitivity, and the tone from which it was measured."""

    format_version: int
    chestspot_version: str
    file: str
    date: str
    origin: str | None
    """`simulated` or `dubbed`, where the source says so."""
    sensor_id: str | None
    device: str
    input: str
    settings: dict[str, Any]
    """The device settings in the file, without its tables."""
    sensitivity_mv_per_pa: float | None
    """None where the source gives no volts, as a sound card."""
    sensitivity: float
    sensitivity_unit: str
    level_db: float
    tone_hz: float
    distortion_percent: float | None
    unsteadiness_db: float | None
    over_noise_db: float | None
    highest_db_spl: float | None
    """Of the loudest sine that the input's range holds."""
    warnings: list[str]
