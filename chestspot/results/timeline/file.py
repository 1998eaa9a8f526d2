"""timeline.json, from which a night opens again without a second analysis."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.text.toml import check_version
from apnea.detection.unusable import Unusable
from apnea.events import EVENT_TYPES
from apnea.psg.hypnogram import Hypnogram, Stage
from apnea.psg.scoring import ScoredEvent
from cardiorespiratory.breathing.classes import BREATH_CLASSES
from chestspot.results.night import NightFiles
from chestspot.results.timeline.model import Finding, Lab, Timeline

TIMELINE = "timeline.json"
TIMELINE_FORMAT_VERSION = 1

_SERIES = ("heart_bpm", "breaths_per_min", "level_db", "ventilation")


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
                "models": [x and str(x) for x in (files.post_apnea_model, files.obstruction_model)],
            },
            "start": timeline.start and timeline.start.isoformat(),
            "findings": [
                {name: x for name, x in vars(finding).items() if _is_stored(name, finding)}
                for finding in timeline.findings
            ],
            "unusable": [[part.onset_s, part.end_s, part.reason] for part in timeline.unusable],
            "series": {
                name: np.where(np.isnan(x), np.array(None), x).tolist()
                for name, x in timeline.series.items()
            },
            "breaths_s": {name: spans_s.tolist() for name, spans_s in timeline.breaths_s.items()},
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
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _is_stored(name: str, finding: Finding) -> bool:
    return name != "decision" and (finding.counted or name not in ("efforts_s", "typings", "plane"))


def parse_timeline(raw: bytes, name: Path) -> Timeline:
    try:
        document = json.loads(raw)
        check_version(document["format_version"], TIMELINE_FORMAT_VERSION)
        return _timeline(document)
    except ChestspotError as error:
        raise ChestspotError(f"{name}: {error}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ChestspotError(f"{name} is damaged. Analyse the recording again.") from None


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
    )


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
