"""The whole night, with a frame around the part that is shown in detail."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent

from chestspot.desktop.lanes import Lane, Lanes
from chestspot.desktop.review import night_bands
from chestspot.results.timeline.model import Timeline
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.thinning import cell_means

_CELLS = 900


class NightView(Lanes):
    pointed = Signal(float)

    def __init__(self, timeline: Timeline) -> None:
        lab, lanes = timeline.lab, {"events": Lane("Events", 40)}
        if lab and lab.events is not None:
            lanes["psg"] = Lane("PSG events", 40)
        if lab and lab.hypnogram:
            lanes["stages"] = Lane("Stages", 25)
        lanes["heart"] = Lane("Heart rate", 30)
        super().__init__(lanes, Clock(timeline.start), labelled=False)
        self.setFixedHeight(sum((lane.height_px or 0) + 3 for lane in lanes.values()) + 44)
        self.show_range(0, timeline.duration_s)
        self.trace("heart", *cell_means(timeline.series["heart_bpm"], _CELLS), least_span=20)
        if lab and "psg" in lanes:
            self.bands["psg"].set(night_bands.scored_bands(lab, in_rows=True))
        if lab and "stages" in lanes:
            self.bands["stages"].set(night_bands.stage_bands(lab, in_rows=True))

    def show_outcome(self, outcome: Outcome) -> None:
        unusable = night_bands.unusable_bands(outcome)
        self.bands["events"].set([*unusable, *night_bands.event_rows(outcome)])
        self.bands["heart"].set(unusable)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.pointed.emit(self.time_at(event))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.pointed.emit(self.time_at(event))
