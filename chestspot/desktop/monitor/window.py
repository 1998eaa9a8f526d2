"""The live monitor's window."""

import time
from collections.abc import Callable

import numpy as np
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMessageBox,
    QVBoxLayout,
    QWidget,
)

from acquisition.devices.source import RATE_HZ
from acquisition.formats.calibration import unit_offset_db
from bench.breath_hold.protocol import prompt_at
from cardiorespiratory.frames.characteristics import FRAME_S
from chestspot.desktop.bands import Band
from chestspot.desktop.lanes import Lane, Lanes, marker_bands
from chestspot.desktop.monitor.sensor_panel import SensorPanel
from chestspot.desktop.widgets import ALERT, Tile, button, label, message_box, restyle, swatch
from chestspot.live.feed import SHOWN_S, About, Feed
from chestspot.style.clock import Clock
from chestspot.style.event_names import event_name
from chestspot.style.figure_rows import level_unit
from chestspot.style.palette import BREATH_NAMES, EVENT_COLOURS, MUTED, UNUSABLE
from chestspot.style.thinning import envelope, zigzag
from chestspot.style.wording import elapsed

_CELL = 160  # samples to a point of the drawn waveform
_LAG_S = 0.25
"""Samples come ten times a second. The view runs a little behind them, and so scrolls evenly."""


