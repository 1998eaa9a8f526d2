"""A running recording in the terminal. Nothing that fails here ends it."""

import shutil
import sys
import time
from contextlib import suppress

import numpy as np

from acquisition.devices.source import RATE_HZ
from acquisition.recorder.session import Recorder
from acquisition.text.decoding import printable
from bench.breath_hold.protocol import Step, prompt_at
from cardiorespiratory.quality.reasons import Reason
from chestspot.live.feed import CLIPPED_SHARE, Feed, Mailbox, contact_words, level_db
from chestspot.style.clock import Clock
from chestspot.style.wording import duration, elapsed

_ANALYSIS_S = 10
_REDRAW_S = 0.5
_LOG_S = 60


class StatusLine:
    """One line that is redrawn; in a log file, one line a minute. Gaps and prompts stay."""

    def __init__(self, recorder: Recorder, steps: list[Step], *, analysed: bool) -> None:
        self.mailbox = Mailbox()
        self._recorder, self._steps, self._analysed = recorder, steps, analysed
        self._feed = Feed(recorder.setup, _ANALYSIS_S)
        self._terminal = bool(sys.stderr and sys.stderr.isatty())
        self._drawn_s = self._logged_s = time.monotonic()
        self._told: set[object] = set()
        self._width = 0

    def say(self, text: str) -> None:
        self._write("\r" + " " * self._width + "\r" if self._width else "")
        self._write(f"{text}\n")
        self._width = 0

    def update(self) -> None:
        now_s = time.monotonic()
        if now_s - self._drawn_s < _REDRAW_S and not self._steps:
            return
        self._drawn_s = now_s
        parcels = self.mailbox.collect()
        self._feed.take([p for p in parcels if self._analysed or not isinstance(p[1], np.ndarray)])
        self._tell_news()
        if self._terminal:
            line = self._line()[: shutil.get_terminal_size().columns - 1]
            self._write("\r" + line.ljust(self._width))
            self._width = len(line)
        elif now_s - self._logged_s >= _LOG_S:
            self._logged_s = now_s
            self.say(self._line())

    def close(self) -> None:
        self._feed.close()
        self._write("\r" + " " * self._width + "\r" if self._width else "")

    def _tell_news(self) -> None:
        feed, now_s = self._feed, self._recorder.position_s
        news = [
            *((g.onset_s, f"{g.cause}. Reconnecting.") for g in [*feed.gaps, feed.open_gap] if g),
            *(
                (g.onset_s, f"Gap of {duration(g.duration_s or 0)}; recording on.")
                for g in feed.gaps
            ),
            *((m.onset_s, m.text) for m in feed.markers if m.onset_s <= now_s),
            *((time_s, "Triggered") for time_s in self._recorder.triggers_s),
        ]
        for time_s, text in sorted(set(news) - self._told, key=news.index):
            self._told.add((time_s, text))
            bell = "\a" if self._terminal and any(s.onset_s == time_s for s in self._steps) else ""
            self.say(f"{bell}{Clock(self._recorder.start).text(time_s)}  {printable(text, 300)}")

    def _line(self) -> str:
        feed, status, now_s = self._feed, self._feed.status, self._recorder.position_s
        parts = [elapsed(now_s)]
        if self._steps:
            parts.append(prompt_at(self._steps, now_s))
        if feed.open_gap:
            return "  ".join([*parts, "DEVICE LOST, reconnecting"])
        if not self._analysed:
            return "  ".join(parts)
        for channel in self._recorder.setup.channels:
            recent = feed.samples[channel.label][-4 * RATE_HZ :]
            db = level_db(recent, channel.full_scale)
            quality = status.sound_quality if channel.label == "Sound" else status.bend_quality
            if (np.abs(recent) >= CLIPPED_SHARE * channel.full_scale).any():
                quality = Reason.CLIPPING
            lost = db is None or (quality or 0) >= Reason.SENSOR_OFF
            state = contact_words(quality or Reason.DROPOUT) if lost else f"{db:z.0f} dB"
            parts.append(f"{channel.label.lower()} {state}")
        rates = {"heart": status.heart_bpm, "breaths": status.breaths_per_min}
        parts += [f"{name} {'-' if x is None else round(x)}" for name, x in rates.items()]
        return "  ".join([*parts, f"events {len(status.events)}"])

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(text)
            sys.stderr.flush()
