"""Read a source through all its failures, as one unbroken line of time at the file's rate."""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from acquisition.devices.rate import RateChanger
from acquisition.devices.source import RATE_HZ, DeviceError, Source
from acquisition.recording import Floats

_RETRIES_S = (0.0, 0.5, 1.0, 2.0, 4.0)
"""The last is repeated. Each try leaks a little in NI's driver, so they do not stay frequent."""
_CLOCK_TOLERANCE = 5e-4
_LONGEST_BACKLOG_S = 70.0
"""No device's buffer holds more."""


@dataclass(frozen=True)
class Gap:
    onset_s: float
    duration_s: float | None
    """None while it lasts."""
    cause: str


class Stopwatch:
    """Counts through a change of summer time, a clock that is set back, and a PC that sleeps."""

    def __init__(self) -> None:
        self._last = (time.monotonic(), time.time())
        self._steady_s, self._jumps_s = self._last[0], 0.0

    def __call__(self) -> float:
        now = (time.monotonic(), time.time())
        ahead_s = (now[1] - self._last[1]) - (now[0] - self._last[0])
        self._jumps_s += ahead_s if ahead_s > 2 else 0  # a monotonic clock may stand still in sleep
        self._last = now
        return now[0] - self._steady_s + self._jumps_s


class Capture:
    """Starts the source, and waits for its first samples: failing that, nothing is recorded."""

    def __init__(
        self, source: Source, stopped: threading.Event, clock: Callable[[], float] | None = None
    ) -> None:
        self._source, self._stopped, self._clock = source, stopped, clock or Stopwatch()
        try:
            self.setup = source.start()
            self._block = source.read()
        except BaseException:
            source.stop()
            raise
        self._rate_hz = self.setup.rate_hz
        self._given = 0
        self._read_s = self._clock()
        self._zero_s = self._read_s - self._length_s()
        """When the first sample was taken, on the stopwatch."""
        self.start = datetime.now() - timedelta(seconds=self._length_s())

    def run(self) -> Generator[Floats | Gap, None, None]:
        """Blocks of shape (channels, samples), with NaN in a gap. Each gap is told twice."""
        try:
            while cause := (yield from self._stream()):
                self._source.stop()
                onset_s = self._given / RATE_HZ
                yield Gap(onset_s, None, cause)
                yield from self._reconnect()
                yield Gap(onset_s, self._given / RATE_HZ - onset_s, cause)
        finally:
            self._source.stop()

    def _stream(self) -> Generator[Floats, None, str | None]:
        """Until the end, or a failure, whose cause is returned."""
        changers = [RateChanger(self._rate_hz) for _ in self.setup.channels]
        position_s, cause = self._given / RATE_HZ, None
        while self._block is not None:
            position_s += self._length_s()
            if self._source.live and self._lateness_s(position_s) > _LONGEST_BACKLOG_S:
                cause = "The PC slept or stood still"
                break
            yield self._counted([c.push(x) for c, x in zip(changers, self._block, strict=True)])
            try:
                self._block = None if self._stopped.is_set() else self._source.read()
            except Exception as error:  # whatever a driver raises, the night goes on
                if not self._source.live:
                    raise
                cause = error.cause if isinstance(error, DeviceError) else repr(error)
                break
        yield self._counted([changer.finish() for changer in changers])
        return cause

    def _lateness_s(self, position_s: float) -> float:
        """Follow the device's clock by the reads that come soonest; the others were held up."""
        now_s = self._clock()
        allowed_s = _CLOCK_TOLERANCE * (now_s - self._read_s)
        self._zero_s, self._read_s = min(now_s - position_s, self._zero_s + allowed_s), now_s
        return now_s - position_s - self._zero_s

    def _reconnect(self) -> Iterator[Floats]:
        self._block, tries = None, 0
        yield from self._padding(self._given + 1)  # so that even the shortest gap shows
        while not self._stopped.wait(_RETRIES_S[min(tries, len(_RETRIES_S) - 1)]):
            tries += 1
            yield from self._padding_until(self._clock())
            try:
                self._rate_hz = self._source.start().rate_hz
                self._block = self._source.read()
                break
            except Exception:
                self._source.stop()
        self._read_s = self._clock()
        yield from self._padding_until(self._read_s - self._length_s())

    def _padding_until(self, time_s: float) -> Iterator[Floats]:
        return self._padding(math.floor((time_s - self._zero_s) * RATE_HZ))

    def _padding(self, end: int) -> Iterator[Floats]:
        while (size := min(end - self._given, 10 * RATE_HZ)) > 0:
            yield self._counted([np.full(size, np.nan, np.float32)] * len(self.setup.channels))

    def _counted(self, channels: list[Floats]) -> Floats:
        self._given += len(channels[0])
        return np.stack(channels)

    def _length_s(self) -> float:
        return 0.0 if self._block is None else self._block.shape[1] / self._rate_hz
