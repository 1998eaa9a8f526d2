"""A night after its analysis. Times are seconds from the start of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from acquisition.recording import Floats
from apnea.analysis import DOUBT
from apnea.psg.scoring import ScoredEvent
from apnea.screening.contact import Contact
from apnea.screening.coverage import Coverage
from apnea.screening.hypnogram import Hypnogram
from apnea.screening.result import SupportingEvidence
from apnea.screening.unusable import Unusable, contact_in
from apnea.screening.window import Window
from apnea.spans import Span, edges_s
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
    witnesses: SupportingEvidence | None
    """None in version 1, whose results have no verdict."""
    window: Window
    """As analysed. All else here covers the whole recording."""
    study_id: str | None
    channels: tuple[str, ...]
    """Of "sound" and "bend", those that had signal."""
    told_types: tuple[str, ...]
    """The types of event that these can tell."""
    shortest_event_s: float
    traces: dict[str, Floats]
    """Each tick: `airflow` and `effort` of a breath over their baselines. Version 1 has neither."""
    beats_s: Floats

    def has(self, series: str) -> bool:
        return bool(np.isfinite(self.series[series]).any())

    def contact(self, window: Window) -> Contact:
        return contact_in(window, self.unusable, self.series["heart_bpm"], self.traces["effort"])

    def coverage(self, window: Window, marked: Sequence[Span] = ()) -> Coverage:
        """Where events count toward the index, less the time that a reviewer `marked`."""
        lab, unusable_s = self.lab, _united(self.unusable)
        coverage = Coverage(window.first_s, window.last_s, unusable_s, None)
        if lab and lab.hypnogram:
            asleep = Coverage(lab.first_s, lab.last_s, unusable_s, lab.hypnogram).within(window)
            coverage = asleep if asleep.hypnogram else coverage
        return (
            replace(coverage, unusable_s=_united([*self.unusable, *marked])) if marked else coverage
        )


def _united(spans: Sequence[Span]) -> Floats:
    """In time order and without overlaps."""
    edges = edges_s(sorted(spans, key=lambda span: span.onset_s))
    ends_s = np.maximum.accumulate(edges[:, 1])
    onsets_s = np.maximum(edges[:, 0], np.r_[-np.inf, ends_s][:-1])
    return np.c_[onsets_s, ends_s][ends_s > onsets_s]
