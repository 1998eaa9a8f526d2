"""Keep a night's folder in step: its analysis, a reviewer's edits, and the report on both."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from acquisition.errors import ChestspotError
from acquisition.text.decoding import read_whole
from chestspot.documents.summary import Summary
from chestspot.results.candidates import CANDIDATES
from chestspot.results.recipe import load_recipe
from chestspot.results.result import (
    OPTIONAL_FILES,
    PDF,
    REPORT,
    REVIEWED_FILES,
    SUMMARY,
    NightResult,
)
from chestspot.results.safe_writing import replace_file, store_files
from chestspot.results.timeline.file import TIMELINE, parse_timeline
from chestspot.results.timeline.model import Timeline
from chestspot.review.edits import EDITS, Edit, OtherRecordingError, load_edits
from chestspot.review.exports import candidates_file, review_files
from chestspot.review.interim import interim_page, is_interim, last_paper
from chestspot.review.outcome import Outcome, apply_edits
from chestspot.review.study import STUDY, Study, load_study, save_study

Reporter = Callable[[Outcome], dict[str, bytes]]
"""It gives report.html, and perhaps report.pdf."""

T = TypeVar("T")

_LARGEST_MB = 200
_DERIVED = (REPORT, PDF, CANDIDATES, *REVIEWED_FILES)


@dataclass(frozen=True)
class Stored:
    result: NightResult
    outcome: Outcome
    earlier: Path | None
    """Where differing earlier results went."""
    warnings: list[str] = field(default_factory=list)
    """Of the folder and its review. Those of the night are in the summary."""


def store_night(result: NightResult, folder: Path, report: Reporter | None) -> Stored:
    """Write an analysis, with the edits and the study's details that the folder has."""
    timeline, outdated, warnings = result.timeline, list(OPTIONAL_FILES), []
    damaged = set()

    def loaded(name: str, what: str, load: Callable[[Path, str], T], nothing: T) -> T:
        try:
            return load(folder, timeline.identity)
        except OtherRecordingError:
            outdated.append(name)
            warnings.append(
                f"{folder} had the {what} of another recording. They are kept, and not applied."
            )
        except ChestspotError as error:
            damaged.add(name)
            warnings.append(f"The {what} are not applied. {error}")
        return nothing

    edits: list[Edit] = loaded(EDITS, "edits", load_edits, [])
    study = before = loaded(STUDY, "study details", load_study, Study())
    given = result.night.files.study_id
    if given and given != (study.id or result.night.recording.study_id):
        study = study.with_details({"id": given})
        if before.id not in ("", study.id):
            warnings.append(f"The study ID of {folder} was {before.id!r}, and is now {study.id!r}.")
    outcome = apply_edits(timeline, edits).with_study(study)
    result.summary["study_id"] = outcome.study_id or None
    warnings += _dropped(result, folder)
    files = {**review_files(outcome), **(report(outcome) if report else {}), **result.files()}
    if outcome.edits:
        files |= candidates_file(outcome)
    earlier = store_files(files, folder, keep=result.night.inputs, outdated=outdated)
    if outcome.study != before and not damaged:
        save_study(folder, timeline.identity, outcome.study)
    if outcome.study.withdrawn:
        warnings.append(outcome.study.status)
    return Stored(result, outcome, earlier, [*warnings, *outcome.warnings])


def _dropped(result: NightResult, folder: Path) -> list[str]:
    """What the folder's last analysis was given, and this one was not."""
    try:
        before = load_recipe(folder, result.timeline.identity, result.night.files.recording)
    except ChestspotError:
        return []  # it is kept with the earlier results
    now = result.recipe.flags()
    if not before or not (lost := [x for flag, x in before.flags().items() if flag not in now]):
        return []
    return [
        f"The earlier results in {folder} were made with {', '.join(lost)}, and these are not. "
        "`analyze --as-before` takes over what a folder was last analysed with."
    ]


def store_interim(outcome: Outcome, folder: Path) -> None:
    """Bring the exports up to a change at once, and take the reports that it outdates away."""
    page = interim_page(outcome, last_paper(folder))
    _store_derived({REPORT: page, **candidates_file(outcome), **review_files(outcome)}, folder)


def store_review(outcome: Outcome, folder: Path, report: Reporter) -> None:
    """Write all that follows from the review, and leave the analysis alone."""
    _store_derived({**candidates_file(outcome), **review_files(outcome), **report(outcome)}, folder)


def is_stored(outcome: Outcome, folder: Path) -> bool:
    """Whether the folder's exports and report are those of this outcome."""
    files, paths = review_files(outcome), (folder / name for name in REVIEWED_FILES)
    return not is_interim(folder) and files == {x.name: x.read_bytes() for x in paths if x.exists()}


def _store_derived(files: Mapping[str, bytes], folder: Path) -> None:
    """A finished report is kept in a subfolder. What stood in for one is only replaced."""
    if not is_interim(folder) or (folder / PDF).exists():
        store_files(files, folder, outdated=_DERIVED)
        return
    try:
        for name in sorted(_DERIVED, key=lambda name: name == REPORT):
            if name in files:
                replace_file(folder / name, files[name])
            else:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise ChestspotError(
            f"{folder / name} cannot be written ({error.strerror}). Close it if it is open, and "
            "check the disk space."
        ) from None


def load_outcome(folder: Path) -> tuple[Summary, Outcome]:
    """The summary, and the night with its edits and its study's details. No recording is read."""
    summary, timeline = load_analysis(folder)
    outcome = apply_edits(timeline, load_edits(folder, timeline.identity))
    return summary, outcome.with_study(load_study(folder, timeline.identity))


def load_analysis(folder: Path) -> tuple[Summary, Timeline]:
    timeline, summary = (
        read_whole(folder / name, limit_mb=_LARGEST_MB, what="result")
        for name in (TIMELINE, SUMMARY)
    )
    try:
        document: Summary = json.loads(summary)
        document["recording"]["file"], document["adequate"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ChestspotError(
            f"{folder / SUMMARY} is damaged. Analyse the recording again."
        ) from None
    return document, parse_timeline(timeline, folder / TIMELINE)
