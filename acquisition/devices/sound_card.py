"""A sound card as a source. PortAudio's blocking reads hide losses on Windows, so it calls back."""

import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.devices.continuity import Arrival, Continuity
from acquisition.devices.portaudio import (
    LISTED,
    WASAPI,
    Entry,
    find_card,
    look_again,
    opened_raw,
    portaudio,
    raw_settings,
)
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import READ_S, SILENCE_S, DeviceError, Loss, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.formats.edf.writer import OutputChannel
from acquisition.local_time import Stopwatch
from acquisition.recording import Floats

_DRIVER_BUFFER_S = 1.0
_OWN_BUFFER_S = 60
_NO_BENDING = "A sound card blocks slow signals, so it cannot carry the bending signal."
_NOT_RAW = (
    "The system may process this input's sound. Turn off its noise suppression and automatic gain."
)


class _Inbox:
    """Between PortAudio's thread, which must never wait, and the reader's."""

    def __init__(self, columns: list[int], rate_hz: float) -> None:
        self._columns, self._room = columns, _OWN_BUFFER_S * rate_hz
        self._clock, self.continuity = Stopwatch(), Continuity(rate_hz)
        self._blocks: deque[tuple[NDArray[np.int16], float, bool]] = deque()
        self._taken = 0
        self.received = 0
        self.full = False

    def __call__(self, counts: NDArray[np.int16], size: int, _times: object, status: Any) -> None:
        self.full = self.full or self.received - self._taken > self._room
        if size and not self.full:
            self._blocks.append((counts[:, self._columns].T, self._clock(), status.input_overflow))
            self.received += size

    def collect(self) -> list[Floats | Loss]:
        arrivals = []
        for _ in range(len(self._blocks)):
            counts, time_s, overflowed = self._blocks.popleft()
            self._taken += counts.shape[1]
            arrivals.append(Arrival(counts / np.float32(32768), time_s, overflowed))
        return self.continuity.push(arrivals)


class SoundCardSource(Source):
    def __init__(self, name: str, settings: DeviceSettings) -> None:
        settings.allow_only(("sound", "bend", "rate_hz", "sound_rate_hz"), "a sound card")
        self._api = portaudio()
        self._name, self._settings = name, settings
        self._inputs = settings.inputs("1", "none")
        if not all(text.isdecimal() and 0 < int(text) < 999 for text in self._inputs.values()):
            raise ChestspotError("A sound card's inputs are numbers from 1, as in --sound 2.")
        self._columns = [int(text) - 1 for text in self._inputs.values()]
        self._stream: Any = None
        self._ready: deque[Floats | Loss] = deque()
        self._tried = self._found = self._told_clock = self._raw = False
        self._route = ""
        """On Windows, the interface and whether the stream is raw."""
        self._news: list[str] = []

    def start(self) -> Setup:
        if self._tried:
            look_again(self._api)
        self._tried = True
        # The full name is kept, so that a reconnection never takes another microphone.
        self._name, entries = find_card(self._api, self._name, exactly=self._found)
        self._found = True
        if max(self._columns) >= entries[0].inputs:
            raise DeviceError(
                f"{self._name} has no input {max(self._columns) + 1}",
                f"Choose from 1 to {entries[0].inputs}.",
            )
        rate_hz = self._settings.rate_hz or entries[0].rate_hz
        self._settings.check_sound_rate(rate_hz if "Sound" in self._inputs else None)
        route_before = self._route
        self._open_first(entries, rate_hz)
        if route_before not in ("", self._route):
            self._news.append(f"The sound card came back through {self._route}.")
        route = f", {self._route}" if self._route else ""
        channels = tuple(
            OutputChannel(label, "FS", 1.0, f"sound card input {number}{route}")
            for label, number in self._inputs.items()
        )
        effect = (
            "What it records as Bend may be misleading: analyse with --bend none."
            if "Bend" in self._inputs
            else "Sound alone is recorded, and central apneas cannot be told."
        )
        warnings = [f"{_NO_BENDING} {effect}"]
        if not self._raw:
            warnings.append(_NOT_RAW)
        return Setup(
            f"sound:{self._name}",
            self._stream.samplerate,
            channels,
            tuple(warnings),
            sound_rate_hz=self._settings.file_sound_hz,
        )

    def read(self) -> Floats | Loss:
        idle_s = 0.0  # counted, not timed: a stall of this process is no silence of the card
        while not self._ready:
            received = self._inbox.received
            time.sleep(READ_S)
            self._ready += self._inbox.collect()
            idle_s = idle_s + READ_S if received == self._inbox.received else 0
            if not self._ready and self._inbox.full:
                raise DeviceError("The sound card's buffer overflowed", "Close other programs.")
            if not self._ready and idle_s > SILENCE_S:
                raise DeviceError("The sound card sent no samples", LISTED)
        if isinstance(first := self._ready.popleft(), Loss):
            return first
        blocks = [first]
        while self._ready and isinstance(block := self._ready[0], np.ndarray):
            blocks.append(block)
            self._ready.popleft()
        return np.hstack(blocks)

    def news(self) -> list[str]:
        news, self._news = self._news, []
        if not self._told_clock and (said := self._inbox.continuity.clock.warning):
            self._told_clock = True
            news.append(said)
        return news

    def stop(self) -> None:
        stream, self._stream = self._stream, None
        self._ready.clear()
        if stream:
            stream.close(ignore_errors=True)

    def _open_first(self, entries: list[Entry], rate_hz: float) -> None:
        errors, self._rate_hz = [], rate_hz
        for entry in entries:
            try:
                self._raw = self._open_best(entry)
            except self._api.PortAudioError as error:
                errors.append(error)
                self.stop()
                continue
            if entry.on_windows:
                self._route = f"{entry.interface}, {'raw' if self._raw else 'not raw'}"
            return
        raise DeviceError(
            f"The sound card cannot be opened ({errors[0]})",
            "Close programs that hold it, allow access to the microphone, or try another --rate.",
        )

    def _open_best(self, entry: Entry) -> bool:
        """Whether the stream is raw, and so passes by the driver's noise suppression and gain."""
        converted = entry.interface == WASAPI and self._rate_hz != entry.rate_hz
        if entry.interface == WASAPI and (settings := raw_settings(self._api, converted=converted)):
            with suppress(self._api.PortAudioError):
                self._open(entry, settings)
                raw = opened_raw(self._api)
                self._stream.start()
                return raw
            self.stop()
        self._open(entry, self._api.WasapiSettings(auto_convert=True) if converted else None)
        self._stream.start()
        return False

    def _open(self, entry: Entry, settings: Any) -> None:
        self._inbox = _Inbox(self._columns, self._rate_hz)
        self._stream = self._api.InputStream(
            samplerate=self._rate_hz,
            device=entry.index,
            # Asked for one channel, some drivers mix the first two.
            channels=max(max(self._columns) + 1, min(2, entry.inputs)),
            dtype="int16",  # as the file has
            dither_off=True,
            latency=_DRIVER_BUFFER_S,
            extra_settings=settings,
            callback=self._inbox,
        )
