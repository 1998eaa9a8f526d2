"""The document of `snore-bands`."""

from typing import TypedDict

from chestspot.documents.companions.shared import RecordingHeader, SettingValues


class Band(TypedDict):
    """One of the frequency bands M1 to M4."""

    low_hz: int
    high_hz: int
    rise_db: float | None
    """The mean level over the band's background, in the loud parts of all segments."""
    dominant_segments: int | None
    """The number of segments in which the band dominates."""


class SnoreBandsSummary(RecordingHeader):
    """snore-bands.json."""

    segments: int
    segment_time_s: float
    bands: dict[str, Band]
    dominant: list[str]
    """The names of the bands that dominate over all segments."""
    reading: str
    """What the paper's hypothesis links the dominant bands to."""
    beeps_hz: list[int]
    """The pitches of the beeps that were removed."""
    background_rms: float
    """In the unit of the recording."""
    settings: SettingValues
    warnings: list[str]
