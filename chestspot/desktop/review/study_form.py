"""The form for a study's details, its interpretation and its sign-off."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtWidgets import (
    QDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from acquisition.errors import ChestspotError
from chestspot.desktop.widgets import ALERT, button, label
from chestspot.review.session import Review
from chestspot.review.study import LINES, LONGEST_LINE, TEXTS
from chestspot.style import wording
from chestspot.style.figure_rows import index_name
from chestspot.style.screening_words import headline

Saver = Callable[[Mapping[str, str]], None]
"""It takes the details that were changed."""


class StudyForm(QDialog):
    def __init__(self, parent: QWidget, review: Review, sign: Saver) -> None:
        super().__init__(parent)
        self.setWindowTitle("Study and sign-off")
        self._review = review
        self.lines = {name: QLineEdit(maxLength=LONGEST_LINE) for name in LINES}
        self.texts = {name: QPlainTextEdit(tabChangesFocus=True) for name in TEXTS}
        form = QFormLayout(self)
        form.addRow(label("Every field is optional. What you enter is printed in the report."))
        for name, line in self.lines.items():
            form.addRow(label(LINES[name]), line)
        for name, box in self.texts.items():
            box.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
            form.addRow(label(TEXTS[name]), box)
        self._shown, self._status = self._details(), label(wrap=True)
        self._show_study()
        self.problem = label(wrap=True)
        self.problem.setStyleSheet(ALERT)
        self.problem.hide()
        self.buttons = {
            "sign": button("Sign off", partial(self._save, sign)),
            "save": button("Save", partial(self._save, review.describe)),
            "discard": button("Discard", partial(self.done, QDialog.DialogCode.Rejected)),
        }
        row = QHBoxLayout()
        for name, made in self.buttons.items():
            made.setAutoDefault(False)  # so that Enter never signs
            row.addWidget(made)
            row.addStretch(name == "sign")
        form.addRow(self._status)
        form.addRow(self.problem)
        form.addRow(row)
        self.resize(620, 560)

    def reject(self) -> None:
        """Escape loses nothing that was typed."""
        if self._details() == self._shown:
            return super().reject()
        self._tell("There are changes. Save them, or discard them.")

    def _standing(self) -> str:
        outcome = self._review.outcome
        index = wording.index(outcome.rdi_per_h, outcome.score.coverage.basis)
        result = f"{headline(outcome.score.screening.result)}. " if outcome.score.screening else ""
        return (
            f"{result}{index_name(outcome.figures)}: {index}. {wording.edits(outcome.tally)}. "
            f"Still doubtful: {len(outcome.score.uncertain)}.\n{outcome.study.status} Any change "
            "after a sign-off withdraws it. The PDF is kept as it was signed, among the results."
        )

    def _details(self) -> dict[str, str]:
        lines = {name: line.text() for name, line in self.lines.items()}
        return lines | {name: box.toPlainText() for name, box in self.texts.items()}

    def _changed(self) -> dict[str, str]:
        return {name: x for name, x in self._details().items() if x != self._shown[name]}

    def _show_study(self) -> None:
        """Fill in the study as it is stored, but for the fields that hold unsaved typing."""
        outcome, typed = self._review.outcome, self._changed()
        for name, text in outcome.study.details.items():
            if name not in typed:
                if name in self.lines:
                    self.lines[name].setText(text)
                else:
                    self.texts[name].setPlainText(text)
                self._shown[name] = self._details()[name]
        self.lines["id"].setPlaceholderText(outcome.study_id)
        self._status.setText(self._standing())

    def _save(self, save: Saver) -> None:
        try:
            save(self._changed())
        except (ChestspotError, OSError) as error:
            self._show_study()
            return self._tell(str(error))
        self.accept()

    def _tell(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()
