"""The documents of `expiration features` and `compare`."""

from typing import TypedDict

from chestspot.documents.companions.shared import RecordingHeader, SettingValues, Summary


class ExpirationFeatures(RecordingHeader):
    """expiration-features.json. Its measures are those of the chosen expirations' mean spectrum."""

    phases_from: str
    """`sound`, `bend` or `file`."""
    breaths: int
    stage: str | None
    """The sleep stage from which the expirations are drawn. None without a hypnogram."""
    expirations: dict[str, int]
    """Their number, by the `verdict` column of the table of phases."""
    passband_hz: list[float]
    """The lower and the upper edge."""
    heart_share: float | None
    """The share of the measured time that was left out for heart sounds."""
    f30_hz: float | None
    f50_hz: float | None
    f70_hz: float | None
    low_band_db: float | None
    high_band_db: float | None
    phase_rad: float | None
    settings: SettingValues
    warnings: list[str]


class TTest(TypedDict):
    """The t-test of one measure, between two groups or between two states."""

    measure: str
    test: str
    """`paired` between two states of a group; `unpaired` between two groups in a state."""
    within: str
    """The group of a paired test, or the state of an unpaired one."""
    first: str
    second: str
    n_first: int
    n_second: int
    difference: float | None
    """The mean of the second less that of the first, in the measure's unit."""
    ci_low: float | None
    ci_high: float | None
    t: float | None
    df: float | None
    p: float | None
    p_holm: float | None


class ExpirationComparison(Summary):
    """expiration-compare.json."""

    subjects: int
    passband_hz: list[float]
    correction: str
    """The correction for multiple tests: `holm`."""
    tests: list[TTest]
    settings: SettingValues
