"""Pack samples and markers into EDF+ data records."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from acquisition.devices.source import RATE_HZ, Setup
from acquisition.formats.edf import recorder_format
from acquisition.formats.edf.writer import header_bytes
from acquisition.recorder.trigger import SEGMENT_S, Trigger
from acquisition.recording import Floats, Marker

RECORD_S = 0.5
"""With the read in progress and the filter's delay, a crash then loses under a second."""
BEFORE_TRIGGER_S = 5

_SIZE = round(RECORD_S * RATE_HZ)
_ANNOTATION_BYTES = 160
_TEXT_BYTES = 110  # what is left beside a time stamp, an onset and a duration


def bytes_per_s(channels: int) -> float:
    return 2 * channels * RATE_HZ + _ANNOTATION_BYTES / RECORD_S


class Records:
    """Keeps every record, or with a trigger only those of its segments."""

    def __init__(self, setup: Setup, start: datetime, trigger: Trigger | None) -> None:
        self._channels = setup.channels
        self._fraction_s = start.microsecond // 1000 / 1000
        self._trigger = trigger
        self._pending: Floats = np.empty((len(setup.channels), 0), np.float32)
        self._count = 0
        self._notes: deque[bytes] = deque()
        self._waiting: deque[tuple[int, Floats]] = deque()
        self._keep_until_s = 0.0 if trigger else np.inf
        self.triggers_s: list[float] = []
        filtered = "" if setup.rate_hz == RATE_HZ else f"LP:1800Hz from {setup.rate_hz:g}Hz"
        self.header = header_bytes(
            [replace(channel, prefiltering=filtered) for channel in setup.channels],
            start,
            recorder_format.equipment(triggered=bool(trigger), simulated=setup.simulated),
            rate_hz=RATE_HZ,
            records=0,
            record_s=RECORD_S,
            annotation_bytes=_ANNOTATION_BYTES,
            continuous=not trigger,
        )

    def mark(self, marker: Marker) -> None:
        """A marker goes into the next record with room. A long text becomes several."""
        duration = "" if marker.duration_s is None else f"\x15{marker.duration_s:.3f}"
        times = f"+{marker.onset_s + self._fraction_s:.3f}{duration}"
        text = "".join(letter if letter.isprintable() else " " for letter in marker.text).strip()
        while text:
            piece = text.encode()[:_TEXT_BYTES].decode(errors="ignore")
            self._notes.append(f"{times}\x14{piece}\x14\0".encode())
            text = text[len(piece) :]

    def push(self, block: Floats) -> Iterator[bytes]:
        self._pending = np.concatenate([self._pending, block], axis=1)
        while self._pending.shape[1] >= _SIZE:
            samples, self._pending = self._pending[:, :_SIZE], self._pending[:, _SIZE:]
            self._waiting.append((self._count, samples))
            for onset_s in self._trigger.push(samples[0]) if self._trigger else ():
                self._keep_until_s = onset_s + SEGMENT_S
                self.triggers_s.append(onset_s)
                self.mark(Marker(onset_s, SEGMENT_S, "Trigger"))
            if self._count * RECORD_S < self._keep_until_s:
                while self._waiting:
                    yield self._record(*self._waiting.popleft())
            elif len(self._waiting) * RECORD_S > BEFORE_TRIGGER_S + 1:
                # On stand-by, blank records carry the start and the markers.
                index, _ = self._waiting.popleft()
                if index == 0 or self._notes:
                    yield self._record(index, None)
            self._count += 1

    def finish(self) -> Iterator[bytes]:
        """The last part of a record is written only to carry markers."""
        for index, _ in self._waiting:
            if index in (0, self._count - 1) or self._notes:
                yield self._record(index, None)
        while self._notes:
            kept = self._count * RECORD_S < self._keep_until_s
            yield self._record(self._count, self._pending if kept else None)
            self._pending = self._pending[:, :0]
            self._count += 1

    def _record(self, index: int, samples: Floats | None) -> bytes:
        whole = np.full((len(self._channels), _SIZE), np.nan, np.float32)
        if samples is not None:
            whole[:, : samples.shape[1]] = samples
        notes = f"+{index * RECORD_S + self._fraction_s:.3f}\x14\x14\0".encode()
        while self._notes and len(notes) + len(self._notes[0]) <= _ANNOTATION_BYTES:
            notes += self._notes.popleft()
        signals = [c.counts(x).tobytes() for c, x in zip(self._channels, whole, strict=True)]
        return b"".join([*signals, notes.ljust(_ANNOTATION_BYTES, b"\0")])
