"""The form for a study's details, its interpretation and its sign-off."""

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


class StudyForm(QDialog):
    def __init__(self, parent: QWidget, review: Review) -> None:
        super().__init__(parent)
        self.setWindowTitle("Study and sign-off")
        self._review, outcome = review, review.outcome
        self.lines = {name: QLineEdit(maxLength=LONGEST_LINE) for name in LINES}
        self.texts = {name: QPlainTextEdit(tabChangesFocus=True) for name in TEXTS}
        form = QFormLayout(self)
        form.addRow(label("Every field is optional. What you enter is printed in the report."))
        for name, line in self.lines.items():
            line.setText(getattr(outcome.study, name))
            form.addRow(label(LINES[name]), line)
        self.lines["id"].setPlaceholderText(outcome.study_id)
        for name, box in self.texts.items():
            box.setPlainText(getattr(outcome.study, name))
            box.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
            form.addRow(label(TEXTS[name]), box)
        self._shown = self._details()
        self.problem = label(wrap=True)
        self.problem.setStyleSheet(ALERT)
        self.problem.hide()
        self.buttons = {
            "sign": button("Sign off", partial(self._save, sign=True)),
            "save": button("Save", self._save),
            "discard": button("Discard", partial(self.done, QDialog.DialogCode.Rejected)),
        }
        row = QHBoxLayout()
        for name, made in self.buttons.items():
            made.setAutoDefault(False)  # so that Enter never signs
            row.addWidget(made)
            row.addStretch(name == "sign")
        form.addRow(label(self._standing(), wrap=True))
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
            "after a sign-off withdraws it."
        )

    def _details(self) -> dict[str, str]:
        lines = {name: line.text() for name, line in self.lines.items()}
        return lines | {name: box.toPlainText() for name, box in self.texts.items()}

    def _save(self, *, sign: bool = False) -> None:
        changed = {name: x for name, x in self._details().items() if x != self._shown[name]}
        try:
            self._review.describe(changed, sign=sign)
        except ChestspotError as error:
            return self._tell(str(error))
        self.accept()

    def _tell(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()
