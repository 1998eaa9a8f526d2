"""Carry a folder's review over to a new analysis, if both are of the same night."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

from acquisition.errors import ChestspotError
from acquisition.night.fingerprint import without_second_file
from acquisition.recording import Recording
from chestspot.documents.summary import Summary
from chestspot.results.timeline.identity import is_recording_of, is_same_night
from chestspot.results.timeline.model import Timeline
from chestspot.review.edits import EDITS, Edit, edits_bytes, read_edits
from chestspot.review.loading import load_analysis
from chestspot.review.outcome import Outcome, apply_edits
from chestspot.review.signature import signed_pdfs, with_stored_results
from chestspot.review.study import STUDY, Study, read_study, study_bytes

T = TypeVar("T")


@dataclass
class Carried:
    """What a folder holds of this night's review, and what must leave it."""

    edits: list[Edit] = field(default_factory=list)
    study: Study = field(default_factory=Study)
    foreign: list[str] = field(default_factory=list)
    """The files of another night."""
    damaged: list[str] = field(default_factory=list)
    """The files that cannot be read. They stay as they are."""
    warnings: list[str] = field(default_factory=list)
    earlier_identity: str = ""
    """By which the folder's results name their recording, if they are of this night."""

    def applied(self, timeline: Timeline, summary: Summary, timeline_json: bytes) -> Outcome:
        """Apply the review to the new analysis. A sign-off of other results is withdrawn."""
        outcome = apply_edits(timeline, self.edits).with_study(self.study)
        return with_stored_results(outcome, summary, timeline_json, anew=True)

    def updates(self, folder: Path, outcome: Outcome) -> dict[str, bytes]:
        """Give the review's files that the new analysis changes.

        Edits that cannot be read may be restored, so they withdraw no sign-off for good.
        """
        study = self.study if self.damaged else outcome.study
        updates = review_updates(
            folder, replace(outcome, study=study), [*self.foreign, *self.damaged]
        )
        return {name: content for name, content in updates.items() if name not in self.damaged}


def has_review(folder: Path) -> bool:
    """Tell whether a folder holds anything that a reviewer entered."""
    return any((folder / name).exists() for name in (EDITS, STUDY, *signed_pdfs(folder)))


def carry_review(folder: Path, timeline: Timeline, recording: Callable[[], Recording]) -> Carried:
    """Sort a folder's files by their night. `recording` opens that of `timeline`, if need be."""
    carried, stored = Carried(), None
    with suppress(ChestspotError):
        stored = load_analysis(folder)[1]

    before, now = _channels(stored) if stored else set(), _channels(timeline)
    is_apart = bool(before and now) and before.isdisjoint(now)

    @cache
    def is_ours(owner: str) -> bool:
        if is_apart and len(before) == len(now) == 2:
            return False  # one file may hold the sensors of two beds
        if without_second_file(owner) == without_second_file(timeline.identity):
            return True
        try:
            opened = recording()  # its file may have been replaced since the analysis
            return is_recording_of(timeline, opened) and is_same_night(owner, opened, stored)
        except (ChestspotError, OSError):
            return False

    is_replaced = bool(stored and not is_ours(stored.identity))

    def own(name: str, what: str, read: Callable[[Path], tuple[str, T] | None]) -> T | None:
        try:
            if not (found := read(folder)) or is_ours(found[0]):
                return found[1] if found else None
        except ChestspotError as error:
            if not is_replaced:
                carried.damaged.append(name)
                carried.warnings.append(f"The {what} are not applied. {error}")
                return None
        carried.foreign.append(name)
        carried.warnings.append(
            f"{folder} had the {what} of another recording. They are kept, and not applied."
        )
        return None

    carried.edits = own(EDITS, "edits", read_edits) or []
    carried.study = own(STUDY, "study details", read_study) or Study()
    if is_replaced or STUDY in carried.foreign:
        carried.foreign += signed_pdfs(folder)
    if stored and not is_replaced:
        carried.earlier_identity = stored.identity
        if is_apart and has_review(folder):
            carried.warnings.append(
                f"The review and the details in {folder} were entered for another channel of this "
                "recording, and are applied. Check that both channels are of one patient."
            )
    return carried


def _channels(timeline: Timeline) -> set[int]:
    """Give the numbers of the recording's own channels that were analysed."""
    files = timeline.files
    chosen = files.sound, None if files.bend_files else files.bend
    return {number for number in chosen if isinstance(number, int)}


def review_updates(
    folder: Path, outcome: Outcome, unread: Collection[str] = ()
) -> dict[str, bytes]:
    """Give edits.json and study.json, each only if the folder's differs in content or in owner.

    A file in `unread` is taken to be absent.
    """
    identity, edits, updates = outcome.timeline.identity, list(outcome.history), {}
    stored_edits = None if EDITS in unread else read_edits(folder)
    if (stored_edits or (identity, [])) != (identity, edits):
        updates[EDITS] = edits_bytes(identity, edits)
    stored_study = None if STUDY in unread else read_study(folder)
    if (stored_study or (identity, Study())) != (identity, outcome.study):
        updates[STUDY] = study_bytes(identity, outcome.study)
    return updates
