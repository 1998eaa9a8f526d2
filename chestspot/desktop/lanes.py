"""Plots stacked on one clock axis. The monitor and the review are both made of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QMouseEvent

import pyqtgraph as pg  # isort: skip

from acquisition.recording import Floats, Marker
from apnea.psg.matching import Timed
from chestspot.desktop.bands import Band, Bands
from chestspot.style.clock import Clock
from chestspot.style.palette import ACCENT, INK, MUTED, SECOND

_AXIS_PX = 46


@dataclass(frozen=True)
class Lane:
    title: str
    height_px: int | None = None
    """For a strip of bands. The lanes of signals share what is left."""
    scale: bool = True
    stretch: int = 3


class _ClockAxis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, clock: Clock) -> None:
        super().__init__("bottom", pen=MUTED, textPen=INK)
        self._clock = clock

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        return [self._clock.ticks_s(low, high, max(2, size / 100))]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [self._clock.text(value, spacing) for value in values]


class Lanes(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    moved = Signal()
    """The user has panned or zoomed."""

    def __init__(
        self,
        lanes: Mapping[str, Lane],
        clock: Clock,
        *,
        movable: bool = False,
        labelled: bool = True,
    ) -> None:
        super().__init__()
        self.setBackground("white")
        self.ci.setSpacing(3)
        self.range_s = (0.0, 1.0)
        self.plots: dict[str, pg.ViewBox] = {}
        self.bands: dict[str, Bands] = {}
        self._curves: dict[str, pg.PlotCurveItem] = {}
        self._frames: list[Bands] = []
        self._cursors: list[pg.InfiniteLine] = []
        for row, (name, lane) in enumerate(lanes.items()):
            self._add(row, name, lane, movable, labelled)
        self._axis = _ClockAxis(clock)
        self.addItem(self._axis, len(lanes), 2)
        self.ci.layout.setColumnFixedWidth(
            0, self.fontMetrics().horizontalAdvance("Spectrogram,  ")
        )

    def show_range(self, first_s: float, last_s: float) -> None:
        self.range_s = (first_s, last_s)
        for box in self.plots.values():
            box.setXRange(first_s, last_s, padding=0)
        self._axis.setRange(first_s, last_s)

    def trace(self, name: str, times_s: Floats, values: Floats, least_span: float = 0.0) -> None:
        """Draw a signal with gaps where it is NaN. Its scale holds still while it roughly fits."""
        self._curves[name].setData(times_s, values, connect="finite")
        known = values[np.isfinite(values)]
        if len(known):
            low, high = float(known.min()), float(known.max())
            span = max(high - low, least_span) or 1.0
            bottom, top = self.plots[name].viewRange()[1]
            if low < bottom or high > top or top - bottom > 2 * span:
                middle = (low + high) / 2
                self.plots[name].setYRange(middle - 0.6 * span, middle + 0.6 * span, padding=0)

    def frame(self, span: Timed | None) -> None:
        """Draw a frame around a stretch in every lane."""
        for item in self._frames:
            item.set([Band(span.onset_s, span.end_s, INK, "frame")] if span else [])

    def show_cursor(self, time_s: float | None) -> None:
        for line in self._cursors:
            line.setVisible(time_s is not None)
            line.setValue(time_s or 0)

    @property
    def pixel_s(self) -> float:
        return (self.range_s[1] - self.range_s[0]) / max(1, next(iter(self.plots.values())).width())

    def time_at(self, event: QMouseEvent) -> float:
        place = self.mapToScene(event.position().toPoint())
        return next(iter(self.plots.values())).mapSceneToView(place).x()

    def lane_at(self, event: QMouseEvent) -> str | None:
        place = self.mapToScene(event.position().toPoint())
        return next(
            (x for x, box in self.plots.items() if box.sceneBoundingRect().contains(place)), None
        )

    def _add(self, row: int, name: str, lane: Lane, movable: bool, labelled: bool) -> None:
        self.addLabel(lane.title, row, 0, color=INK, justify="left")
        box = self.plots[name] = self.addViewBox(row, 2, enableMenu=False, border="#d5dae0")
        box.disableAutoRange()
        box.setMouseEnabled(x=movable, y=False)
        box.sigRangeChangedManually.connect(lambda _: self._follow(box))
        if lane.height_px:
            self.ci.layout.setRowFixedHeight(row, lane.height_px)
        else:
            self.ci.layout.setRowStretchFactor(row, lane.stretch)
        if lane.scale and not lane.height_px:
            axis = pg.AxisItem("left", MUTED, INK, linkView=box, maxTickLength=3)
            axis.setWidth(_AXIS_PX)
            axis.setStyle(maxTickLevel=0, hideOverlappingLabels=True)
            self.addItem(axis, row, 1)
        self.ci.layout.setColumnFixedWidth(1, _AXIS_PX)
        self._curves[name] = pg.PlotCurveItem(pen=ACCENT)
        self.bands[name] = Bands(labelled=labelled and bool(lane.height_px))
        box.addItem(self._curves[name])
        self._frames.append(Bands(labelled=False))
        self._frames[-1].setZValue(5)
        self._cursors.append(pg.InfiniteLine(pen=pg.mkPen(SECOND, width=2)))
        self._cursors[-1].hide()
        for item in (self.bands[name], self._frames[-1], self._cursors[-1]):
            box.addItem(item, ignoreBounds=True)

    def _follow(self, box: pg.ViewBox) -> None:
        self.show_range(*box.viewRange()[0])
        self.moved.emit()


def marker_bands(markers: Iterable[Marker]) -> list[Band]:
    return [Band(mark.onset_s, mark.onset_s, INK, "solid", mark.text) for mark in markers]
