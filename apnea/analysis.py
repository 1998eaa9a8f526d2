"""The analysis of one recording, from samples to the index."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.channels import ChannelChoice, list_channels
from acquisition.recording import Floats, Recording
from apnea.detection.baseline import Relative, relative_breathing
from apnea.detection.unusable import Unusable, unusable_stretches
from apnea.events import Candidate, Event, find_events
from apnea.screening.indices import rdi_per_h
from apnea.settings import Settings
from apnea.typing.model_file import shipped_model
from apnea.typing.pca import TypingModel
from cardiorespiratory.frames.extraction import Frames, extract_frames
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
    events: list[Event]
    rejected: list[Candidate]

    @cached_property
    def unusable(self) -> list[Unusable]:
        return unusable_stretches(self.relative.unusable, self.physiology.frames.duration_s)

    @property
    def valid_time_s(self) -> float:
        """The time in which an event could have been found."""
        lost_s = sum(stretch.duration_s for stretch in self.unusable)
        return max(0.0, round(self.physiology.frames.duration_s - lost_s, 6))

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

    def outside_apneas(self, per_second: Floats) -> Floats:
        """Blank a respiratory rate where there is no breathing."""
        blanked = per_second.copy()
        for event in self.events:
            if event.type != "hypopnea":
                blanked[round(event.onset_s) : round(event.end_s)] = np.nan
        return blanked


def analyze_frames(
    frames: Frames, settings: Settings, model: TypingModel | None = None
) -> Analysis:
    physiology = derive_physiology(frames, settings)
    relative = relative_breathing(physiology)
    events, rejected = find_events(physiology, relative, settings, model or shipped_model())
    return Analysis(settings, physiology, relative, events, rejected)


def analyze_recording(
    recording: Recording,
    choice: ChannelChoice,
    settings: Settings,
    model: TypingModel | None = None,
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
    analysis = analyze_frames(extract_frames(recording, choice, progress=progress), settings, model)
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
