"""The review window's figures, and its panel on the chosen event."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPlainTextEdit, QVBoxLayout, QWidget

from apnea.events import EVENT_TYPES
from apnea.psg.matching import Timed
from apnea.screening.indices import severity
from chestspot.desktop.widgets import ALERT, Tile, button, label, swatch
from chestspot.review.explanation import explain, headline
from chestspot.review.opening import Opened
from chestspot.review.outcome import Outcome
from chestspot.review.session import Review
from chestspot.style.clock import Clock
from chestspot.style.palette import EVENT_COLOURS

_NOTHING = "Click an event, or press the right arrow.\nShift+drag marks a stretch."
_BUTTONS = {
    "previous event": "Previous (←)",
    "next event": "Next (→)",
    "next doubtful": "Doubtful (D)",
    "next disagreement": "PSG differs (P)",
    "accept": "Accept (A)",
    "reject": "Reject (R)",
    **{kind: f"{kind.capitalize()} ({key})" for key, kind in enumerate(EVENT_TYPES, start=1)},
    "unusable": "Unusable (U)",
    "undo": "Undo",
    "redo": "Redo",
    "play": "Play (Space)",
    "report": "Report",
}


class Figures(QWidget):
    def __init__(self, opened: Opened) -> None:
        super().__init__()
        self.tiles = {
            "automatic": Tile("Automatic RDI", 12),
            "reviewed": Tile("Reviewed RDI", 12),
            "events": Tile("Events", 5),
            "doubtful": Tile("Doubtful", 5),
        }
        if psg := opened.summary.get("psg"):
            self.tiles |= {"psg": Tile("PSG", 12), "disagreements": Tile("Disagreements", 5)}
            self.tiles["psg"].value.setText(_index(psg["rdi_per_h"]))
        row, whole = QHBoxLayout(), QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        for tile in self.tiles.values():
            row.addWidget(tile)
        row.addStretch()
        whole.addLayout(row)
        self.warnings = _text_box("\n".join(opened.warnings))
        if opened.warnings:
            lines = min(3, len(opened.warnings) + 1)
            self.warnings.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 20)
            self.warnings.setStyleSheet(f"QPlainTextEdit {{{ALERT}; font-weight: normal}}")
            whole.addWidget(self.warnings)

    def show_review(self, review: Review) -> None:
        outcome, known = review.outcome, review.outcome.coverage.time_s() > 0
        texts = {
            "automatic": _index(review.automatic.rdi_per_h),
            "reviewed": _index(outcome.rdi_per_h) if outcome.edits else "no edits",
            "events": str(len(outcome.events)) if known else "unknown",
            "doubtful": str(len(outcome.doubtful)),
            "disagreements": str(len(outcome.disagreements)),
        }
        for name in texts.keys() & self.tiles.keys():
            self.tiles[name].value.setText(texts[name])
        basis = outcome.coverage.basis.replace("_", " ")
        self.tiles["automatic"].caption.setText(f"RDI per hour of {basis}")


class Inspector(QWidget):
    def __init__(self, commands: Mapping[str, QAction]) -> None:
        super().__init__()
        self.headline, self.why = label(points=13, wrap=True), _text_box("")
        grid, whole = QGridLayout(), QVBoxLayout(self)
        for place, (name, text) in enumerate(_BUTTONS.items()):
            made = button(text, commands[name].trigger)
            made.setEnabled(commands[name].isEnabled())
            commands[name].enabledChanged.connect(made.setEnabled)
            if name in EVENT_COLOURS:
                made.setIcon(swatch(EVENT_COLOURS[name]))
            grid.addWidget(made, *divmod(place, 2))
        grid.setSpacing(4)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.addWidget(self.headline)
        whole.addWidget(self.why, 1)
        whole.addLayout(grid)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 42))

    def show_choice(self, chosen: Timed | None, outcome: Outcome, clock: Clock) -> None:
        self.headline.setText(headline(chosen, clock) if chosen else "Nothing chosen\n")
        self.why.setPlainText(explain(chosen, outcome) if chosen else _NOTHING)


def _index(rdi_per_h: float | None) -> str:
    return "unknown" if rdi_per_h is None else f"{rdi_per_h} {severity(rdi_per_h)}"


def _text_box(text: str) -> QPlainTextEdit:
    box = QPlainTextEdit(text, readOnly=True)
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or it would take the arrow keys
    return box
