"""The bytes of each file that the analysis of a night gives."""

from datetime import datetime
from typing import Any

import edfio

from acquisition.edf_header import EDF_YEARS
from apnea.events import Event
from chestspot import tables
from chestspot.encoding import json_bytes
from chestspot.night import Night
from chestspot.timeline.building import timeline_bytes
from chestspot.timeline.reading import TIMELINE

SUMMARY, REPORT = "summary.json", "report.html"
OPTIONAL_FILES = ("comparison.csv", REPORT, "reviewed.csv", "reviewed.json")
"""They rest on the other files, and are outdated with them."""

_ANNOTATIONS = {
    "obstructive": "Obstructive Apnea",
    "central": "Central Apnea",
    "mixed": "Mixed Apnea",
    "unclassified": "Apnea",
    "hypopnea": "Hypopnea",
}


def render_files(summary: dict[str, Any], night: Night) -> dict[str, bytes]:
    """The summary is last, so that it vouches for the rest."""
    analysis, comparison = night.analysis, night.comparison if night.files.psg else None
    listed = {
        **({"comparison.csv": tables.comparison_table(comparison)} if comparison else {}),
        "events.csv": tables.events_table(analysis.events),
        "rates.csv": tables.rates_table(analysis),
        "breaths.csv": tables.breaths_table(analysis.physiology.breaths),
        "rejected.csv": tables.rejected_table(analysis.rejected),
        "unusable.csv": tables.unusable_table(analysis),
    }
    return {
        **{name: tables.as_csv(table) for name, table in listed.items()},
        "events.edf": _events_edf(analysis.events, night.recording.start),
        "settings.toml": analysis.settings.to_toml().encode(),
        TIMELINE: timeline_bytes(night),
        SUMMARY: json_bytes(summary),
    }


def _events_edf(events: list[Event], start: datetime | None) -> bytes:
    # An iterator, because edfio refuses an empty list, and a night may have no event.
    annotations = (
        edfio.EdfAnnotation(round(e.onset_s, 2), round(e.duration_s, 2), _ANNOTATIONS[e.type])
        for e in events
    )
    return edfio.Edf(
        [],
        recording=edfio.Recording(
            startdate=start.date() if start and start.year in EDF_YEARS else None,
            equipment_code="chestspot",
        ),
        starttime=start.time() if start else None,
        annotations=annotations,
    ).to_bytes()
