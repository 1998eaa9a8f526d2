"""What can be said of a recording while it runs. The analysis of the whole file may differ."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.recording import Floats
from apnea.analysis import MIN_DURATION_S, Analysis, analyze_frames
from apnea.candidates import Candidate
from apnea.settings import Settings
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import TICK_S, Frames
from cardiorespiratory.numerics.series import known_quantile, runs
from cardiorespiratory.quality.reasons import Reason, Reasons

# These numbers were chosen by hand. They decide what the monitor shows, and no stored result.
_CURRENT_S = 5
"""A current rate is the median of this time."""
_PAUSE = 0.5
"""A pause starts under this share of the ventilation's baseline, as an apnea does at half depth."""
_DEEP = 0.3
"""Its median lies under this share."""
_LEAST_BREATHING_S = 15
"""This much breathing must have been seen before a pause, to give it a baseline."""
_SETTLING_S = 27
"""A loose bending sensor cannot be recognised sooner."""
_RECOVERY_S = 10
"""An event is listed once the breaths after it, which are part of the evidence, have been seen."""


@dataclass(frozen=True)
class Status:
    """Times are seconds from the start of the recording. None is unknown."""

    time_s: float = 0.0
    heart_bpm: float | None = None
    breaths_per_min: float | None = None
    breath_class: str | None = None
    pause_onset_s: float | None = None
    """Set while breathing has been all but absent for as long as an apnea must last."""
    sound_quality: Reason | None = None
    bend_quality: Reason | None = None
    events: tuple[Candidate, ...] = ()
    """All so far."""


def next_status(previous: Status, first_s: float, frames: Frames, settings: Settings) -> Status:
    """Analyse the recent `frames`, which start at `first_s`, as any recording is analysed."""
    now_s = first_s + frames.duration_s
    if frames.duration_s < MIN_DURATION_S:
        return replace(previous, time_s=now_s)
    analysis = analyze_frames(frames, settings)
    physiology, events = analysis.physiology, list(previous.events)
    for event in analysis.events:
        placed = replace(event, onset_s=first_s + event.onset_s, end_s=first_s + event.end_s)
        # An event that was rejected in its time may pass later, with half its context gone.
        fresh = _RECOVERY_S <= now_s - placed.end_s <= _RECOVERY_S + 60
        if fresh and (not events or placed.onset_s > events[-1].end_s - 2):
            events.append(placed)
    pause_s = _pause_s(analysis)
    paused = pause_s >= settings.detection.min_duration_s
    return Status(
        time_s=now_s,
        heart_bpm=_current(physiology.heart.bpm),
        breaths_per_min=None if paused else _current(physiology.respiration.per_min),
        breath_class="BH" if paused else _last_class(analysis),
        pause_onset_s=now_s - pause_s if paused else None,
        sound_quality=_current_reason(physiology.quality.sound_reasons),
        bend_quality=_current_reason(physiology.quality.bend_reasons),
        events=tuple(events),
    )


def _pause_s(analysis: Analysis) -> float:
    """Measure how long breathing has been absent up to now, in a signal that is itself present."""
    ventilation = analysis.relative.ventilation
    low = runs(ventilation < _PAUSE)
    if not len(low) or low[-1, 1] < len(ventilation):
        return 0.0
    start = int(low[-1, 0])
    seen_s = np.isfinite(ventilation[:start]).sum() * TICK_S
    if seen_s < _LEAST_BREATHING_S or known_quantile(ventilation[start:]) > _DEEP:
        return 0.0
    return analysis.physiology.frames.duration_s - start * TICK_S


def _current(per_second: Floats) -> float | None:
    """Take the median of a rate's last seconds."""
    value = known_quantile(per_second[-_CURRENT_S:])
    return None if np.isnan(value) else value


def _last_class(analysis: Analysis) -> str | None:
    """Give the class of the last whole breath, or of a pause that lasts."""
    breaths, now_s = analysis.physiology.breaths, analysis.physiology.frames.duration_s
    ends_s = breaths.cycles.ends_s
    recent = (ends_s > now_s - 2 * _CURRENT_S) & ((ends_s < now_s - 1) | breaths.cycles.pause)
    known = np.isfinite(analysis.relative.ventilation[-round(_CURRENT_S / TICK_S) :]).any()
    return str(breaths.classes[recent][-1]) if recent.any() and known else None


def _current_reason(reasons: Reasons) -> Reason | None:
    """Give a channel's commonest quality in the last two seconds, once that can be judged."""
    reason = Reason(int(np.bincount(reasons[-round(2 / FRAME_S) :]).argmax()))
    settled = len(reasons) * FRAME_S >= _SETTLING_S
    return reason if settled or reason >= Reason.SENSOR_OFF else None
