"""A review in progress. Each change is on the disk before it takes effect.

Other processes may write into the folder meanwhile. So every change takes the folder's lock, and
first makes sure that the folder holds what the reviewer sees.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from acquisition.errors import ChestspotError
from apnea.candidates import Candidate
from apnea.spans import Timed
from chestspot.results.result import PDF
from chestspot.results.timeline.file import TIMELINE
from chestspot.results.timeline.identity import analysis_digest
from chestspot.results.timeline.model import Timeline
from chestspot.results.writing.lock import reading, writing
from chestspot.review.edits import EDITS, PLACING, Edit
from chestspot.review.folder import store_interim, store_review
from chestspot.review.loading import LoadedAnalysis, load_outcome
from chestspot.review.outcome import Outcome, apply_edits, is_short
from chestspot.review.reporting import Reporter
from chestspot.review.signature import (
    lost_pdf_warnings,
    sources_part,
    summary_part,
    timeline_part,
    with_signed_pdf,
)
from chestspot.review.study import STUDY

_SHORTEST_S = 1.0


class Review:
    def __init__(self, timeline: Timeline, folder: Path) -> None:
        self.timeline, self.folder = timeline, folder
        self._undone: list[Edit] = []
        with reading(folder):
            self._load()

    @property
    def edits(self) -> list[Edit]:
        return list(self.outcome.history)

    @property
    def warnings(self) -> list[str]:
        """Of the folder and the edits. Those of the analysis are in the summary."""
        return [*self._lost_pdfs, *self.outcome.warnings]

    @property
    def automatic(self) -> Outcome:
        return self._history[0]

    def edit(
        self, action: str, span: Timed, kind: str | None = None, was: Timed | None = None
    ) -> Edit:
        onset_s, end_s = max(0.0, span.onset_s), min(span.end_s, self.timeline.duration_s)
        edit = Edit(action, onset_s, end_s, kind, (was.onset_s, was.end_s) if was else None)
        counted = isinstance(span, Candidate) and span.is_event
        if action in PLACING and not counted and is_short(edit, self.timeline):
            raise ChestspotError(
                f"That lasts {max(0, end_s - onset_s):.0f} s, and an event lasts at least "
                f"{self.timeline.shortest_event_s:g} s. Nothing is changed. Mark a longer stretch."
            )
        if end_s - onset_s < _SHORTEST_S:
            raise ChestspotError("That is under a second of the recording. Mark a longer stretch.")
        self._add(edit)
        self._undone.clear()
        return edit

    def undo(self) -> Edit | None:
        """Take the last edit back, even one of an earlier day."""
        if not self.edits:
            return None
        last = self.edits[-1]
        self._change(self._history[-2].with_study(self.outcome.study))
        self._history.pop()
        self._undone.append(last)
        return last

    def redo(self) -> Edit | None:
        if not self._undone:
            return None
        self._add(self._undone[-1])
        return self._undone.pop()

    def describe(self, details: Mapping[str, str]) -> None:
        """Save some of the study's details."""
        if (outcome := self._described(details)).study != self.outcome.study:
            self._change(outcome)

    def sign(self, details: Mapping[str, str], reporter: Reporter) -> None:
        """Save some details, and sign the night off with its report, whose PDF is kept for good."""
        with self._writing():
            outcome = self._described(details)
            sources = sources_part(self.timeline, reporter.signals)
            content = {
                **outcome.signable,
                **timeline_part(self._analysis.timeline_json),
                **summary_part(self.summary, outcome),
                **sources,
            }
            outcome = replace(outcome, study=outcome.study.signed_now(content))
            report = reporter.report(self.summary, outcome, sources)
            if report.failure:
                raise ChestspotError(f"The study is not signed. {report.failure}")
            study, kept = with_signed_pdf(report.outcome.study, report.files[PDF], self.folder)
            store_review(outcome := replace(outcome, study=study), self.folder, report.files, kept)
            self.outcome = outcome

    def publish(self, reporter: Reporter) -> None:
        """Write the report."""
        with self._writing():
            report = reporter.report(self.summary, self.outcome)
            if report.files:
                store_review(report.outcome, self.folder, report.files)
                self.outcome = report.outcome
        if report.failure:
            raise report.failure

    def refresh(self) -> bool:
        """Take over what another process changed of the ID, the details or the edits, if anything.

        It raises an error if the folder holds another analysis by now.
        """
        with reading(self.folder):
            self._analysis.check()
            if self._read_review() == self._seen:
                return False
            before = _as_shown(self.outcome)
            self._load()
        if has_changed := _as_shown(self.outcome) != before:
            self._undone.clear()
        return has_changed

    def _load(self) -> None:
        self.summary, stored = load_outcome(self.folder)
        if _as_analysed(stored.timeline) != _as_analysed(self.timeline):
            raise ChestspotError(f"{self.folder} was analysed anew just now. Open it again.")
        if stored.timeline.study_id != self.timeline.study_id:
            self.timeline = replace(self.timeline, study_id=stored.timeline.study_id)
        self._analysis, self._seen = LoadedAnalysis(self.folder), self._read_review()
        self._lost_pdfs = lost_pdf_warnings(stored.study, self.folder)
        self._history = [apply_edits(self.timeline)]
        for edit in stored.history:
            self._history.append(self._history[-1].after(edit))
        self.outcome = replace(self._history[-1], study=stored.study)

    def _read_review(self) -> list[bytes | None]:
        """Read the files that hold the ID, the details and the edits."""
        paths = (self.folder / name for name in (TIMELINE, STUDY, EDITS))
        return [path.read_bytes() if path.exists() else None for path in paths]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if not self.folder.is_dir():
            self._analysis.check()  # which says so, where the lock would create the folder
        with writing(self.folder):
            if self.refresh():
                raise ChestspotError(
                    "The study's ID, details or edits were changed outside this window, which now "
                    "shows them. Check them, and repeat your last step."
                )
            yield
            self._seen = self._read_review()

    def _described(self, details: Mapping[str, str]) -> Outcome:
        return self.outcome.with_study(self.outcome.study.with_details(details))

    def _add(self, edit: Edit) -> None:
        edit = replace(edit, made=datetime.now().isoformat(timespec="seconds"))
        edited = self._history[-1].after(edit)
        self._change(edited.with_study(self.outcome.study))
        self._history.append(edited)

    def _change(self, outcome: Outcome) -> None:
        """A sign-off that an edit withdraws stays withdrawn, even if the edit is undone."""
        try:
            with self._writing():
                store_interim(outcome, self.folder)
        except ChestspotError as error:
            raise ChestspotError(f"This change is not made. {error}") from None
        self.outcome = outcome


def _as_shown(outcome: Outcome) -> object:
    return outcome.study_id, outcome.study, outcome.history


def _as_analysed(timeline: Timeline) -> object:
    files = timeline.files
    sections = files.snore_bands, not files.post_apnea_model, not files.obstruction_model
    return timeline.identity, analysis_digest(timeline), sections
