"""Keep a night's folder in step: its analysis, a reviewer's edits, and the report on both."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.text.decoding import read_whole
from chestspot.results.result import OPTIONAL_FILES, REPORT, SUMMARY, NightResult
from chestspot.results.safe_writing import store_files
from chestspot.results.timeline.file import TIMELINE, parse_timeline
from chestspot.results.timeline.model import Timeline
from chestspot.review.edits import EDITS, OtherRecordingError, load_edits
from chestspot.review.exports import review_files
from chestspot.review.outcome import Outcome, apply_edits

Reporter = Callable[[Outcome], bytes]

_LARGEST_MB = 200


def store_night(
    result: NightResult, folder: Path, *, report: Reporter | None, warn: Callable[[str], None]
) -> tuple[Outcome | None, Path | None]:
    """Write an analysis. Returns its outcome if it has edits, and where earlier files went."""
    files, outcome, outdated = result.files(), None, list(OPTIONAL_FILES)
    if report or (folder / EDITS).exists():
        timeline = result.timeline
        outcome = apply_edits(timeline)
        try:
            outcome = apply_edits(timeline, load_edits(folder, timeline.identity))
        except OtherRecordingError:
            outdated.append(EDITS)
            warn(f"{folder} had the edits of another recording. They are kept, and not applied.")
        except ChestspotError as error:
            warn(f"The review is not applied. {error}")
        files = {**_derived(outcome, report), **files}
    earlier = store_files(files, folder, keep=result.night.inputs, outdated=outdated)
    return outcome if outcome and outcome.edits else None, earlier


def store_review(outcome: Outcome, folder: Path, report: Reporter) -> Path | None:
    """Write what follows from the edits, and leave the analysis alone."""
    if (folder / TIMELINE).exists() and load_analysis(folder)[1].findings != (
        outcome.timeline.findings
    ):
        raise ChestspotError(
            "The night was analysed anew while this window was open. The edits are safe: open the "
            "review again to see them on the new analysis."
        )
    outdated = [name for name in OPTIONAL_FILES if name.startswith("reviewed")]
    return store_files(_derived(outcome, report), folder, outdated=outdated)


def load_analysis(folder: Path) -> tuple[dict[str, Any], Timeline]:
    timeline, summary = (
        read_whole(folder / name, limit_mb=_LARGEST_MB, what="result")
        for name in (TIMELINE, SUMMARY)
    )
    try:
        document = json.loads(summary)
        document["recording"]["file"], document["adequate"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ChestspotError(
            f"{folder / SUMMARY} is damaged. Analyse the recording again."
        ) from None
    return document, parse_timeline(timeline, folder / TIMELINE)


def _derived(outcome: Outcome, report: Reporter | None) -> dict[str, bytes]:
    return {
        **(review_files(outcome) if outcome.edits else {}),
        **({REPORT: report(outcome)} if report else {}),
    }
