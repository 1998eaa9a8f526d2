"""Keep a night's folder in step: its analysis, a reviewer's edits, and the report on both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.errors import ChestspotError
from chestspot.results.candidates import CANDIDATES
from chestspot.results.encoding import json_bytes
from chestspot.results.recipe import load_recipe
from chestspot.results.result import (
    OPTIONAL_FILES,
    PDF,
    REPORT,
    REVIEWED_FILES,
    SUMMARY,
    NightResult,
)
from chestspot.results.safe_writing import store_files
from chestspot.results.timeline.file import TIMELINE
from chestspot.results.writing.lock import writing
from chestspot.review.carrying import carry_review, review_updates
from chestspot.review.exports import candidates_file, review_files
from chestspot.review.interim import interim_page, is_interim, last_paper
from chestspot.review.outcome import Outcome
from chestspot.review.reporting import Report, Reporter, others_are_stored
from chestspot.review.signature import lost_pdf_warnings

_DERIVED = (REPORT, PDF, CANDIDATES, *REVIEWED_FILES)


@dataclass(frozen=True)
class Stored:
    result: NightResult
    outcome: Outcome
    earlier: Path | None
    """Where differing earlier results went."""
    warnings: list[str] = field(default_factory=list)
    """Of the folder and its review. Those of the night are in the summary."""
    reports: tuple[str, ...] = ()
    """Of report.html and report.pdf, those that were made."""
    failure: ChestspotError | None = None
    """Why one that was asked for is missing."""


def store_night(result: NightResult, folder: Path, reporter: Reporter | None) -> Stored:
    """Write an analysis, with the edits and the details that the folder has of its night."""
    timeline, files = result.timeline, result.files()
    with writing(folder):
        carried = carry_review(folder, timeline, lambda: result.night.recording)
        warnings, before, given = carried.warnings, carried.study.id, result.night.files.study_id
        if given and given != (before or result.night.recording.study_id):
            carried.study = carried.study.with_details({"id": given})
            if before not in ("", carried.study.id):
                warnings.append(f"The study ID of {folder} was {before!r}, and is now {given!r}.")
        outcome = carried.applied(timeline, result.summary, files[TIMELINE])
        result.summary["study_id"] = outcome.study_id or None
        warnings += _dropped(result, folder, carried.earlier_identity)

        report = reporter.report(result.summary, outcome) if reporter else Report(outcome, {})
        outcome = report.outcome
        files = review_files(outcome) | report.files | files | {SUMMARY: json_bytes(result.summary)}
        if outcome.edits:
            files |= candidates_file(outcome)
        earlier = store_files(
            files,
            folder,
            keep=result.night.inputs,
            outdated=OPTIONAL_FILES,
            foreign=carried.foreign,
            updates=carried.updates(folder, outcome),
        )
        warnings += lost_pdf_warnings(outcome.study, folder)
    if outcome.study.withdrawn:
        warnings.append(outcome.study.status)
    failure = report.failure and others_are_stored(report.failure, folder)
    return Stored(
        result, outcome, earlier, [*warnings, *outcome.warnings], tuple(report.files), failure
    )


def _dropped(result: NightResult, folder: Path, earlier_identity: str) -> list[str]:
    """What the folder's last analysis was given, and this one was not."""
    try:
        before = load_recipe(folder, earlier_identity, result.night.files.recording)
    except ChestspotError:
        return []  # it is kept with the earlier results
    now = result.recipe.flags()
    if not before or not (lost := [x for flag, x in before.flags().items() if flag not in now]):
        return []
    return [
        f"The earlier results in {folder} were made with {', '.join(lost)}, and these are not. "
        "`analyze --as-before` takes over what a folder was last analysed with."
    ]


def store_review(
    outcome: Outcome,
    folder: Path,
    report: Mapping[str, bytes],
    signed_pdf: Mapping[str, bytes] | None = None,
) -> None:
    """Write a review and all that follows from it as one step, and leave the analysis alone.

    The caller holds the lock since it read the folder. A finished report is kept in a subfolder,
    and a page that stood in for one is only replaced.
    """
    store_files(
        {**candidates_file(outcome), **review_files(outcome), **report},
        folder,
        outdated=_DERIVED,
        updates={**(signed_pdf or {}), **review_updates(folder, outcome)},
        archive=not is_interim(folder) or (folder / PDF).exists(),
    )


def store_interim(outcome: Outcome, folder: Path) -> None:
    """Write a change to the review, and take the reports that it outdates away."""
    store_review(outcome, folder, {REPORT: interim_page(outcome, last_paper(folder))})


def is_stored(outcome: Outcome, folder: Path) -> bool:
    """Whether the folder's exports and report are those of this outcome."""
    files, paths = review_files(outcome), (folder / name for name in REVIEWED_FILES)
    return not is_interim(folder) and files == {x.name: x.read_bytes() for x in paths if x.exists()}
