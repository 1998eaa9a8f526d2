"""The content of summary.json."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from acquisition.night.description import describe
from acquisition.recording import Floats
from apnea.analysis import Analysis
from apnea.events import EVENT_TYPES
from apnea.screening.indices import ADEQUATE_SLEEP_S, ADEQUATE_VALID_S, MIN_VALID_S, severity
from cardiorespiratory.breathing.classes import BREATH_CLASSES
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.periodicity import MIN_SIGNAL_S
from cardiorespiratory.numerics.series import known_quantile
from cardiorespiratory.quality.reasons import Reason
from chestspot.results.night import TRIGGERED, Night
from chestspot.results.psg_summary import lab_warnings, psg_summary, sleep_summary
from chestspot.style.wording import duration
from chestspot.version import __version__

RESULT_FORMAT_VERSION = 1


def summarise(night: Night) -> dict[str, Any]:
    recording, analysis, lab = night.recording, night.analysis, night.comparison
    rdi, (low, high), basis = analysis.rdi_per_h, analysis.rdi_range_per_h, "valid_signal"
    if lab and lab.coverage.hypnogram:
        index = lab.coverage.rdi_per_h
        rdi, low, high = index(analysis.events), index(analysis.sure), index(analysis.possible)
        basis = "sleep"
    if recording.triggered:
        rdi = low = high = None
    physiology = analysis.physiology
    audible = BREATH_CLASSES if physiology.quality.sound.any() else ("BH", "NB")
    summary = {
        "format_version": RESULT_FORMAT_VERSION,
        "chestspot_version": __version__,
        "recording": describe(recording, night.choice, every_channel=False),
        "valid_time_s": round(analysis.valid_time_s, 1),
        "unusable_s": _unusable_s(analysis),
        "heart_rate_bpm": _typical(physiology.heart.bpm),
        "respiratory_rate_per_min": _typical(
            analysis.outside_apneas(physiology.respiration.per_min)
        ),
        "breathing_s": {
            name: round(physiology.breaths.seconds_in(name), 1) if name in audible else None
            for name in BREATH_CLASSES
        },
        "events": {kind: sum(e.type == kind for e in analysis.events) for kind in EVENT_TYPES},
        "rdi_per_h": rdi,
        "rdi_range_per_h": None if rdi is None else [low, high],
        "rdi_basis": basis,
        "severity": severity(rdi),
        "adequate": rdi is not None and _adequate(night),
    }
    if lab and basis == "sleep":
        summary["sleep"] = sleep_summary(lab, analysis.rdi_per_h)
    if lab and night.files.psg:
        summary["psg"] = psg_summary(lab)
    warnings = [
        *recording.warnings,
        *([TRIGGERED] if recording.triggered else _time_warnings(analysis)),
        *_range_warnings(low, high),
        *_channel_warnings(analysis),
        *_partial_loss_warnings(analysis),
        *_rate_warnings(summary, analysis),
        *(lab_warnings(lab, analysis, compared=bool(night.files.psg)) if lab else ()),
    ]
    return summary | {
        "warnings": warnings,
        "settings": asdict(analysis.settings),
        "typing_model": night.options.model_name,
    }


def _adequate(night: Night) -> bool:
    coverage = night.comparison and night.comparison.coverage
    little_sleep = coverage and coverage.hypnogram and coverage.time_s() < ADEQUATE_SLEEP_S
    return night.analysis.valid_time_s >= ADEQUATE_VALID_S and not little_sleep


def _typical(per_second: Floats) -> float | None:
    median = known_quantile(per_second)
    return None if np.isnan(median) else round(median, 1)


def _unusable_s(analysis: Analysis) -> dict[str, float]:
    """Seconds for each reason that occurs, longest first."""
    totals: defaultdict[str, float] = defaultdict(float)
    for stretch in analysis.unusable:
        totals[stretch.reason] += stretch.duration_s
    return {reason: round(totals[reason], 1) for reason in sorted(totals, key=lambda r: -totals[r])}


def _time_warnings(analysis: Analysis) -> Iterator[str]:
    valid = duration(round(analysis.valid_time_s, 1))  # as the summary states it
    if analysis.valid_time_s < MIN_VALID_S:
        yield f"No RDI: it needs 10 minutes of valid signal, and there are {valid}."
    elif analysis.valid_time_s < ADEQUATE_VALID_S:
        yield f"Only {valid} of valid signal. Under 4 hours, the RDI may not stand for the night."
    duration_s = analysis.physiology.frames.duration_s
    if duration_s - analysis.valid_time_s >= max(5, duration_s / 20):
        reasons = ", ".join(
            f"{reason.replace('_', ' ')} {duration(seconds)}"
            for reason, seconds in _unusable_s(analysis).items()
        )
        yield f"Left out as unusable: {reasons}."


def _range_warnings(low: float | None, high: float | None) -> Iterator[str]:
    if severity(low) != severity(high):
        yield (
            f"The doubtful events decide the severity: the RDI may be {low} ({severity(low)}) to "
            f"{high} ({severity(high)}). Check them with `chestspot review`."
        )


def _channel_warnings(analysis: Analysis) -> Iterator[str]:
    frames, quality = analysis.physiology.frames, analysis.physiology.quality
    if not quality.sound.any():
        yield (
            f"{'The sound channel has no signal' if frames.sound else 'No sound channel'}: heart "
            "rate and snoring are unknown, all breathing counts as normal, and events come from "
            "chest movement alone. An obstructive apnea then shows as unclassified or as a "
            "hypopnea, and is missed if the chest moves as much as before."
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
        alone_s = float((valid & np.isnan(series)).sum() * TICK_S)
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
    if summary["respiratory_rate_per_min"] is None:
        yield "No respiratory rate: no rhythm of breathing was found."
