"""timeline.json, from which a night opens again without a second analysis."""

import base64
import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from acquisition.text.toml import check_version
from apnea.events import EVENT_TYPES
from apnea.psg.scoring import ScoredEvent
from apnea.screening.cvhr import Cvhr
from apnea.screening.hypnogram import Hypnogram, Stage
from apnea.screening.result import SupportingEvidence
from apnea.screening.unusable import Unusable
from apnea.screening.window import SOURCES, Window
from cardiorespiratory.breathing.classes import BREATH_CLASSES
from cardiorespiratory.oximetry import find_falls
from chestspot.results.night import NightFiles
from chestspot.results.timeline.model import Finding, Lab, Timeline

TIMELINE = "timeline.json"
TIMELINE_FORMAT_VERSION = 2

_SERIES = ("heart_bpm", "breaths_per_min", "level_db", "ventilation")
_TRACE_STEP, _TRACE_UNKNOWN = 0.02, 255


def timeline_bytes(timeline: Timeline) -> bytes:
    files, lab = timeline.files, timeline.lab
    document = (
        {"format_version": TIMELINE_FORMAT_VERSION}
        | vars(timeline)
        | {
            "files": {
                "parts": [str(path) for path in (files.recording, *files.later_parts)],
                "bend_files": [str(path) for path in files.bend_files],
                **{x: getattr(files, x) for x in ("sound", "bend", "bend_offset_s", "rate_hz")},
                "snore_bands": files.snore_bands,
                "models": [x and str(x) for x in (files.post_apnea_model, files.obstruction_model)],
            },
            "start": timeline.start and timeline.start.isoformat(),
            "findings": [
                {name: x for name, x in vars(finding).items() if _is_stored(name, finding)}
                for finding in timeline.findings
            ],
            "unusable": [[part.onset_s, part.end_s, part.reason] for part in timeline.unusable],
            "series": {name: _listed(x) for name, x in timeline.series.items()},
            "witnesses": timeline.witnesses and _witnesses_plain(timeline.witnesses),
            "breaths_s": {name: spans_s.tolist() for name, spans_s in timeline.breaths_s.items()},
            "window": {x: getattr(timeline.window, x) for x in ("first_s", "last_s", "sources")},
            "traces": {name: _packed(values) for name, values in timeline.traces.items()},
            "beat_steps_ms": np.diff(np.rint(timeline.beats_s * 1000), prepend=0)
            .astype(int)
            .tolist(),
            "lab": lab
            and {
                "first_s": lab.first_s,
                "last_s": lab.last_s,
                "stages": lab.hypnogram
                and [[x.onset_s, x.end_s, x.name] for x in lab.hypnogram.stages],
                "by_sleep": lab.by_sleep,
                "events": lab.events and [[x.onset_s, x.duration_s, x.type] for x in lab.events],
            },
        }
    )
    del document["beats_s"]
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _listed(values: Floats) -> list[float | None]:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _packed(shares: Floats) -> str:
    """A byte for each value, which is exact enough to draw."""
    steps = np.rint(shares / _TRACE_STEP).clip(0, _TRACE_UNKNOWN - 1)
    return base64.b64encode(
        np.nan_to_num(steps, nan=_TRACE_UNKNOWN).astype(np.uint8).tobytes()
    ).decode()


def _unpacked(text: str) -> Floats:
    steps = np.frombuffer(base64.b64decode(text), np.uint8)
    return np.where(steps == _TRACE_UNKNOWN, np.nan, steps * _TRACE_STEP)


def _witnesses_plain(witnesses: SupportingEvidence) -> dict[str, Any]:
    heart, oximetry = witnesses.heart, witnesses.oximetry
    return {
        "cycling": _listed(heart.probability),
        "obstacles": (heart.irregular + 2 * heart.fixed).tolist(),
        "flagged_share": heart.flagged_share,
        "spo2": oximetry and _listed(oximetry.percent),
        "errors": witnesses.errors,
    }


