"""From timeline.json to a `Timeline`."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.toml_files import check_version
from apnea.events import EVENT_TYPES
from apnea.psg.hypnogram import Hypnogram, Stage
from apnea.psg.scoring import ScoredEvent
from apnea.unusable import Unusable
from cardiorespiratory.breath_classes import BREATH_CLASSES
from chestspot.night import NightFiles
from chestspot.timeline.model import Finding, Lab, Timeline

TIMELINE = "timeline.json"
TIMELINE_FORMAT_VERSION = 1

_SERIES = ("heart_bpm", "breaths_per_min", "level_db", "ventilation")


def parse_timeline(raw: bytes, name: object = TIMELINE) -> Timeline:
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
