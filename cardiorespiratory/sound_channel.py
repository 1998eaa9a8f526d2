"""One sound channel at its own rate, read a piece at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.channels import MIN_RATE_HZ, ChannelChoice
from acquisition.recording import Floats, Recording
from cardiorespiratory.frames.extraction import extract_frames
from cardiorespiratory.frames.streams import LARGEST_SAMPLE, Resampler, WindowStream
from cardiorespiratory.physiology import Physiology, PhysiologySettings, derive_physiology

SHORTEST_S = 1.0

_FLAT_S = 0.05


class UnusableSoundError(ChestspotError):
    """The file can be read, but its sound gives a method nothing to work on."""

    fault = ""
    """Such as "is too short", for a report that names no path."""


@dataclass(frozen=True)
class Sound:
    """Samples that are missing, corrupt or digitally silent come as NaN."""

    recording: Recording
    index: int
    resampled_hz: float | None = None
    """A lower rate to work at, such as the one that a model was trained at."""
    progress: Callable[[float], None] | None = None
    """Told the share that has been read, in each pass."""

    def __post_init__(self) -> None:
        self.require(SHORTEST_S)
        if not MIN_RATE_HZ["sound"] <= self.rate_hz <= self._source_hz:
            raise ChestspotError(
                f"The sound of {self.recording.path} cannot be used at {self.rate_hz:g} Hz. Give "
                f"a rate from {MIN_RATE_HZ['sound']:g} Hz to its own, {self._source_hz:g} Hz."
            )

    @property
    def rate_hz(self) -> float:
        return self._source_hz if self.resampled_hz is None else self.resampled_hz

    @property
    def bandwidth_hz(self) -> float:
        return self.rate_hz / 2

    @property
    def size(self) -> int:
        return round(self.recording.duration_s * self.rate_hz)

    @property
    def _source_hz(self) -> float:
        return self.recording.channels[self.index].rate_hz

    def require(self, duration_s: float) -> None:
        if self.recording.duration_s < duration_s:
            raise self._unusable(
                f"is too short: it holds {self.recording.duration_s:.2g} s",
                f"Give a whole recording of {duration_s:g} s or more.",
            )

    def silent(self) -> ChestspotError:
        if self.recording.triggered:
            return self._unusable(
                "was recorded on stand-by, and nothing triggered it",
                "Record without --triggered, or with a lower --trigger-db.",
            )
        return self._unusable(
            "is silent, or its samples are missing",
            "Check the microphone and its cable, or choose another channel with --sound.",
        )

    def _unusable(self, fault: str, remedy: str) -> UnusableSoundError:
        error = UnusableSoundError(f"{self.recording.path} {fault}. {remedy}")
        error.fault = fault
        return error

    def physiology(self, bend: int | None = None) -> Physiology:
        """The main method's view of this sound: its quality, pitch and breathing."""
        choice = ChannelChoice(self.index, bend)
        frames = extract_frames(self.recording, choice, progress=self.progress)
        if frames.sound is None or not (np.diff(frames.sound.extremes, axis=0) > 0).any():
            raise self.silent()
        return derive_physiology(frames, PhysiologySettings())

    def pieces(self, spans: Iterable[tuple[int, int]]) -> Iterator[Floats]:
        """The samples of each span, in one pass. Spans are in the order of their starts.

        They may overlap, and may jut out of the recording, where they hold NaN.
        """
        blocks = self._blocks()
        held: list[tuple[int, Floats]] = []
        read = 0
        for start, end in spans:
            held = [(first, block) for first, block in held if first + len(block) > start]
            while read < end and (block := next(blocks, None)) is not None:
                if read + len(block) > start:
                    held.append((read, block))
                read += len(block)
            piece = np.empty(end - start, np.float32)
            piece[: max(0, -start)] = piece[max(0, read - start) :] = np.nan
            for first, block in held:
                if part := block[max(0, start - first) : max(0, end - first)].size:
                    at, skipped = max(0, first - start), max(0, start - first)
                    piece[at : at + part] = block[skipped : skipped + part]
            yield piece

    def frames(self, size: int, count: int, margin: int = 0) -> Iterator[Floats]:
        """Every whole frame of `size` samples, `count` at a time, with a margin each side."""
        total = self.size // size * size
        starts = range(0, total, size * count)
        return self.pieces((at - margin, min(at + size * count, total) + margin) for at in starts)

    def _blocks(self) -> Iterator[Floats]:
        if self.rate_hz == self._source_hz:
            yield from self._checked_blocks()
            return
        resampler, ratio = Resampler(self._source_hz, self.rate_hz), self._source_hz / self.rate_hz
        missing, read = np.empty(0, bool), 0
        for block in self._checked_blocks():
            wanted = np.arange(np.ceil(read / ratio), np.ceil((read + len(block)) / ratio))
            gaps = np.isnan(block).take((wanted * ratio - read).astype(np.intp), mode="clip")
            missing, read = np.append(missing, gaps), read + len(block)
            made = resampler.push(block)
            yield np.where(missing[: len(made)], np.float32(np.nan), made)
            missing = missing[len(made) :]
        made = resampler.push(np.empty(0, np.float32), last=True)[: len(missing)]
        yield np.where(missing[: len(made)], np.float32(np.nan), made)

    def _checked_blocks(self) -> Iterator[Floats]:
        size = round(_FLAT_S * self._source_hz)
        stream, read = WindowStream(size, 1), 0
        for (block,) in self.recording.blocks([self.index]):
            read += len(block)
            cells = stream.push(block)
            if cells.size:
                if not -LARGEST_SAMPLE < cells.min() <= cells.max() < LARGEST_SAMPLE:
                    cells[~(np.abs(cells) < LARGEST_SAMPLE)] = np.nan
                suspects = np.flatnonzero(cells[:, 0] == cells[:, -1])
                cells[suspects[np.ptp(cells[suspects], axis=1) == 0]] = np.nan
                yield cells.reshape(-1)
            if self.progress:
                self.progress(min(1.0, read / self._source_hz / self.recording.duration_s))
        if left := read % size:
            rest = stream.push(np.zeros(size - left, np.float32))[0, :left]
            usable = (np.abs(rest) < LARGEST_SAMPLE) & (rest != rest[0]).any()
            yield np.where(usable, rest, np.float32(np.nan))


def centred(frames: Floats) -> Floats:
    """Each row less its mean. A row with a missing sample is all zero."""
    means = frames.mean(axis=1, keepdims=True)
    result = frames - means
    result[np.isnan(means[:, 0])] = 0
    return result