class Monitor(QWidget):
    """`mark` and `stop` tell the recorder. Nothing else that happens here touches the night."""

    def __init__(
        self, about: About, feed: Feed, mark: Callable[[str], None], stop: Callable[[], None]
    ) -> None:
        super().__init__()
        self._about, self._feed, self._mark, self._stop = about, feed, mark, stop
        self._clock = Clock(about.start)
        self._shown_s, self._drawn_s, self._ticked_s = 0.0, -1.0, time.monotonic()
        self._may_close = False
        self.question: QMessageBox | None = None
        self.setWindowTitle(f"Recording {about.name} from {about.setup.device} - chestspot")
        self.resize(1200, 720)
        self._build()
        QShortcut(QKeySequence("M"), self, self._set_marker)
        self.lanes.setFocus()

    def refresh(self) -> None:
        """Draw one frame."""
        now_s, latest_s = time.monotonic(), self._feed.position_s
        onward_s = self._shown_s + now_s - self._ticked_s
        self._shown_s, self._ticked_s = min(latest_s, max(onward_s, latest_s - _LAG_S)), now_s
        self.lanes.show_range(self._shown_s - SHOWN_S + 1, self._shown_s)
        if latest_s != self._drawn_s:
            self._drawn_s = latest_s
            self._draw_signals()
        self._show_status()

    def finish(self) -> None:
        """The recording has ended."""
        self._may_close = True
        if self.question:
            self.question.close()
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close:
            event.ignore()
            self._ask()

    def _ask(self) -> None:
        box = self.question = message_box(self, "The recording is still running.")
        role = QMessageBox.ButtonRole
        box.addButton("Record without this window", role.AcceptRole).clicked.connect(self.finish)
        box.addButton("Stop the recording", role.DestructiveRole).clicked.connect(self._stop)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        box.open()

    def _set_marker(self) -> None:
        self._mark(self.note.text())
        self.note.clear()
        self.lanes.setFocus()

    def _build(self) -> None:
        channels = self._about.setup.channels
        self.tiles = {
            "time": Tile("Recording"),
            "heart": Tile("Heart rate"),
            "rate": Tile("Respiratory rate"),
            "events": Tile("Events, provisional"),
            "class": Tile("Breathing", digits=20),
        }
        lanes = {"notes": Lane("Events", 24)}
        self._spl_offset_db = unit_offset_db(channels[0].unit)
        if "Sound" in self._feed.samples:
            lanes["Sound"] = Lane(f"Sound, {channels[0].unit}")
            lanes["P"] = Lane(f"P, {level_unit(self._spl_offset_db)}")
        if "Bend" in self._feed.samples:
            lanes["Bend"] = Lane(f"Bending, {channels[-1].unit}")
        self.lanes = Lanes(lanes, self._clock)
        self.panels = {channel.label: SensorPanel(channel) for channel in channels}
        self.banner = label(points=26 if self._about.steps else 13, wrap=True)
        self.log = QListWidget()
        self.log.setFixedWidth(290)
        self._logged = [0, 0, 0]
        self.note = QLineEdit(placeholderText="Text of the next marker (optional)", maxLength=500)
        self.note.returnPressed.connect(self._set_marker)

        top, middle, bottom, side = QHBoxLayout(), QHBoxLayout(), QHBoxLayout(), QVBoxLayout()
        for tile in self.tiles.values():
            top.addWidget(tile)
        top.addStretch()
        for widget in (*self.panels.values(), self.log):
            side.addWidget(widget)
        middle.addWidget(self.lanes, 1)
        middle.addLayout(side)
        bottom.addWidget(self.note, 1)
        bottom.addWidget(button("Set marker (M)", self._set_marker))
        bottom.addWidget(button("Stop...", self._ask))
        whole = QVBoxLayout(self)
        whole.addLayout(top)
        whole.addWidget(self.banner)
        whole.addLayout(middle, 1)
        whole.addLayout(bottom)

    def _draw_signals(self) -> None:
        feed = self._feed
        for name, samples in feed.samples.items():
            first = round(feed.position_s * RATE_HZ) - len(samples)
            skipped = -first % _CELL  # the same samples share a point in every frame
            low, high = envelope(samples[skipped:], _CELL)
            self.lanes.trace(name, *zigzag((first + skipped) / RATE_HZ, _CELL / RATE_HZ, low, high))
            quality = feed.status.sound_quality if name == "Sound" else feed.status.bend_quality
            self.panels[name].show_state(samples[-4 * RATE_HZ :], quality)
        if feed.frames and (sound := feed.frames[1].sound):
            times_s = feed.frames[0] + FRAME_S * np.arange(len(sound.power_db))
            power_db = np.where(np.isnan(sound.extremes[0]), np.nan, sound.power_db)
            power_db += self._spl_offset_db or 0
            shown = slice(-round(SHOWN_S / FRAME_S), None)
            self.lanes.trace("P", times_s[shown], power_db[shown], least_span=20)
        self._draw_bands()

    def _draw_bands(self) -> None:
        feed = self._feed
        bands = [
            Band(event.onset_s, event.end_s, EVENT_COLOURS[event.type], text=event_name(event))
            for event in feed.status.events[-5:]
        ]
        if (onset_s := feed.status.pause_onset_s) is not None:
            bands.append(Band(onset_s, feed.position_s, MUTED, text="No breathing"))
        for gap in [*feed.gaps[-20:], *filter(None, [feed.open_gap])]:
            end_s = gap.onset_s + gap.duration_s if gap.duration_s else feed.position_s
            bands.append(Band(gap.onset_s, end_s, UNUSABLE, "hatch", "Gap"))
        for item in self.lanes.bands.values():
            item.set([*bands, *marker_bands(feed.markers)])

    def _show_status(self) -> None:
        feed, status = self._feed, self._feed.status
        heart, rate = status.heart_bpm, status.breaths_per_min
        texts = {
            "time": elapsed(feed.position_s),
            "heart": "-" if heart is None else f"{heart:.0f}/min",
            "rate": "-" if rate is None else f"{rate:.0f}/min",
            "events": str(len(status.events)),
            "class": BREATH_NAMES.get(status.breath_class or "", "-"),
        }
        for name, text in texts.items():
            self.tiles[name].value.setText(text)
        alert = feed.alert
        steps = self._about.steps
        prompt = prompt_at(steps, feed.position_s) if steps and not feed.open_gap else ""
        self.banner.setText(prompt or alert or " ")
        restyle(self.banner, ALERT if alert and not prompt else "padding: 4px")
        self._extend_log()

    def _extend_log(self) -> None:
        feed, (events, gaps, markers) = self._feed, self._logged
        due = [m for m in feed.markers if m.duration_s is None]  # prompts are marked beforehand
        rows = [
            *(
                (e.onset_s, f"{event_name(e)}, {e.duration_s:.0f} s", EVENT_COLOURS[e.type])
                for e in feed.status.events[events:]
            ),
            *((g.onset_s, f"Gap, {g.duration_s:.1f} s", UNUSABLE) for g in feed.gaps[gaps:]),
            *((marker.onset_s, marker.text, "transparent") for marker in due[markers:]),
        ]
        self._logged = [len(feed.status.events), len(feed.gaps), len(due)]
        for time_s, text, colour in rows:
            line = f"{self._clock.text(time_s)}  {text}"
            self.log.insertItem(0, QListWidgetItem(swatch(colour), line))
