"""Read a night's folder while no other process changes it. No recording is read."""

import json
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.decoding import read_whole
from chestspot.documents.summary import Summary
from chestspot.results.result import SUMMARY
from chestspot.results.timeline.file import TIMELINE, parse_timeline
from chestspot.results.timeline.model import Timeline
from chestspot.results.writing.lock import reading
from chestspot.review.edits import load_edits
from chestspot.review.outcome import Outcome, apply_edits
from chestspot.review.signature import timeline_part, with_stored_results
from chestspot.review.study import load_study

_LARGEST_MB = 200


def holds_results(folder: Path) -> bool:
    """Tell whether a folder holds an analysed night."""
    with reading(folder):
        return (folder / TIMELINE).exists()


def load_outcome(folder: Path) -> tuple[Summary, Outcome]:
    """Load the summary, and the night with its edits and its study's details."""
    with reading(folder):
        summary, timeline = load_analysis(folder)
        outcome = apply_edits(timeline, load_edits(folder, timeline.identity))
        outcome = outcome.with_study(load_study(folder, timeline.identity))
        return summary, with_stored_results(outcome, summary, read_result(folder, TIMELINE))


def load_analysis(folder: Path) -> tuple[Summary, Timeline]:
    """Load the automatic results."""
    with reading(folder):
        timeline, summary = read_result(folder, TIMELINE), read_result(folder, SUMMARY)
    try:
        document: Summary = json.loads(summary)
        document["recording"]["file"], document["adequate"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ChestspotError(
            f"{folder / SUMMARY} is damaged. Analyse the recording again."
        ) from None
    return document, parse_timeline(timeline, folder / TIMELINE)


def read_result(folder: Path, name: str) -> bytes:
    """Read one file of the results whole."""
    return read_whole(folder / name, limit_mb=_LARGEST_MB, what="result")


class LoadedAnalysis:
    """The automatic results that a folder held at one time, to notice when they are replaced.

    Create it and call `check` while the folder's lock is held.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.timeline_json = read_result(folder, TIMELINE)
        self._summary_json = read_result(folder, SUMMARY)

    def check(self) -> None:
        """Refuse a folder with other results. A new study ID alone makes no other results."""
        folder = self._folder
        if not holds_results(folder):
            raise ChestspotError(f"{folder} no longer holds results: they were moved or deleted.")
        now = LoadedAnalysis(folder)
        if (now.timeline_json, now._summary_json) == (self.timeline_json, self._summary_json):
            return
        load_analysis(folder)  # for its errors
        if now._content() != self._content():
            raise ChestspotError(
                f"{folder} was analysed anew, or got another recording's results, since it was "
                "opened. Open it again. Its edits and details are kept, those of a replaced night "
                "in a subfolder earlier-N."
            )

    def _content(self) -> object:
        summary = json.loads(self._summary_json) | {"study_id": None}
        return timeline_part(self.timeline_json), summary
