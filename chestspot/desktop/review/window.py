"""The review window: it shows a night, and turns keys and clicks into edits."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QAction, QCloseEvent, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QApplication, QGridLayout, QMainWindow, QMessageBox, QWidget

from acquisition.errors import ChestspotError
from apnea.detection.candidates import Span
from apnea.events import EVENT_TYPES
from apnea.psg.matching import Timed
from apnea.psg.scoring import ScoredEvent
from chestspot.desktop.dialogs import show_error
from chestspot.desktop.review.detail_view import DetailView
from chestspot.desktop.review.lock import lock_review
from chestspot.desktop.review.night_view import NightView
from chestspot.desktop.review.panels import Figures, Inspector
from chestspot.desktop.review.playback import LONGEST_S, Player
from chestspot.desktop.widgets import label
from chestspot.report.publishing import reporter
from chestspot.results.result import REPORT
from chestspot.results.timeline.model import Finding
from chestspot.review.edits import Edit
from chestspot.review.exports import is_stored
from chestspot.review.folder import store_review
from chestspot.review.navigation import neighbour, under, view_of
from chestspot.review.opening import Opened
from chestspot.review.session import Review
from chestspot.style.clock import Clock
from chestspot.style.palette import EVENT_NAMES

_HINT = (
    "Drag to pan; turn the wheel to zoom. Shift+drag marks a stretch. Drag an event's edge, or "
    "its bar, to move it. A research tool, not a medical device."
)
_LEAD_S = 8


class ReviewWindow(QMainWindow):
    def __init__(self, opened: Opened) -> None:
        super().__init__()
        self._opened, timeline = opened, opened.timeline
        self._lock = lock_review(opened.folder)
        self.review = Review(timeline, opened.folder)
        self.chosen: Timed | None = None
        self.error: QMessageBox | None = None
        self.commands: dict[str, QAction] = {}
        self._clock, self._player = Clock(timeline.start), Player()
        self._markers = opened.signals.recording.markers()
        self.night, self.detail = NightView(timeline), DetailView(timeline, opened.signals)
        self.night.pointed.connect(self._point)
        self.detail.moved.connect(lambda: self.night.frame(Span(*self.detail.range_s)))
        self.detail.clicked.connect(self._click)
        self.detail.marked.connect(self.choose)
        self.detail.dragged.connect(lambda span: self._try(partial(self._move, span)))
        self.detail.failed.connect(self._say)
        self._playing = QTimer(self, interval=50)
        self._playing.timeout.connect(self._follow_sound)
        self._add_commands()
        self._build()
        self._refresh()
        self.detail.go(0, 120)
        self._step("event", 1, quietly=True)

    def choose(self, chosen: Timed | None) -> None:
        self.chosen = chosen
        ours = chosen if isinstance(chosen, Finding) else None
        counted, mark = bool(ours and ours.counted), type(chosen) is Span
        self.detail.choose(chosen, ours.efforts_s if ours else (), adjustable=counted or mark)
        self.inspector.show_choice(chosen, self.review.outcome, self._clock)
        for name in ("unusable", "usable", *EVENT_TYPES):
            self.commands[name].setEnabled(chosen is not None)
        scored = isinstance(chosen, ScoredEvent) and chosen.type in EVENT_TYPES
        self.commands["accept"].setEnabled(bool(ours) or scored)
        self.commands["reject"].setEnabled(bool(ours))

    def jump(self, item: Timed) -> None:
        first_s, last_s = self.detail.range_s
        self.choose(item)
        self.detail.go(*view_of(item, last_s - first_s))

    def store(self) -> None:
        """Bring the report and the reviewed files up to the edits, which are saved already."""
        opened, outcome = self._opened, self.review.outcome
        if not is_stored(outcome, opened.folder):
            self._write_report()

    def release(self) -> None:
        self._lock.unlock()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._player.stop()
        super().closeEvent(event)

    def _write_report(self) -> None:
        opened = self._opened
        QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        try:
            store_review(
                self.review.outcome, opened.folder, reporter(opened.summary, opened.signals)
            )
        finally:
            QApplication.restoreOverrideCursor()

    def _add_commands(self) -> None:
        steps = {
            "event": ("event", "Right", "Left"),
            "doubtful": ("doubtful one", "D", "Shift+D"),
            "disagreement": ("disagreement with the PSG", "P", "Shift+P"),
        }
        menus: dict[str, list[tuple[str, str, str, Callable[[], object]]]] = {
            "&File": [
                ("report", "Open the report", "Ctrl+R", self._open_report),
                ("close", "Close", "Ctrl+W", self.close),
            ],
            "&Edit": [
                ("undo", "Undo", "Ctrl+Z", lambda: self._revisit(self.review.undo(), "undo")),
                (
                    "redo",
                    "Redo",
                    "Ctrl+Y|Ctrl+Shift+Z",
                    lambda: self._revisit(self.review.redo(), "redo"),
                ),
                ("accept", "Accept", "A", self._accept),
                ("reject", "Reject", "R|Del", partial(self._edit, "reject")),
                *(
                    (kind, EVENT_NAMES[kind], str(key), partial(self._set_type, kind))
                    for key, kind in enumerate(EVENT_TYPES, start=1)
                ),
                ("unusable", "Unusable", "U", partial(self._edit, "unusable")),
                ("usable", "Take the mark off", "Shift+U", self._unmark),
            ],
            "&Go": [
                (
                    f"{word} {kind}",
                    f"{word.capitalize()} {name}",
                    key,
                    partial(self._step, kind, way),
                )
                for kind, (name, *keys) in steps.items()
                for word, way, key in zip(("next", "previous"), (1, -1), keys, strict=True)
            ],
            "&View": [
                ("play", "Play or stop", "Space", self._play),
                ("later", "Next page", "PgDown", partial(self._shift, 0.9, 1)),
                ("earlier", "Previous page", "PgUp", partial(self._shift, -0.9, 1)),
                ("closer", "Zoom in", "Up|+", partial(self._shift, 0, 0.5)),
                ("wider", "Zoom out", "Down|-", partial(self._shift, 0, 2)),
                ("nothing", "Choose nothing", "Esc", partial(self.choose, None)),
            ],
        }
        for title, commands in menus.items():
            menu = self.menuBar().addMenu(title)
            for name, text, shortcuts, work in commands:
                action = self.commands[name] = menu.addAction(text)
                action.setShortcuts([QKeySequence(key) for key in shortcuts.split("|")])
                action.setAutoRepeat(title != "&Edit")
                action.triggered.connect(lambda _=False, work=work: self._try(work))
        lab = self.review.timeline.lab
        for word in ("next", "previous"):
            self.commands[f"{word} disagreement"].setEnabled(bool(lab and lab.events is not None))
        self.commands["play"].setEnabled(self._opened.signals.choice.sound is not None)

    def _build(self) -> None:
        opened = self._opened
        origin = f" ({opened.timeline.origin})" if opened.timeline.origin else ""
        self.setWindowTitle(f"{opened.summary['recording']['file']}{origin} - chestspot review")
        self.figures, self.inspector = Figures(opened), Inspector(self.commands)
        self.setCentralWidget(QWidget())
        grid = QGridLayout(self.centralWidget())
        grid.addWidget(self.figures, 0, 0)
        grid.addWidget(self.night, 1, 0)
        grid.addWidget(self.detail, 2, 0)
        grid.addWidget(self.inspector, 0, 1, 3, 1)
        grid.setRowStretch(2, 1)
        grid.setColumnStretch(0, 1)
        self.statusBar().addWidget(label(_HINT))
        self.resize(self.screen().availableSize().boundedTo(QSize(1440, 900)))

    def _try(self, work: Callable[[], object]) -> None:
        try:
            work()
        except (ChestspotError, OSError) as error:
            self.choose(self.chosen)
            self.error = show_error(self, str(error))

    def _say(self, text: str) -> None:
        self.statusBar().showMessage(text, 8000)

    def _refresh(self) -> None:
        outcome = self.review.outcome
        self.night.show_outcome(outcome)
        self.detail.show_outcome(outcome, self._markers)
        self.figures.show_review(self.review)
        self.choose(self.chosen)

    def _step(self, kind: str, way: int, *, quietly: bool = False) -> None:
        outcome = self.review.outcome
        items: Sequence[Timed] = [finding for finding in outcome.findings if finding.counted]
        if kind != "event":
            items = outcome.doubtful if kind == "doubtful" else outcome.disagreements
        if found := neighbour(items, self.chosen, self.detail.range_s, way):
            self.jump(found)
        elif not quietly:
            self._say(f"There is none {'later' if way > 0 else 'earlier'} in the night.")

    def _shift(self, pages: float, zoom: float) -> None:
        first_s, last_s = self.detail.range_s
        self._centre((first_s + last_s) / 2 + pages * (last_s - first_s), zoom)

    def _point(self, time_s: float) -> None:
        self._centre(time_s, 1)

    def _centre(self, time_s: float, zoom: float) -> None:
        half_s = zoom * (self.detail.range_s[1] - self.detail.range_s[0]) / 2
        self.detail.go(time_s - half_s, time_s + half_s)

    def _click(self, lane: str, time_s: float) -> None:
        outcome, lab, slack_s = (
            self.review.outcome,
            self.review.timeline.lab,
            3 * self.detail.pixel_s,
        )
        if lab and lane == "psg":
            return self.choose(under(lab.events or (), time_s, slack_s))
        events = (finding for finding in outcome.findings if finding.counted)
        shown = (finding for finding in outcome.findings if finding.decision != "replaced")
        found = (under(items, time_s, slack_s) for items in (events, shown, outcome.marked))
        self.choose(next(filter(None, found), None))

    def _accept(self) -> None:
        assert isinstance(self.chosen, Finding | ScoredEvent)
        self._edit("accept" if isinstance(self.chosen, Finding) else "add", self.chosen.type)

    def _set_type(self, kind: str) -> None:
        self._edit("retype" if isinstance(self.chosen, Finding) else "add", kind)

    def _unmark(self) -> None:
        chosen = self.chosen
        assert chosen
        if not any(
            x.onset_s < chosen.end_s and chosen.onset_s < x.end_s
            for x in self.review.outcome.marked
        ):
            return self._say("No time here was marked as unusable in review.")
        self._edit("usable")

    def _move(self, span: Span) -> None:
        if not isinstance(self.chosen, Finding):
            return self.choose(span)
        self._show_edit(self.review.edit("move", span, self.chosen.type, was=self.chosen))

    def _edit(self, action: str, kind: str | None = None) -> None:
        assert self.chosen
        self._show_edit(self.review.edit(action, self.chosen, kind))

    def _revisit(self, edit: Edit | None, verb: str) -> None:
        if not edit:
            return self._say(f"There is nothing to {verb}.")
        self._show_edit(edit, Span(*edit.from_s) if edit.from_s and verb == "undo" else None)
        assert self.chosen
        self.jump(self.chosen)

    def _show_edit(self, edit: Edit, place: Span | None = None) -> None:
        place = place or Span(edit.onset_s, edit.end_s)
        there = [
            x
            for x in self.review.outcome.findings
            if (x.onset_s, x.end_s) == (place.onset_s, place.end_s)
        ]
        self.chosen = max(there, key=lambda finding: finding.counted) if there else place
        self._refresh()

    def _play(self) -> None:
        if self._player.position_s is not None:
            return self._player.stop()
        first_s, last_s = self.detail.range_s
        if self.chosen and first_s < self.chosen.onset_s - _LEAD_S < last_s:
            first_s = self.chosen.onset_s - _LEAD_S
        excerpts = self._opened.signals.excerpts(first_s, min(last_s, first_s + LONGEST_S))
        if len(excerpts["sound"].samples):
            self._player.play(excerpts["sound"])
            self._playing.start()

    def _follow_sound(self) -> None:
        self.detail.show_cursor(position_s := self._player.position_s)
        if position_s is None:
            self._playing.stop()

    def _open_report(self) -> None:
        path = (self._opened.folder / REPORT).resolve()
        if not (path.exists() and is_stored(self.review.outcome, path.parent)):
            self._write_report()
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(path)):
            self._say(f"No browser answered. The report is {path}")
