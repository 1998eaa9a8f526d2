"""The analysis of one recording, from samples to the index."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.channels import ChannelChoice, list_channels
from acquisition.recording import Floats, Recording
from apnea.detection.baseline import Relative, relative_breathing
from apnea.detection.candidates import Dip, find_dips
from apnea.detection.confidence import judge
from apnea.detection.evidence import Evidence, gather_evidence
from apnea.detection.model import DetectorModel, shipped_detector
from apnea.events import Candidate, Event, find_events
from apnea.screening.cvhr import (
    Cvhr,
    CvhrModel,
    measure_minutes,
    shipped_cvhr_model,
)
from apnea.screening.indices import rdi_per_h
from apnea.screening.result import SupportingEvidence
from apnea.screening.unusable import Unusable, unusable_stretches
from apnea.screening.window import Window
from apnea.settings import Settings
from apnea.typing.model_file import shipped_model
from apnea.typing.pca import TypingModel
from cardiorespiratory.frames.extraction import Frames, extract_frames
from cardiorespiratory.oximetry import Oximetry
from cardiorespiratory.physiology import Physiology, derive_physiology

MIN_DURATION_S = 3.0
"""One short breath."""

DOUBT = 0.25
"""A confidence further than this from both 0 and 1 is doubtful."""


@dataclass(frozen=True)
class Analysis:
    settings: Settings
    physiology: Physiology
    relative: Relative
    cvhr: Cvhr
    dips: list[Dip]
    evidence: Evidence
    typing_model: TypingModel
    detector: DetectorModel
    oximetry: Oximetry | None = None
    limits: Window | None = None
    """Where less than the whole recording may count."""

    @property
    def window(self) -> Window:
        return self.limits or Window(0.0, self.physiology.frames.duration_s)

    @cached_property
    def _judged(self) -> tuple[list[Event], list[Candidate]]:
        verdicts = judge(self.evidence, self.detector, self.oximetry)
        body = self.physiology, self.relative
        return find_events(self.dips, verdicts, *body, self.settings, self.typing_model)

    @property
    def all_events(self) -> list[Event]:
        """Those outside the window too."""
        return self._judged[0]

    @property
    def all_rejected(self) -> list[Candidate]:
        return self._judged[1]

    @cached_property
    def events(self) -> list[Event]:
        return self.window.inside(self.all_events)

    @cached_property
    def rejected(self) -> list[Candidate]:
        return self.window.inside(self.all_rejected)

    @cached_property
    def all_unusable(self) -> list[Unusable]:
        return unusable_stretches(self.relative.unusable, self.physiology.frames.duration_s)

    @cached_property
    def unusable(self) -> list[Unusable]:
        first_s, last_s = self.window.first_s, self.window.last_s
        return [
            Unusable(max(part.onset_s, first_s), min(part.end_s, last_s), part.reason)
            for part in self.all_unusable
            if first_s < part.end_s and part.onset_s < last_s
        ]

    @property
    def valid_time_s(self) -> float:
        """The time in which an event could have been found."""
        lost_s = sum(stretch.duration_s for stretch in self.unusable)
        return max(0.0, round(self.window.duration_s - lost_s, 6))

    @property
    def rdi_per_h(self) -> float | None:
        return rdi_per_h(len(self.events), self.valid_time_s)

    @property
    def rdi_range_per_h(self) -> tuple[float | None, float | None]:
        """Without the doubtful events, and with the doubtful rejected candidates too."""
        low, high = (rdi_per_h(len(x), self.valid_time_s) for x in (self.sure, self.possible))
        return low, high

    @property
    def sure(self) -> list[Event]:
        return [event for event in self.events if event.verdict.confidence >= 1 - DOUBT]

    @property
    def possible(self) -> list[Candidate]:
        return [*self.events, *(c for c in self.rejected if c.verdict.confidence > DOUBT)]

    @property
    def all_witnesses(self) -> SupportingEvidence:
        return SupportingEvidence(self.cvhr, self.oximetry, self.detector.errors)

    @cached_property
    def witnesses(self) -> SupportingEvidence:
        return self.window.witnesses(self.all_witnesses)

    def outside_apneas(self, per_second: Floats) -> Floats:
        """Blank a respiratory rate where there is no breathing."""
        blanked = per_second.copy()
        for event in self.all_events:
            if event.type != "hypopnea":
                blanked[round(event.onset_s) : round(event.end_s)] = np.nan
        return blanked


def analyze_frames(
    frames: Frames,
    settings: Settings,
    model: TypingModel | None = None,
    detector: DetectorModel | None = None,
    cvhr_model: CvhrModel | None = None,
) -> Analysis:
    physiology = derive_physiology(frames, settings)
    relative = relative_breathing(physiology)
    minutes = measure_minutes(physiology.heart.beats, frames.duration_s)
    pattern = minutes.pattern(cvhr_model or shipped_cvhr_model())
    cycles, breath_s = physiology.breaths.cycles, physiology.ventilation.breath_s
    dips = find_dips(relative, cycles, breath_s, settings.detection)
    shortest_s = settings.detection.min_duration_s
    cycling = pattern.probability * (np.nan if pattern.obstacle else 1)
    evidence = gather_evidence(dips, relative, physiology, cycling, shortest_s)
    models = model or shipped_model(), detector or shipped_detector()
    return Analysis(settings, physiology, relative, pattern, dips, evidence, *models)


def analyze_recording(
    recording: Recording,
    choice: ChannelChoice,
    settings: Settings,
    model: TypingModel | None = None,
    detector: DetectorModel | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> Analysis:
    """Analyse the chosen channels. A recording that cannot show a single breath is refused."""
    if recording.duration_s < MIN_DURATION_S:
        cut = " It is cut off: copy or export it again." if recording.warnings else ""
        raise ChestspotError(
            f"{recording.path} is too short: it holds {recording.duration_s:.2g} s.{cut} Breaths "
            f"need {MIN_DURATION_S:g} s of signal, rates 10 s and an RDI 10 minutes."
        )
    if choice.sound is None and choice.bend is None:
        raise ChestspotError(
            f"{recording.path} has no usable channel: none is chosen or recognised as chest sound "
            f"or bending. It has: {list_channels(recording)}. Name one with --sound or --bend."
        )
    frames = extract_frames(recording, choice, progress=progress)
    analysis = analyze_frames(frames, settings, model, detector)
    if not analysis.physiology.quality.present.any():
        if recording.triggered:
            raise ChestspotError(
                f"{recording.path} was recorded on stand-by, and nothing triggered it. It gives no "
                "RDI. Record without --triggered, or with a lower --trigger-db."
            )
        raise ChestspotError(
            f"{recording.path} is silent, or holds only steady noise or drift. Check the sensor "
            f"and its cable, or choose with --sound or --bend from: {list_channels(recording)}."
        )
    return analysis
