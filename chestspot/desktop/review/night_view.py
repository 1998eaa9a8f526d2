"""The whole night, with a frame around the part that is shown in detail."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent

from apnea.spans import Span
from chestspot.desktop.bands import Band
from chestspot.desktop.lanes import Lane, Lanes
from chestspot.desktop.review import night_bands
from chestspot.results.timeline.model import Timeline
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.palette import ACCENT, INK
from chestspot.style.thinning import cell_means

_CELLS = 900


class NightView(Lanes):
    pointed = Signal(float)
    limited = Signal(object)
    """The new window, after a drag of its bar."""

    def __init__(self, timeline: Timeline) -> None:
        lab, lanes = timeline.lab, {"window": Lane("Counted", 12), "events": Lane("Events", 25)}
        if lab and lab.events is not None:
            lanes["psg"] = Lane("PSG events", 25)
        if lab and lab.hypnogram:
            lanes["stages"] = Lane("Stages", 20)
        oximetry = timeline.evidence and timeline.evidence.oximetry
        if timeline.has("heart_bpm"):
            lanes["heart"] = Lane("Heart rate", 20)
        if oximetry:
            lanes["spo2"] = Lane("SpO2", 20)
        super().__init__(lanes, Clock(timeline.start), labelled=False)
        self._whole_s = timeline.duration_s
        self._window = Span(0, self._whole_s)
        self._held_s: float | None = None
        """The end of the window that stays, while the other is dragged."""
        self._pressed_px = 0.0
        self.ci.setContentsMargins(9, 4, 9, 0)
        self.setFixedHeight(sum((lane.height_px or 0) + 3 for lane in lanes.values()) + 28)
        self.show_range(0, timeline.duration_s)
        if "heart" in lanes:
            self.trace("heart", *cell_means(timeline.series["heart_bpm"], _CELLS), least_span=20)
        if oximetry:
            self.trace("spo2", *cell_means(oximetry.percent, _CELLS), least_span=6)
        if lab and "psg" in lanes:
            self.bands["psg"].set(night_bands.scored_bands(lab, in_rows=True))
        if lab and "stages" in lanes:
            self.bands["stages"].set(night_bands.stage_bands(lab, in_rows=True))

    def show_outcome(self, outcome: Outcome) -> None:
        unusable, outside = night_bands.unusable_bands(outcome), night_bands.outside_bands(outcome)
        self.bands["events"].set([*unusable, *night_bands.event_rows(outcome), *outside])
        for name in self.bands.keys() & {"heart", "spo2"}:
            self.bands[name].set([*unusable, *outside])
        self._window = Span(outcome.window.first_s, outcome.window.last_s)
        self._show_window(self._window)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        time_s, self._pressed_px = self._inside_s(event), event.position().x()
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._held_s = time_s
        elif self.lane_at(event) == "window":
            ends_s = self._window.onset_s, self._window.end_s
            self._held_s = max(ends_s, key=lambda end_s: abs(end_s - time_s))
        else:
            self.pointed.emit(time_s)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        shapes, on_bar = Qt.CursorShape, self.lane_at(event) == "window"
        self.viewport().setCursor(shapes.SizeHorCursor if on_bar else shapes.ArrowCursor)
        if self._held_s is not None:
            self._show_window(Span(*sorted((self._held_s, self._inside_s(event)))))
        elif event.buttons() & Qt.MouseButton.LeftButton:
            self.pointed.emit(self.time_at(event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        held_s, self._held_s = self._held_s, None
        self._show_window(self._window)
        if held_s is not None and abs(event.position().x() - self._pressed_px) >= 3:
            self.limited.emit(Span(*sorted((held_s, self._inside_s(event)))))

    def _inside_s(self, event: QMouseEvent) -> float:
        return min(max(0.0, float(round(self.time_at(event)))), self._whole_s)

    def _show_window(self, span: Span) -> None:
        bar = Band(span.onset_s, span.end_s, ACCENT, "solid", rows=(0.35, 0.65))
        self.bands["window"].set([bar, Band(span.onset_s, span.end_s, INK, "frame")])
