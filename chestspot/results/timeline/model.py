"""A night after its analysis. Times are seconds from the start of the recording."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from acquisition.recording import Floats
from apnea.candidates import CandidateTable
from apnea.psg.scoring import ScoredEvent
from apnea.screening.evidence import SupportingEvidence
from apnea.screening.hypnogram import Hypnogram
from apnea.screening.index_time import IndexTime
from apnea.screening.unusable import Unusable
from apnea.screening.window import Window
from apnea.spans import Span
from chestspot.results.night import NightFiles


@dataclass(frozen=True, kw_only=True)
class Lab:
    """The lab's files, on the recording's clock."""

    first_s: float
    last_s: float
    hypnogram: Hypnogram | None
    events: tuple[ScoredEvent, ...] | None
    """None without a scoring of events."""


@dataclass(frozen=True, kw_only=True)
class SoundLevels:
    """Of a night whose sound is in pascals."""

    offset_db: float
    """What to add to P, as in the series `level_db`, to get dB SPL."""
    power_db_spl: Floats
    """The mean of P in each second."""
    snores: Floats
    """Shape (n, 2): the middle of each snoring breath, and its highest P in dB SPL."""


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """All that the report and the review need of a night, apart from its samples."""

    identity: str
    files: NightFiles
    start: datetime | None
    duration_s: float
    origin: str | None
    triggered: bool
    candidates: CandidateTable
    """As the analysis left it, without a reviewer's edits."""
    unusable: tuple[Unusable, ...]
    series: dict[str, Floats]
    """Each second: `heart_bpm`, `breaths_per_min`, `level_db` and `ventilation`."""
    breaths_s: dict[str, Floats]
    """For each class, the onset and end of each run of its breaths."""
    lab: Lab | None
    evidence: SupportingEvidence | None
    """None in version 1, whose results have no screening result."""
    window: Window
    """As analysed. All else here covers the whole recording."""
    study_id: str | None
    channels: tuple[str, ...]
    """Of "sound" and "bend", those that had signal."""
    shortest_event_s: float
    traces: dict[str, Floats]
    """Each tick: `airflow` and `effort` of a breath over their baselines. Version 1 has neither."""
    beats_s: Floats
    sound_levels: SoundLevels | None = None

    @property
    def spl_offset_db(self) -> float | None:
        """Give what to add to P to get dB SPL. None unless the sound is in pascals."""
        return self.sound_levels.offset_db if self.sound_levels else None

    def has(self, series: str) -> bool:
        """Tell whether a series has any known value."""
        return bool(np.isfinite(self.series[series]).any())

    def index_time(self, window: Window) -> IndexTime:
        """Give the time that counts within a window, which a reviewer may have changed."""
        return IndexTime(
            window=window,
            unusable=self.unusable,
            triggered=self.triggered,
            scored=Span(self.lab.first_s, self.lab.last_s) if self.lab else None,
            hypnogram=self.lab.hypnogram if self.lab else None,
        )
