"""The bytes of each file of a result. docs/commands.md describes the columns."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import edfio
import numpy as np

from apnea.analysis import Analysis
from apnea.characteristics import NAMES
from apnea.detection import Span
from apnea.events import Candidate, Event
from apnea.psg.comparison import Comparison
from cardiorespiratory.breath_classes import Breaths
from cardiorespiratory.frames import at_seconds
from cardiorespiratory.quality.reasons import Reason
from chestspot.encoding import csv_bytes, json_bytes, number_cells
from chestspot.night import Night

OPTIONAL_FILES = ("comparison.csv",)

_ANNOTATIONS = {
    "obstructive": "Obstructive Apnea",
    "central": "Central Apnea",
    "mixed": "Mixed Apnea",
    "unclassified": "Apnea",
    "hypopnea": "Hypopnea",
}


def render_files(summary: dict[str, Any], night: Night) -> dict[str, bytes]:
    analysis, comparison = night.analysis, night.comparison if night.files.psg else None
    return {
        **({"comparison.csv": _comparison_csv(comparison)} if comparison else {}),
        "events.csv": _events_csv(analysis.events),
        "rates.csv": _rates_csv(analysis),
        "breaths.csv": _breaths_csv(analysis.physiology.breaths),
        "rejected.csv": _rejected_csv(analysis.rejected),
        "unusable.csv": csv_bytes(
            {**_times(analysis.unusable), "reason": (part.reason for part in analysis.unusable)}
        ),
        "events.edf": _events_edf(analysis.events, night.recording.start),
        "settings.toml": analysis.settings.to_toml().encode(),
        "summary.json": json_bytes(summary),
    }


def _times(spans: Sequence[Span]) -> dict[str, Iterable[str]]:
    return {
        "onset_s": number_cells((span.onset_s for span in spans), 2),
        "duration_s": number_cells((span.duration_s for span in spans), 2),
    }


def _rejected_csv(candidates: list[Candidate]) -> bytes:
    verdicts = [candidate.verdict for candidate in candidates]
    return csv_bytes(
        {
            **_times(candidates),
            "confidence": number_cells((verdict.confidence for verdict in verdicts), 2),
            "reason": (verdict.objections for verdict in verdicts),
        }
    )


def _events_csv(events: list[Event]) -> bytes:
    measured = {
        name: number_cells([getattr(event.characteristics, name) for event in events], 3)
        for name in NAMES
        if name != "duration_s"
    }
    return csv_bytes(
        {
            **_times(events),
            "type": (event.type for event in events),
            "confidence": number_cells((event.confidence for event in events), 2),
            "type_by_rules": (event.type_by_rules for event in events),
            "type_by_pca": (event.type_by_pca for event in events),
            "efforts": (len(event.efforts.times_s) for event in events),
            "effort_times_s": (
                " ".join(number_cells(event.efforts.times_s, 1)) for event in events
            ),
            "effort_source": (event.efforts.source for event in events),
            **measured,
        }
    )


def _comparison_csv(comparison: Comparison) -> bytes:
    rows, hypnogram = comparison.rows, comparison.coverage.hypnogram
    columns: dict[str, Iterable[object]] = {
        "agreement": ["both" if all(row) else "ours_only" if row[0] else "psg_only" for row in rows]
    }
    for side, prefix in enumerate(("", "psg_")):
        for name in ("onset_s", "duration_s"):
            times_s = [getattr(row[side], name, None) for row in rows]
            columns[prefix + name] = number_cells(times_s, 2)
        columns[prefix + "type"] = [getattr(row[side], "type", "") for row in rows]
    leading = [event for row in rows if (event := row[1] or row[0])]
    columns["stage"] = hypnogram.stages_of(leading) if hypnogram else [""] * len(rows)
    return csv_bytes(columns)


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
    columns = {name: number_cells(values.tolist(), 1) for name, values in rates.items()}
    seconds, quality = len(heart.bpm), analysis.physiology.quality
    words = np.array([reason.name.lower() for reason in Reason])
    return csv_bytes(
        {
            "time_s": range(seconds),
            **columns,
            "sound_quality": words[at_seconds(quality.sound_reasons, seconds)].tolist(),
            "bend_quality": words[at_seconds(quality.bend_reasons, seconds)].tolist(),
        }
    )


def _breaths_csv(breaths: Breaths) -> bytes:
    return csv_bytes(
        {
            "onset_s": number_cells(breaths.cycles.onsets_s, 2),
            "duration_s": number_cells(breaths.cycles.ends_s - breaths.cycles.onsets_s, 2),
            "class": breaths.classes,
            "swing_db": number_cells(breaths.swing_db, 1),
            "bandwidth_hz": number_cells(breaths.bandwidth_hz, 0),
            "vibration": number_cells(breaths.vibration, 2),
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
