"""A review in progress. Each edit is on the disk before it takes effect."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from acquisition.errors import ChestspotError
from apnea.psg.matching import Timed
from chestspot.results.timeline.model import Timeline
from chestspot.review.edits import Edit, load_edits, save_edits
from chestspot.review.outcome import Outcome, apply_edits

_SHORTEST_S = 1.0


class Review:
    def __init__(self, timeline: Timeline, folder: Path) -> None:
        self.timeline, self.folder = timeline, folder
        self.edits = load_edits(folder, timeline.identity)
        self._undone: list[Edit] = []
        self._history = [apply_edits(timeline)]
        for edit in self.edits:
            self._history.append(self.outcome.after(edit))

    @property
    def automatic(self) -> Outcome:
        return self._history[0]

    @property
    def outcome(self) -> Outcome:
        return self._history[-1]

    def edit(
        self, action: str, span: Timed, kind: str | None = None, was: Timed | None = None
    ) -> Edit:
        onset_s, end_s = max(0.0, span.onset_s), min(span.end_s, self.timeline.duration_s)
        if end_s - onset_s < _SHORTEST_S:
            raise ChestspotError("That is under a second of the recording. Mark a longer stretch.")
        edit = Edit(action, onset_s, end_s, kind, (was.onset_s, was.end_s) if was else None)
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
        return self._undone[-1]

    def redo(self) -> Edit | None:
        if not self._undone:
            return None
        self._add(self._undone[-1])
        return self._undone.pop()

    def _add(self, edit: Edit) -> None:
        edit = replace(edit, made=datetime.now().isoformat(timespec="seconds"))
        outcome = self.outcome.after(edit)
        save_edits(self.folder, self.timeline.identity, [*self.edits, edit])
        self.edits.append(edit)
        self._history.append(replace(self._history.pop()))  # without its cached figures
        self._history.append(outcome)
