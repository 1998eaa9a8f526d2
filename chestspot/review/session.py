"""A review in progress. Each edit is on the disk before it takes effect."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from acquisition.errors import ChestspotError
from apnea.candidates import Candidate
from apnea.spans import Timed
from chestspot.results.timeline.file import TIMELINE
from chestspot.results.timeline.identity import analysis_digest
from chestspot.results.timeline.model import Timeline
from chestspot.review.edits import PLACING, Edit, load_edits, save_edits
from chestspot.review.folder import Reporter, load_analysis, store_interim, store_review
from chestspot.review.outcome import Outcome, apply_edits, is_short
from chestspot.review.study import Study, load_study, save_study

_SHORTEST_S = 1.0


class Review:
    def __init__(self, timeline: Timeline, folder: Path) -> None:
        self.timeline, self.folder = timeline, folder
        self.edits = load_edits(folder, timeline.identity)
        self.unexported: str | None = None
        """Why the exports lag behind the last change, which is saved all the same."""
        self._saved_study = load_study(folder, timeline.identity)
        self._undone: list[Edit] = []
        self._stamp = self._analysis_stamp()
        self._history = [apply_edits(timeline)]
        for edit in self.edits:
            self._history.append(self._history[-1].after(edit))
        self.outcome = self._history[-1].with_study(self._saved_study)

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
        save_edits(self.folder, self.timeline.identity, self.edits[:-1])
        self._history.pop()
        self._undone.append(self.edits.pop())
        self._changed()
        return self._undone[-1]

    def redo(self) -> Edit | None:
        if not self._undone:
            return None
        self._add(self._undone[-1])
        return self._undone.pop()

    def describe(self, details: Mapping[str, str], *, sign: bool = False) -> None:
        """Save the study's details, and perhaps sign the night off as it stands."""
        self._check_analysis()
        study = self.outcome.with_study(self.outcome.study.with_details(details)).study
        if sign:
            study = study.signed_now(*self.outcome.signable)
        if study != self.outcome.study:
            self._save(study)
            self.outcome = replace(self.outcome, study=study)
            self._changed()

    def publish(self, report: Reporter) -> None:
        self._check_analysis()
        store_review(self.outcome, self.folder, report)

    def _add(self, edit: Edit) -> None:
        edit = replace(edit, made=datetime.now().isoformat(timespec="seconds"))
        outcome = self._history[-1].after(edit)
        save_edits(self.folder, self.timeline.identity, [*self.edits, edit])
        self.edits.append(edit)
        self._history.append(outcome)
        self._changed()

    def _changed(self) -> None:
        """A sign-off that an edit withdraws stays withdrawn, even if the edit is undone."""
        self.outcome, self.unexported = self._history[-1].with_study(self.outcome.study), None
        try:
            self._check_analysis()
            store_interim(self.outcome, self.folder)
        except ChestspotError as error:
            self.unexported = str(error)
        try:
            self._save(self.outcome.study)
        except ChestspotError as error:
            self.unexported = str(error)

    def _save(self, study: Study) -> None:
        if study != self._saved_study:
            save_study(self.folder, self.timeline.identity, study)
            self._saved_study = study

    def _check_analysis(self) -> None:
        if (stamp := self._analysis_stamp()) and stamp != self._stamp:
            if analysis_digest(load_analysis(self.folder)[1]) != analysis_digest(self.timeline):
                raise ChestspotError(
                    "The night was analysed anew while this window was open. The edits are safe: "
                    "open the review again to see them on the new analysis."
                )
            self._stamp = stamp

    def _analysis_stamp(self) -> tuple[int, int] | None:
        path = self.folder / TIMELINE
        return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
