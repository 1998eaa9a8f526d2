"""breath-hold.json: the result of the bench test, in which a volunteer holds their breath."""

from typing import NotRequired, TypedDict

BENCH_FORMAT_VERSION = 1


class FigureResult(TypedDict):
    """One measurement of a sensor, such as its noise floor, with its limits."""

    name: str
    value: float | None
    unit: str
    low: float | None
    """The lowest value that passes. None if there is no such limit, or it is unknown."""
    high: float | None
    """Likewise, the highest."""
    over_background_db: float | None
    """For a wanted signal: its level over the background that it must stand out from.
    For a ghost: its level over the channel's own breathing."""
    level_db_spl: NotRequired[float | None]
    """For an RMS of sound in pascals, and None otherwise. Earlier releases did not write it."""
    passed: bool


class SensorResult(TypedDict):
    """The measurements of one sensor."""

    passed: bool
    unit: str
    range: float | None
    """The full scale of its channel, in `unit`."""
    figures: dict[str, FigureResult]


class SensorResults(TypedDict):
    """The microphone and the bending sensor. None for one that was not recorded."""

    sound: SensorResult | None
    bend: SensorResult | None


class CrosstalkResult(TypedDict):
    """How much of each channel shows in the other, in dB of volts for each volt.

    Where none is detected, the figure is the least that the run could have shown. It is None where
    it cannot be measured, or the file does not say how its units compare.
    """

    sound_in_bend_db: float | None
    sound_in_bend_detected: bool
    rectified_sound_in_bend_db: float | None
    rectified_sound_in_bend_detected: bool
    bend_in_sound_db: float | None
    bend_in_sound_detected: bool


class ComparedRun(TypedDict):
    """The part of an earlier run's result that `--compare` shows beside a new one."""

    sensor_id: str | None
    file: str
    origin: str | None
    sensors: SensorResults


class HoldResult(TypedDict):
    """One prompted breath-hold, and the event that was detected for it."""

    onset_s: float
    duration_s: float
    found: bool
    type: str | None
    onset_error_s: float | None
    """The event's onset minus the time of the prompt."""
    delay_s: float | None
    """From the prompt until the live detector flagged the pause. None if it never did."""
    passed: bool


class PassLimits(TypedDict):
    """The largest onset error and delay that pass, and the smallest breathing signal."""

    onset_error_s: float
    delay_s: float
    breathing_over_heart_db: float


class BreathHoldResult(TypedDict):
    """The whole of breath-hold.json, which `chestspot bench breath-hold --json` also prints."""

    format_version: int
    chestspot_version: str
    file: str
    start: str | None
    origin: str | None
    """`simulated` or `dubbed`, where the recording says so."""
    sensor_id: str | None
    passed: bool
    failures: list[str]
    sensors: SensorResults
    crosstalk: CrosstalkResult | None
    """None unless both sensors were recorded."""
    compared_with: ComparedRun | None
    holds: list[HoldResult]
    other_events: int
    """The number of events that were detected outside the holds."""
    breathing_over_heart_db: float | None
    """The size of a breath over that of a heartbeat, in the bending signal."""
    snoring_share: float | None
    """The share of the breaths in the snoring step that were classified as snoring."""
    limits: PassLimits
    warnings: list[str]
