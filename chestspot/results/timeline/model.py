"""A night after its analysis. Times are seconds from the start of the recording."""

from dataclasses import dataclass
from datetime import datetime

from acquisition.recording import Floats
from apnea.analysis import DOUBT
from apnea.detection.unusable import Unusable
from apnea.psg.hypnogram import Hypnogram
from apnea.psg.scoring import ScoredEvent
from chestspot.results.night import NightFiles


@dataclass(frozen=True)
class Finding:
    """An event, or a dip that was examined and rejected."""

    onset_s: float
    end_s: float
    type: str
    """Of a rejected dip, a guess from its depth."""
    counted: bool
    confidence: float | None = None
    """That it is an event. None for one that a reviewer added."""
    arguments: tuple[tuple[str, float], ...] = ()
    airflow: float | None = None
    effort: float | None = None
    """With `airflow`, as a share of the ordinary breathing around it."""
    efforts_s: tuple[float, ...] = ()
    typings: tuple[str, ...] = ()
    """By the rules and by the PCA."""
    plane: tuple[float, ...] = ()
    """The first two principal components, for events seen by the night's usual channels."""
    decision: str | None = None
    """What a reviewer did with it last."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s

    @property
    def doubtful(self) -> bool:
        if self.decision or self.confidence is None:
            return False
        return self.confidence < 1 - DOUBT if self.counted else self.confidence > DOUBT


@dataclass(frozen=True)
class Lab:
    """The lab's files, on the recording's clock."""

    first_s: float
    last_s: float
    hypnogram: Hypnogram | None
    by_sleep: bool
    """Whether the index is per hour of sleep."""
    events: tuple[ScoredEvent, ...] | None
    """None without a scoring of events."""


@dataclass(frozen=True)
class Timeline:
    identity: str
    files: NightFiles
    start: datetime | None
    duration_s: float
    origin: str | None
    triggered: bool
    findings: tuple[Finding, ...]
    unusable: tuple[Unusable, ...]
    series: dict[str, Floats]
    """Each second: `heart_bpm`, `breaths_per_min`, `level_db` and `ventilation`."""
    breaths_s: dict[str, Floats]
    """For each class, the onset and end of each run of its breaths."""
    lab: Lab | None
