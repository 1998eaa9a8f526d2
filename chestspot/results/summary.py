"""The content of summary.json."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from acquisition.night.description import describe
from apnea.analysis import Analysis
from apnea.events import EVENT_TYPES
from apnea.screening.cvhr import Cvhr
from apnea.screening.indices import ADEQUATE_VALID_S, MIN_VALID_S, severity
from apnea.screening.result import Index, Screening, screen
from apnea.screening.window import Window
from cardiorespiratory.breathing.classes import BREATH_CLASSES
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.frames.measures import FRAME_S
from cardiorespiratory.numerics.periodicity import MIN_SIGNAL_S
from cardiorespiratory.quality.reasons import Reason
from chestspot.results.figures import standard_figures, typical_rate
from chestspot.results.night import TRIGGERED, Night
from chestspot.results.oximeter import oximetry_summary
from chestspot.results.psg_summary import lab_warnings, psg_summary, sleep_summary
from chestspot.results.timeline.model import Timeline
from chestspot.style.wording import duration
from chestspot.version import __version__

RESULT_FORMAT_VERSION = 1


def summarise(night: Night, timeline: Timeline) -> dict[str, Any]:
    recording, analysis, lab = night.recording, night.analysis, night.comparison
    rdi, (low, high), basis = analysis.rdi_per_h, analysis.rdi_range_per_h, "valid_signal"
    sleep_s = None
    if lab and lab.coverage.hypnogram:
        count = lab.coverage.rdi_per_h
        rdi, low, high = count(analysis.events), count(analysis.sure), count(analysis.possible)
        basis, sleep_s = "sleep", lab.coverage.time_s()
    if recording.triggered:
        rdi = low = high = None
    ends = None if low is None or high is None else [low, high]
    index = Index(rdi, ends, analysis.valid_time_s, sleep_s, timeline.contact(analysis.window))
    physiology, witnesses, window = analysis.physiology, analysis.witnesses, analysis.window
    pattern, coverage = witnesses.heart, timeline.coverage(window)
    counted = coverage.counted([finding for finding in timeline.findings if finding.counted])
    audible: tuple[str, ...] = BREATH_CLASSES if physiology.quality.sound.any() else ("BH", "NB")
    if not len(physiology.breaths.classes):
        audible = ()
    summary = {
        "format_version": RESULT_FORMAT_VERSION,
        "chestspot_version": __version__,
        "recording": describe(recording, night.choice, every_channel=False),
        "study_id": night.study_id,
        **window_summary(window),
        "valid_time_s": round(analysis.valid_time_s, 1),
        "unusable_s": _unusable_s(analysis),
        "heart_rate_bpm": typical_rate(window.part(physiology.heart.bpm)),
        "respiratory_rate_per_min": typical_rate(
            window.part(analysis.outside_apneas(physiology.respiration.per_min))
        ),
        "breathing_s": {
            name: _breathing_s(analysis, name) if name in audible else None
            for name in BREATH_CLASSES
        },
        "events": {kind: sum(e.type == kind for e in analysis.events) for kind in EVENT_TYPES},
        "rdi_per_h": rdi,
        "rdi_range_per_h": ends,
        "rdi_basis": basis,
        "severity": severity(rdi),
        "adequate": index.adequate,
        **screening_summary(screen(index, witnesses)),
        "figures": standard_figures(timeline, window, coverage, counted),
        "evidence": _evidence(analysis),
        "heart_pattern": pattern_summary(pattern),
        "heart_pattern_obstacle": pattern.obstacle,
    }
    if night.oximeter and witnesses.oximetry:
        summary["oximetry"] = {"source": night.oximeter.source} | oximetry_summary(
            witnesses.oximetry
        )
    if lab and basis == "sleep":
        summary["sleep"] = sleep_summary(lab, analysis.rdi_per_h)
    if lab and night.files.psg:
        summary["psg"] = psg_summary(lab)
    warnings = [
        *recording.warnings,
        *night.warnings,
        *(text for x in night.options.validations for text in x.doubts),
        *([TRIGGERED] if recording.triggered else _time_warnings(analysis)),
        *range_warnings(low, high),
        *_channel_warnings(analysis),
        *_partial_loss_warnings(analysis),
        *_rate_warnings(summary, analysis),
        *(night.oximeter.warnings if night.oximeter else ()),
        *(lab_warnings(lab, analysis, compared=bool(night.files.psg)) if lab else ()),
    ]
    return summary | {
        "warnings": warnings,
        "settings": asdict(analysis.settings),
        "typing_model": night.options.model_name,
        "detector_model": night.options.detector.name,
        "model_validation": {x.kind: x.to_plain() for x in night.options.validations},
    }


def _evidence(analysis: Analysis) -> list[str]:
    relative, oximetry = analysis.relative, analysis.witnesses.oximetry
    window = analysis.window
    used = {
        "sound": np.isfinite(window.part(relative.airflow, TICK_S)).any(),
        "bend": np.isfinite(window.part(relative.effort, TICK_S)).any(),
        "heart": window.holds(analysis.physiology.heart.beats.times_s).any(),
        "oximeter": oximetry and oximetry.valid_s > 0,
    }
    return [name for name, present in used.items() if present]


def window_summary(window: Window) -> dict[str, Any]:
    return {"window_s": window.span_s, "window_from": list(window.sources)}


def pattern_summary(pattern: Cvhr) -> dict[str, Any]:
    return {
        "share": pattern.share,
        "suggests_apnea": pattern.suggests_apnea,
        "judged_minutes": None if pattern.obstacle else pattern.judged_minutes,
    }


def screening_summary(screening: Screening) -> dict[str, Any]:
    return {
        "screening": screening.result,
        "screening_reasons": screening.reasons,
        "screening_advice": screening.advice,
        "rdi_interval_per_h": screening.interval_per_h,
    }


def _breathing_s(analysis: Analysis, name: str) -> float:
    breaths = analysis.physiology.breaths
    spans_s = analysis.window.clip(breaths.cycles.spans[breaths.classes == name] * TICK_S)
    return round(float(np.diff(spans_s).sum()), 1)


def _unusable_s(analysis: Analysis) -> dict[str, float]:
    """Seconds for each reason that occurs, longest first."""
    totals: defaultdict[str, float] = defaultdict(float)
    for stretch in analysis.unusable:
        totals[stretch.reason] += stretch.duration_s
    return {reason: round(totals[reason], 1) for reason in sorted(totals, key=lambda r: -totals[r])}


def shortness_warnings(valid_s: float) -> Iterator[str]:
    valid = duration(round(valid_s, 1))  # as the summary states it
    if valid_s < MIN_VALID_S:
        yield f"No RDI: it needs 10 minutes of valid signal, and there are {valid}."
    elif valid_s < ADEQUATE_VALID_S:
        yield f"Only {valid} of valid signal. Under 4 hours, the RDI may not stand for the night."


def _time_warnings(analysis: Analysis) -> Iterator[str]:
    yield from shortness_warnings(analysis.valid_time_s)
    duration_s = analysis.window.duration_s
    if duration_s - analysis.valid_time_s >= max(5, duration_s / 20):
        reasons = ", ".join(
            f"{reason.replace('_', ' ')} {duration(seconds)}"
            for reason, seconds in _unusable_s(analysis).items()
        )
        yield f"Left out as unusable: {reasons}."


def range_warnings(low: float | None, high: float | None) -> Iterator[str]:
    if severity(low) != severity(high):
        yield (
            f"The doubtful events decide the severity: the RDI is {low} without them, and {high} "
            "with the near misses. Check them with `chestspot review`."
        )


def _channel_warnings(analysis: Analysis) -> Iterator[str]:
    frames, quality = analysis.physiology.frames, analysis.physiology.quality
    reasons, heard = (
        analysis.window.part(x, FRAME_S) for x in (quality.sound_reasons, quality.sound)
    )
    unheard = (reasons == Reason.INAUDIBLE).sum() / max(1, heard.sum())
    if unheard >= 0.2:
        yield (
            f"No breathing is heard in {unheard:.0%} of the sound, which gives no rate, "
            "breaths or events there. Try the microphone higher on the chest, or more gain."
        )
    if not quality.sound.any():
        yield (
            f"{'The sound channel has no signal' if frames.sound else 'No sound channel'}: "
            "snoring is unknown, and events come from "
            "chest movement alone. An obstructive apnea then shows as unclassified or as a "
            "hypopnea, and is missed if the chest moves as much as before."
            + " Some pass for central, so that index may be too high."
            * quality.bend_has_pulse
        )
    elif frames.sound and np.isnan(frames.sound.high_db[0]):
        yield (
            "The sound is sampled too slowly for the band above 800 Hz: obstructive snores may be "
            "classed as normal ones."
        )
    if not quality.bend.any():
        yield (
            f"{'The bending channel has no signal' if frames.bend else 'No bending channel'}: "
            "central and mixed apneas cannot be told and count as unclassified, and hypopneas "
            "with snoring are easily missed."
        )


def _partial_loss_warnings(analysis: Analysis) -> Iterator[str]:
    quality, relative = analysis.physiology.quality, analysis.relative
    valid = relative.unusable == Reason.GOOD
    for name, present, series in (
        ("sound", quality.sound, relative.airflow),
        ("bending", quality.bend, relative.effort),
    ):
        alone_s = float(analysis.window.part(valid & np.isnan(series), TICK_S).sum() * TICK_S)
        if present.any() and alone_s >= max(10, analysis.valid_time_s / 20):
            yield (
                f"The {name} channel is unusable for {duration(alone_s)} of the valid time. "
                "Events there come from the other channel alone, and their types are less sure."
            )


def _rate_warnings(summary: dict[str, Any], analysis: Analysis) -> Iterator[str]:
    physiology = analysis.physiology
    if physiology.quality.present.mean() * physiology.frames.duration_s < MIN_SIGNAL_S:
        yield "No heart rate or respiratory rate: they need 10 s of signal."
        return
    if summary["heart_rate_bpm"] is None and physiology.quality.sound.any():
        yield "No heart rate: no regular heart sound was heard. Is the microphone over the heart?"
    if analysis.witnesses.heart.obstacle == "irregular":
        yield "The heart's rhythm is too irregular for its pattern to be judged. An ECG tells why."
    if summary["respiratory_rate_per_min"] is None:
        yield "No respiratory rate: no rhythm of breathing was found."
