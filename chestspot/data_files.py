"""The bytes of each file of a result. docs/commands.md describes the columns."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

import edfio
import numpy as np

from apnea.analysis import Analysis
from apnea.characteristics import NAMES
from apnea.detection import Span
from apnea.events import Candidate, Event
from cardiorespiratory.breath_classes import Breaths
from cardiorespiratory.frames import at_seconds
from cardiorespiratory.quality.reasons import Reason

_ANNOTATIONS = {
    "obstructive": "Obstructive Apnea",
    "central": "Central Apnea",
    "mixed": "Mixed Apnea",
    "unclassified": "Apnea",
    "hypopnea": "Hypopnea",
}


def render_files(
    summary: dict[str, Any], analysis: Analysis, start: datetime | None
) -> dict[str, bytes]:
    return {
        "events.csv": _events_csv(analysis.events),
        "rates.csv": _rates_csv(analysis),
        "breaths.csv": _breaths_csv(analysis.physiology.breaths),
        "rejected.csv": _rejected_csv(analysis.rejected),
        "unusable.csv": _csv(
            {**_times(analysis.unusable), "reason": (part.reason for part in analysis.unusable)}
        ),
        "events.edf": _events_edf(analysis.events, start),
        "settings.toml": analysis.settings.to_toml().encode(),
        "summary.json": (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode(),
    }


def _cells(values: Iterable[float], decimals: int) -> Iterable[str]:
    """An unknown value is an empty cell."""
    return (f"{value:z.{decimals}f}" if math.isfinite(value) else "" for value in values)


def _csv(columns: Mapping[str, Iterable[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue().encode()


def _times(spans: Sequence[Span]) -> dict[str, Iterable[str]]:
    return {
        "onset_s": _cells((span.onset_s for span in spans), 2),
        "duration_s": _cells((span.duration_s for span in spans), 2),
    }


def _rejected_csv(candidates: list[Candidate]) -> bytes:
    verdicts = [candidate.verdict for candidate in candidates]
    return _csv(
        {
            **_times(candidates),
            "confidence": _cells((verdict.confidence for verdict in verdicts), 2),
            "reason": (verdict.objections for verdict in verdicts),
        }
    )


def _events_csv(events: list[Event]) -> bytes:
    measured = {
        name: _cells([getattr(event.characteristics, name) for event in events], 3)
        for name in NAMES
        if name != "duration_s"
    }
    return _csv(
        {
            **_times(events),
            "type": (event.type for event in events),
            "confidence": _cells((event.confidence for event in events), 2),
            "type_by_rules": (event.type_by_rules for event in events),
            "type_by_pca": (event.type_by_pca for event in events),
            "efforts": (len(event.efforts.times_s) for event in events),
            "effort_times_s": (" ".join(_cells(event.efforts.times_s, 1)) for event in events),
            "effort_source": (event.efforts.source for event in events),
            **measured,
        }
    )


def _rates_csv(analysis: Analysis) -> bytes:
    heart, respiration = analysis.physiology.heart, analysis.physiology.respiration
    rates = {
        "heart_rate_bpm": heart.bpm,
        "respiratory_rate_per_min": analysis.outside_apneas(respiration.per_min),
        "heart_rate_comb_bpm": heart.comb_bpm,
        "heart_rate_fft_bpm": heart.fft_bpm,
        "respiratory_rate_sound_per_min": analysis.outside_apneas(respiration.sound_per_min),
        "respiratory_rate_bend_per_min": analysis.outside_apneas(respiration.bend_per_min),
    }
    columns = {name: _cells(values.tolist(), 1) for name, values in rates.items()}
    seconds, quality = len(heart.bpm), analysis.physiology.quality
    words = np.array([reason.name.lower() for reason in Reason])
    return _csv(
        {
            "time_s": range(seconds),
            **columns,
            "sound_quality": words[at_seconds(quality.sound_reasons, seconds)].tolist(),
            "bend_quality": words[at_seconds(quality.bend_reasons, seconds)].tolist(),
        }
    )


def _breaths_csv(breaths: Breaths) -> bytes:
    return _csv(
        {
            "onset_s": _cells(breaths.cycles.onsets_s, 2),
            "duration_s": _cells(breaths.cycles.ends_s - breaths.cycles.onsets_s, 2),
            "class": breaths.classes,
            "swing_db": _cells(breaths.swing_db, 1),
            "bandwidth_hz": _cells(breaths.bandwidth_hz, 0),
            "vibration": _cells(breaths.vibration, 2),
        }
    )


def _events_edf(events: list[Event], start: datetime | None) -> bytes:
    # An iterator, because edfio refuses an empty list, and a night may have no event.
    annotations = (
        edfio.EdfAnnotation(round(e.onset_s, 2), round(e.duration_s, 2), _ANNOTATIONS[e.type])
        for e in events
    )
    return edfio.Edf(
        [],
        recording=edfio.Recording(
            startdate=start.date() if start else None, equipment_code="chestspot"
        ),
        starttime=start.time() if start else None,
        annotations=annotations,
    ).to_bytes()
