"""The result of a night. Its files, its report and its windows all start from here."""

from datetime import datetime
from functools import cached_property

import edfio

from acquisition.formats.edf.header import EDF_YEARS
from apnea.events import Event
from chestspot.results import tables
from chestspot.results.encoding import json_bytes
from chestspot.results.excerpt import Signals
from chestspot.results.night import Night
from chestspot.results.summary import summarise
from chestspot.results.timeline.building import build_timeline
from chestspot.results.timeline.file import TIMELINE, timeline_bytes
from chestspot.results.timeline.model import Timeline

SUMMARY, REPORT = "summary.json", "report.html"
OPTIONAL_FILES = ("comparison.csv", REPORT, "reviewed.csv", "reviewed.json")
"""They rest on the other files, and are outdated with them."""

_TABLES = {
    "events": tables.events_table,
    "rates": tables.rates_table,
    "breaths": tables.breaths_table,
    "rejected": tables.rejected_table,
    "unusable": tables.unusable_table,
}
_ANNOTATIONS = {
    "obstructive": "Obstructive Apnea",
    "central": "Central Apnea",
    "mixed": "Mixed Apnea",
    "unclassified": "Apnea",
    "hypopnea": "Hypopnea",
}


class NightResult:
    def __init__(self, night: Night) -> None:
        self.night = night
        self.summary = summarise(night)
        self.signals = Signals(night.recording, night.choice)

    @cached_property
    def timeline(self) -> Timeline:
        return build_timeline(self.night)

    def table(self, name: str) -> tables.Table:
        return _TABLES[name](self.night.analysis)

    def comparison(self) -> tables.Table | None:
        lab = self.night.comparison
        return tables.comparison_table(lab) if lab and self.night.files.psg else None

    def files(self) -> dict[str, bytes]:
        """The summary is last, so that it vouches for the rest."""
        analysis, compared = self.night.analysis, self.comparison()
        return {
            **({"comparison.csv": tables.as_csv(compared)} if compared else {}),
            **{f"{name}.csv": tables.as_csv(self.table(name)) for name in _TABLES},
            "events.edf": _events_edf(analysis.events, self.night.recording.start),
            "settings.toml": analysis.settings.to_toml().encode(),
            TIMELINE: timeline_bytes(self.timeline),
            SUMMARY: json_bytes(self.summary),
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
