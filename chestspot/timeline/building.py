"""From an analysed night to timeline.json."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from acquisition.recording import Floats
from apnea.analysis import Analysis
from apnea.events import Candidate, Event
from apnea.psg.comparison import Comparison
from apnea.typing_pca import channels_of
from cardiorespiratory.breath_classes import BREATH_CLASSES
from cardiorespiratory.characteristics import FRAME_S
from cardiorespiratory.frames import TICK_S
from cardiorespiratory.series import known_mean, mask_of, runs
from chestspot.encoding import rounded
from chestspot.night import Night
from chestspot.timeline.identity import identify
from chestspot.timeline.reading import TIMELINE_FORMAT_VERSION

_APNEA_VENTILATION = 0.25


def timeline_bytes(night: Night) -> bytes:
    recording, analysis = night.recording, night.analysis
    document = {
        "format_version": TIMELINE_FORMAT_VERSION,
        "identity": identify(recording),
        "files": _files(night),
        "start": recording.start and recording.start.isoformat(),
        "duration_s": recording.duration_s,
        "origin": recording.origin,
        "triggered": recording.triggered,
        "findings": sorted(_findings(night), key=lambda finding: finding["onset_s"]),
        "unusable": [[part.onset_s, part.end_s, part.reason] for part in analysis.unusable],
        "series": _series(analysis),
        "breaths_s": dict(_breath_runs(analysis)),
        "lab": night.comparison and _lab(night.comparison, scored=bool(night.files.psg)),
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _files(night: Night) -> dict[str, Any]:
    """Channels go by their numbers, so that they need not be found again."""
    files, choice = night.files, night.choice
    sound, bend = ("none" if index is None else index + 1 for index in (choice.sound, choice.bend))
    return {
        "parts": [str(path.resolve()) for path in (files.recording, *files.later_parts)],
        "bend_files": [str(path.resolve()) for path in files.bend_files],
        "sound": sound,
        "bend": files.bend if files.bend_files else bend,
        "bend_offset_s": files.bend_offset_s,
        "rate_hz": files.rate_hz,
        "models": [
            path and str(path.resolve())
            for path in (files.post_apnea_model, files.obstruction_model)
        ],
    }


def _findings(night: Night) -> Iterator[dict[str, Any]]:
    analysis = night.analysis
    seen_by = Counter(channels_of(event.characteristics) for event in analysis.events)
    for candidate in analysis.rejected:
        yield _dip(candidate, analysis)
    for event in analysis.events:
        usual = seen_by.most_common(1)[0][0]
        plane = night.options.model[usual].scores(event.characteristics)[:2]
        yield _dip(event, analysis) | {
            "type": event.type,
            "efforts_s": [round(time_s, 2) for time_s in event.efforts.times_s],
            "typings": [event.type_by_rules, event.type_by_pca],
            "plane": plane.round(3).tolist() if channels_of(event.characteristics) == usual else [],
        }


def _dip(dip: Candidate, analysis: Analysis) -> dict[str, Any]:
    relative, inside = analysis.relative, dip.part()
    deep = known_mean(relative.ventilation[inside]) < _APNEA_VENTILATION
    return {
        "onset_s": float(dip.onset_s),
        "end_s": float(dip.end_s),
        "type": "unclassified" if deep else "hypopnea",
        "counted": isinstance(dip, Event),
        "confidence": dip.verdict.confidence,
        "arguments": [[text, rounded(weight, 1)] for text, weight in dip.verdict.arguments],
        "airflow": rounded(known_mean(relative.airflow[inside]), 2),
        "effort": rounded(known_mean(relative.effort[inside]), 2),
    }


def _series(analysis: Analysis) -> dict[str, list[float | None]]:
    physiology = analysis.physiology
    sound, seconds = physiology.frames.sound, np.arange(len(physiology.heart.bpm))
    level_db: Floats = np.full(len(seconds), np.nan)
    if sound:
        heard_db = np.where(physiology.quality.sound, sound.power_db, np.nan)
        firsts = np.minimum((seconds / FRAME_S).astype(np.intp), len(heard_db) - 1)
        level_db = np.fmax.reduceat(heard_db, firsts)
    ticks = np.round(seconds / TICK_S).astype(np.intp)
    return {
        "heart_bpm": _listed(physiology.heart.bpm, 1),
        "breaths_per_min": _listed(analysis.outside_apneas(physiology.respiration.per_min), 1),
        "level_db": _listed(level_db, 1),
        "ventilation": _listed(analysis.relative.ventilation.take(ticks, mode="clip"), 2),
    }


def _listed(values: Floats, decimals: int) -> list[float | None]:
    cells = values.astype(np.float64).round(decimals).astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def _breath_runs(analysis: Analysis) -> Iterator[tuple[str, list[list[float]]]]:
    breaths, size = analysis.physiology.breaths, len(analysis.relative.ventilation)
    for name in BREATH_CLASSES:
        spans = runs(mask_of(breaths.cycles.spans[breaths.classes == name], size))
        yield name, (spans * TICK_S).round(2).tolist()


def _lab(lab: Comparison, *, scored: bool) -> dict[str, Any]:
    scoring = lab.alignment.scoring
    return {
        "first_s": lab.coverage.first_s,
        "last_s": lab.coverage.last_s,
        "stages": scoring.hypnogram
        and [[stage.onset_s, stage.end_s, stage.name] for stage in scoring.hypnogram.stages],
        "by_sleep": bool(lab.coverage.hypnogram),
        "events": [[event.onset_s, event.duration_s, event.type] for event in lab.all_scored]
        if scored and scoring.has_events
        else None,
    }