def _witnesses(
    cycling: Any, obstacles: Any, flagged_share: float, spo2: Any, errors: Any
) -> SupportingEvidence:
    codes = np.array(obstacles, int)
    return SupportingEvidence(
        Cvhr(np.array(cycling, float), codes == 1, codes == 2, float(flagged_share)),
        find_falls(np.array(spo2, float)) if spo2 else None,
        {x: (float(errors[x][0]), float(errors[x][1])) for x in ("chest", "oximeter")},
    )


def _is_stored(name: str, finding: Finding) -> bool:
    return name != "decision" and (finding.counted or name not in ("efforts_s", "typings", "plane"))


def parse_timeline(raw: bytes, name: Path) -> Timeline:
    try:
        document = json.loads(raw)
        if document["format_version"] != 1:
            check_version(document["format_version"], TIMELINE_FORMAT_VERSION)
        return _timeline(_defaults(document) | document)
    except ChestspotError as error:
        raise ChestspotError(f"{name}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise ChestspotError(f"{name} is damaged. Analyse the recording again.") from None


def _defaults(document: dict[str, Any]) -> dict[str, Any]:
    """For what version 1 lacks."""
    channels = [name for name in ("sound", "bend") if document["files"][name] != "none"]
    return {
        "window": {"first_s": 0, "last_s": document["duration_s"], "sources": ["recording"] * 2},
        "study_id": None,
        "channels": channels,
        "told_types": EVENT_TYPES if len(channels) == 2 else (),
        "shortest_event_s": 10,
        "traces": {},
        "beat_steps_ms": [],
    }


def _timeline(document: dict[str, Any]) -> Timeline:
    return Timeline(
        document["identity"],
        _files(**document["files"]),
        document["start"] and datetime.fromisoformat(document["start"]),
        float(document["duration_s"]),
        document["origin"],
        document["triggered"],
        tuple(map(_finding, document["findings"])),
        tuple(Unusable(*part) for part in document["unusable"]),
        {name: np.array(document["series"][name], np.float64) for name in _SERIES},
        {x: np.array(document["breaths_s"][x], np.float64).reshape(-1, 2) for x in BREATH_CLASSES},
        document["lab"] and _lab(**document["lab"]),
        _witnesses(**document["witnesses"]) if document.get("witnesses") else None,
        _window(**document["window"]),
        document["study_id"] and str(document["study_id"]),
        tuple(name for name in ("sound", "bend") if name in document["channels"]),
        tuple(document["told_types"]),
        float(document["shortest_event_s"]),
        {name: _unpacked(text) for name, text in document["traces"].items()},
        np.cumsum(np.array(document["beat_steps_ms"], float)) / 1000,
    )


def _window(first_s: float, last_s: float, sources: list[str]) -> Window:
    if not (0 <= first_s < last_s and set(sources) <= set(SOURCES)):
        raise ValueError
    return Window(float(first_s), float(last_s), (sources[0], sources[1]))


def _files(
    parts: list[str], bend_files: list[str], models: list[str | None], **options: Any
) -> NightFiles:
    post_apnea, obstruction = (Path(name) if name else None for name in models)
    return NightFiles(
        Path(parts[0]),
        post_apnea_model=post_apnea,
        obstruction_model=obstruction,
        later_parts=tuple(map(Path, parts[1:])),
        bend_files=tuple(map(Path, bend_files)),
        **options,
    )


def _finding(fields: dict[str, Any]) -> Finding:
    if fields["type"] not in EVENT_TYPES:
        raise ValueError
    return Finding(**{name: _frozen(value) for name, value in fields.items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _lab(first_s: float, last_s: float, stages: Any, by_sleep: bool, events: Any) -> Lab:
    return Lab(
        first_s,
        last_s,
        Hypnogram(tuple(Stage(*stage) for stage in stages)) if stages else None,
        by_sleep,
        None if events is None else tuple(ScoredEvent(*event) for event in events),
    )
