"""The review window's figures, and its panel on the chosen event."""

from collections.abc import Iterable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QPlainTextEdit,
    QSizePolicy,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from apnea.candidates import EVENT_TYPES
from apnea.screening.indices import severity
from apnea.spans import Timed
from chestspot.desktop.review.event_list import EventList
from chestspot.desktop.widgets import ALERT, Tile, button, label, restyle, swatch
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
}


class Figures(QWidget):
    def __init__(self, opened: Opened) -> None:
        super().__init__()
        self.tiles = {
            "automatic": Tile("Automatic RDI", 15),
            "reviewed": Tile("Reviewed RDI", 15),
            "events": Tile("Events", 5),
            "doubtful": Tile("Doubtful", 5),
        }
        self._psg = _index(opened.summary.get("psg", {}).get("rdi_per_h"))
        if "psg" in opened.summary:
            self.tiles |= {"psg": Tile("PSG", 12), "disagreements": Tile("Disagreements", 5)}
        row, whole = QHBoxLayout(), QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        for tile in self.tiles.values():
            row.addWidget(tile)
        row.addStretch()
        whole.addLayout(row)
        whole.setSpacing(2)
        self._of_analysis, self.warnings = opened.warnings, _text_box("")
        self.warnings.setStyleSheet(f"QPlainTextEdit {{{ALERT}; padding: 0; font-weight: normal}}")
        whole.addWidget(self.warnings)

    def show_review(self, review: Review) -> None:
        outcome, known = review.outcome, review.outcome.score.coverage.time_s() > 0
        texts = {
            "automatic": _graded(review.automatic),
            "reviewed": _graded(outcome) if outcome.reviewed else "no edits",
            "events": str(len(outcome.events)) if known else "unknown",
            "psg": self._psg,
            "doubtful": str(len(outcome.score.uncertain)),
            "disagreements": str(len(outcome.disagreements)),
        }
        if outcome.edits and (both := outcome.against_psg_per_h):
            texts["psg"] = _index(both[1])
        for name in texts.keys() & self.tiles.keys():
            self.tiles[name].value.setText(texts[name])
        for name, of in (("automatic", review.automatic), ("reviewed", outcome)):
            index, basis = (
                "AHI" if of.score.coverage.hypnogram else "REI",
                of.score.coverage.basis.replace("_", " "),
            )
            self.tiles[name].caption.setText(f"{name.capitalize()} {index}, per h of {basis}")
        self._warn([*review.warnings, *outcome.standing(self._of_analysis)])

    def _warn(self, warnings: list[str]) -> None:
        text, metrics = "\n".join(warnings), self.fontMetrics()
        if text != self.warnings.toPlainText():
            self.warnings.setPlainText(text)
            lines = 1 if len(warnings) == 1 and len(text) < 130 else 2
            self.warnings.setFixedHeight(lines * (metrics.lineSpacing() + 1) + 12)
        self.warnings.setVisible(bool(warnings))


class Toolbar(QToolBar):
    """The pages, the state of the sign-off, and the ways to the report."""

    def __init__(self, commands: Mapping[str, QAction], pages: Iterable[str]) -> None:
        super().__init__(movable=False)
        self.toggleViewAction().setVisible(False)
        self.addWidget(label(" Page "))
        self.addActions([commands[name] for name in pages])
        self.addSeparator()
        self.addAction(commands["play"])
        self.addSeparator()
        self.status = label()
        self.status.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.status.setMinimumWidth(1)
        self.addWidget(self.status)
        for name in ("study", "report", "pdf"):
            self.addSeparator()
            self.addAction(commands[name])

    def show_outcome(self, outcome: Outcome) -> None:
        study = outcome.study
        named = f"Study {outcome.study_id[:40]}. " if outcome.study_id else ""
        self.status.setText(named + study.status)
        restyle(self.status, ALERT if study.withdrawn else "padding: 4px")


class Inspector(QWidget):
    def __init__(self, commands: Mapping[str, QAction], clock: Clock) -> None:
        super().__init__()
        self.events, self._clock = EventList(clock), clock
        self.headline, self.why = label(points=13, wrap=True), _text_box("")
        grid, whole = QGridLayout(), QVBoxLayout(self)
        for place, (name, text) in enumerate(_BUTTONS.items()):
            made = button(text, commands[name].trigger)
            made.setEnabled(commands[name].isEnabled())
            commands[name].enabledChanged.connect(made.setEnabled)
            if name in EVENT_COLOURS:
                made.setIcon(swatch(EVENT_COLOURS[name]))
            grid.addWidget(made, *divmod(place, 2))
        grid.setSpacing(2)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.addWidget(self.headline)
        whole.addWidget(self.why, 1)
        whole.addLayout(grid)
        whole.addWidget(self.events, 1)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 47))

    def show_choice(self, chosen: Timed | None, outcome: Outcome) -> None:
        self.events.choose(chosen)
        self.headline.setText(headline(chosen, self._clock) if chosen else "Nothing chosen\n")
        self.why.setPlainText(explain(chosen, outcome) if chosen else _NOTHING)


def _graded(outcome: Outcome) -> str:
    return _index(
        outcome.rdi_per_h, outcome.score.screening.result if outcome.score.screening else None
    )


def _index(rdi_per_h: float | None, result: str | None = None) -> str:
    if rdi_per_h is None:
        return "unknown"
    return f"{rdi_per_h} {result if result == 'inconclusive' else severity(rdi_per_h)}"


def _text_box(text: str) -> QPlainTextEdit:
    box = QPlainTextEdit(text, readOnly=True)
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or it would take the arrow keys
    return box
