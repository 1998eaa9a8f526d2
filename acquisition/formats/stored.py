"""What the file readers share: any span of any channel on request, with NaN where there is none."""

from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.recording import BLOCK_SAMPLES, Floats, Recording

AGAIN = "Copy or export the recording again."


class Span(NamedTuple):
    """The samples of a channel from `first` up to `end`."""

    channel: int
    first: int
    end: int


class Run(NamedTuple):
    """A gapless stretch of a file that has gaps."""

    onset_s: float
    stored_s: float
    """Where it starts among the stored samples."""
    duration_s: float


Read = Callable[[Sequence[Span]], list[Floats]]
Placement = Callable[[int], tuple[Span, int] | None]
"""For a channel: the span that a source holds of it, and the sample at which that span goes."""


@dataclass(frozen=True, kw_only=True)
class StoredRecording(Recording):
    """A recording in files. One that is empty or past the limits cannot be made."""

    runs: tuple[Run, ...] = ()
    """In time order. Empty for a file without gaps."""

    def __post_init__(self) -> None:
        limits.check_channels(self.path, len(self.channels))
        for channel in self.channels:
            limits.check_rate(self.path, channel.rate_hz)
        if not self.channels or self.duration_s <= 0:
            raise no_samples(self.path)
        limits.check_duration(self.path, self.duration_s)
        if self.runs and not self.triggered:
            held_s = sum(run.duration_s for run in self.runs)
            limits.check_missing(self.path, self.duration_s, held_s)

    def blocks(
        self, indices: Sequence[int], *, start_s: float = 0.0, block_samples: int = BLOCK_SAMPLES
    ) -> Iterator[list[Floats]]:
        rates_hz = [self.channels[index].rate_hz for index in indices]
        step_s, first_s = self.block_s(block_samples), max(0.0, start_s)
        number = int(first_s / step_s + 1e-9)
        with self.reader() as read:
            while first_s < self.duration_s - 1e-9:
                number += 1
                end_s = min(number * step_s, self.duration_s)
                yield read(
                    [
                        Span(index, round(first_s * rate_hz), round(end_s * rate_hz))
                        for index, rate_hz in zip(indices, rates_hz, strict=True)
                    ]
                )
                first_s = end_s

    def block_s(self, block_samples: int) -> float:
        rates_hz = [channel.rate_hz for channel in self.channels]
        return max(block_samples / sum(rates_hz), 1 / max(rates_hz))

    @contextmanager
    def reader(self) -> Iterator[Read]:
        """Open the files. The function gives each span in full, as float32."""
        runs = self.runs or (Run(0.0, 0.0, self.duration_s),)

        def read(spans: Sequence[Span]) -> list[Floats]:
            first_s, end_s = self.extent_s(spans)
            first = max(0, bisect_right(runs, first_s, key=lambda run: run.onset_s) - 1)
            near = runs[first : bisect_left(runs, end_s, key=lambda run: run.onset_s)]
            return gather(spans, ((stored, partial(self._placement, run)) for run in near))

        try:
            with self._open() as stored:
                yield read
        except OSError as error:
            raise unreadable(Path(error.filename or self.path), error) from error

    def extent_s(self, spans: Sequence[Span]) -> tuple[float, float]:
        """The time that the spans cover, and a sample more on each side."""
        rated = [(span, self.channels[span.channel].rate_hz) for span in spans]
        return (
            min(((span.first - 1) / rate_hz for span, rate_hz in rated), default=0),
            max(((span.end + 1) / rate_hz for span, rate_hz in rated), default=0),
        )

    def _placement(self, run: Run, channel: int) -> tuple[Span, int]:
        onset, stored, size = (round(time_s * self.channels[channel].rate_hz) for time_s in run)
        return Span(channel, stored, stored + size), onset

    @abstractmethod
    def _open(self) -> AbstractContextManager[Read]:
        """A function that reads stored samples. No span is empty, and a result may end early."""


def gather(spans: Sequence[Span], sources: Iterable[tuple[Read, Placement]]) -> list[Floats]:
    """Fill the spans from the sources, and with NaN where none has samples."""
    filled: dict[int, Floats] = {}
    for read, place in sources:
        wanted: dict[int, tuple[Span, int]] = {}
        for number, span in enumerate(spans):
            if placed := place(span.channel):
                held, shift = placed[0], placed[0].first - placed[1]
                first, end = max(held.first, span.first + shift), min(held.end, span.end + shift)
                if first < end:
                    wanted[number] = Span(held.channel, first, end), first - shift - span.first
        results = read([span for span, _ in wanted.values()]) if wanted else []
        for (number, (_, at)), samples in zip(wanted.items(), results, strict=True):
            if len(samples) == spans[number].end - spans[number].first:
                filled[number] = samples
                continue
            if number not in filled:
                filled[number] = missing(spans[number])
            filled[number][at : at + len(samples)] = samples
    return [filled[n] if n in filled else missing(span) for n, span in enumerate(spans)]


def missing(span: Span) -> Floats:
    return np.full(span.end - span.first, np.nan, np.float32)


def from_frames(read_frames: Callable[[int, int], NDArray[Any]]) -> Read:
    """For channels of one rate. `read_frames(first, end)` gives a column for each channel."""

    def read(spans: Sequence[Span]) -> list[Floats]:
        first = min(span.first for span in spans)
        frames = read_frames(first, max(span.end for span in spans))
        return [as_float32(frames[s.first - first : s.end - first, s.channel]) for s in spans]

    return read


def as_float32(samples: NDArray[Any]) -> Floats:
    """A copy. What is too large for float32 becomes infinite, which the analysis calls invalid."""
    with np.errstate(over="ignore", invalid="ignore"):
        return samples.astype(np.float32)


def integers(raw: bytes, sample_bytes: int) -> NDArray[np.signedinteger[Any]]:
    """Little-endian samples of 1 to 4 bytes."""
    if sample_bytes != 3:
        return np.frombuffer(raw, f"<i{sample_bytes}")
    # Each sample is read with the byte before it, which the shift drops again.
    return np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=3) >> 8


def read_bytes(file: BinaryIO, position: int, size: int) -> bytes:
    file.seek(position)
    raw = file.read(size)
    if len(raw) < size:
        raise ChestspotError(f"{file.name} became shorter while it was read. Run this again.")
    return raw


def no_samples(path: Path) -> ChestspotError:
    return ChestspotError(
        f"{path} has a header but no samples: it is cut off, or the recording never started. "
        + AGAIN
    )


def no_rate(path: Path, lacking: str) -> ChestspotError:
    return ChestspotError(
        f"{path} has no {lacking}, so its sample rate is unknown. Give it with --rate, in Hz."
    )


def unreadable(path: Path, error: OSError) -> ChestspotError:
    return ChestspotError(
        f"{path} cannot be read ({error.strerror}). Check that it is still there, and close any "
        "program that holds it."
    )


def cut_off(held_s: float, promised_s: float | None = None) -> str:
    """The warning."""
    of = f" of the {promised_s:.0f} s that its header promises" if promised_s else ""
    return f"The file is cut off: it holds {held_s:.0f} s{of}. {AGAIN}"
