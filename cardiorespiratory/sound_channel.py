"""Read the samples of one sound channel, a piece at a time, for the companion methods.

The main method needs only frames computed at 4 kHz. The companion methods need the samples
themselves, often at a higher rate, and a night of those is too large to hold in memory.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.channels import MIN_RATE_HZ, ChannelChoice
from acquisition.recording import Floats, Recording
from cardiorespiratory.frames.extraction import extract_frames
from cardiorespiratory.frames.streams import LARGEST_SAMPLE, Resampler, WindowStream
from cardiorespiratory.physiology import Physiology, PhysiologySettings, derive_physiology

# Both were chosen by hand during development.
SHORTEST_S = 1.0  # a shorter recording is refused
_SILENCE_CELL_S = 0.05  # a cell of this length whose samples are all equal is digital silence


class UnusableSoundError(ChestspotError):
    """The file can be read, but its sound is too short or silent to be analysed."""

    fault = ""
    """The fault alone, such as "is too short", for a report that must not show the path."""


@dataclass(frozen=True)
class Sound:
    """One sound channel of a recording, whose samples are read anew in each pass.

    Samples that are missing, corrupt or digitally silent are returned as NaN.

    Raises
    ------
    UnusableSoundError
        If the recording is shorter than `SHORTEST_S`.
    ChestspotError
        If the working rate is too low for sound, or above the channel's own.
    """

    recording: Recording
    index: int
    """The channel's index in the recording."""
    resampled_hz: float | None = None
    """A lower rate to work at, such as the one that a model was trained at."""
    progress: Callable[[float], None] | None = None
    """Called during each pass with the share that has been read, from 0 to 1."""

    def __post_init__(self) -> None:
        """Check the duration and the working rate."""
        self.require(SHORTEST_S)
        if not MIN_RATE_HZ["sound"] <= self.rate_hz <= self._source_hz:
            raise ChestspotError(
                f"The sound of {self.recording.path} cannot be used at {self.rate_hz:g} Hz. Give "
                f"a rate from {MIN_RATE_HZ['sound']:g} Hz to its own, {self._source_hz:g} Hz."
            )

    @property
    def rate_hz(self) -> float:
        """The working rate: that of the samples which `pieces` and `frames` return."""
        return self._source_hz if self.resampled_hz is None else self.resampled_hz

    @property
    def bandwidth_hz(self) -> float:
        """The Nyquist frequency of the working rate."""
        return self.rate_hz / 2

    @property
    def size(self) -> int:
        """The number of samples at the working rate."""
        return round(self.recording.duration_s * self.rate_hz)

    @property
    def _source_hz(self) -> float:
        """The channel's sample rate in the recording."""
        return self.recording.channels[self.index].rate_hz

    def require(self, duration_s: float) -> None:
        """Raise an `UnusableSoundError` if the recording is shorter than `duration_s`."""
        if self.recording.duration_s < duration_s:
            raise self._unusable(
                f"is too short: it holds {self.recording.duration_s:.2g} s",
                f"Give a whole recording of {duration_s:g} s or more.",
            )

    def silent(self) -> ChestspotError:
        """Build the error for a channel that holds no sound, for the caller to raise."""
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
        """Build an error whose message gives the path, the fault and the remedy."""
        error = UnusableSoundError(f"{self.recording.path} {fault}. {remedy}")
        error.fault = fault
        return error

    def physiology(self, bend: int | None = None) -> Physiology:
        """Run the main method up to the breaths on this sound, with the default settings.

        `bend` is the index of a bending channel to use with it. The result holds the frames, the
        signal quality, the heart and the breathing. A silent channel raises `UnusableSoundError`.
        """
        choice = ChannelChoice(self.index, bend)
        frames = extract_frames(self.recording, choice, progress=self.progress)
        if frames.sound is None or not (np.diff(frames.sound.extremes, axis=0) > 0).any():
            raise self.silent()
        return derive_physiology(frames, PhysiologySettings())

    def pieces(self, spans: Iterable[tuple[int, int]]) -> Iterator[Floats]:
        """Yield the samples of each span, in one pass over the recording.

        A span is a start and an end (exclusive), in samples at the working rate. Spans must come
        in the order of their starts. They may overlap, and hold NaN outside the recording.
        """
        blocks = self._blocks()
        held: list[tuple[int, Floats]] = []  # the blocks still needed, each after its first index
        read = 0
        for start, end in spans:
            held = [(first, block) for first, block in held if first + len(block) > start]
            while read < end and (block := next(blocks, None)) is not None:
                if read + len(block) > start:
                    held.append((read, block))
                read += len(block)
            piece = np.empty(end - start, np.float32)
            piece[: max(0, -start)] = np.nan  # before the recording
            piece[max(0, read - start) :] = np.nan  # after it
            for first, block in held:
                in_piece, in_block = max(0, first - start), max(0, start - first)
                if shared := len(block[in_block : max(0, end - first)]):
                    piece[in_piece : in_piece + shared] = block[in_block : in_block + shared]
            yield piece

    def frames(self, size: int, count: int, margin: int = 0) -> Iterator[Floats]:
        """Yield the whole channel in pieces of `count` frames, each frame of `size` samples.

        Each piece is a flat array, with `margin` more samples on each side. The last may have
        fewer frames, and an incomplete frame at the end is left out.
        """
        total = self.size // size * size
        starts = range(0, total, size * count)
        return self.pieces((at - margin, min(at + size * count, total) + margin) for at in starts)

    def _blocks(self) -> Iterator[Floats]:
        """Yield the channel in blocks at the working rate, with NaN for invalid samples."""
        if self.rate_hz == self._source_hz:
            yield from self._checked_blocks()
            return
        resampler = Resampler(self._source_hz, self.rate_hz)
        ratio = self._source_hz / self.rate_hz
        # The resampler fills gaps and holds samples back, so the gaps wait here for its output.
        missing = np.empty(0, bool)
        read = 0
        for block in self._checked_blocks():
            outputs = np.arange(np.ceil(read / ratio), np.ceil((read + len(block)) / ratio))
            gaps = np.isnan(block).take((outputs * ratio - read).astype(np.intp), mode="clip")
            missing = np.append(missing, gaps)
            read += len(block)
            resampled = resampler.push(block)
            yield np.where(missing[: len(resampled)], np.float32(np.nan), resampled)
            missing = missing[len(resampled) :]
        resampled = resampler.push(np.empty(0, np.float32), last=True)[: len(missing)]
        yield np.where(missing[: len(resampled)], np.float32(np.nan), resampled)

    def _checked_blocks(self) -> Iterator[Floats]:
        """Yield the channel in blocks at its own rate, with NaN for corrupt or silent samples."""
        cell_samples = round(_SILENCE_CELL_S * self._source_hz)
        stream = WindowStream(cell_samples, 1)
        read = 0
        for (block,) in self.recording.blocks([self.index]):
            read += len(block)
            cells = stream.push(block)
            if cells.size:
                if not -LARGEST_SAMPLE < cells.min() <= cells.max() < LARGEST_SAMPLE:
                    cells[~(np.abs(cells) < LARGEST_SAMPLE)] = np.nan
                # Only a cell that ends as it begins can be constant, and few do.
                suspects = np.flatnonzero(cells[:, 0] == cells[:, -1])
                cells[suspects[np.ptp(cells[suspects], axis=1) == 0]] = np.nan
                yield cells.reshape(-1)
            if self.progress:
                self.progress(min(1.0, read / self._source_hz / self.recording.duration_s))
        if left_over := read % cell_samples:
            # Zeros complete the last cell, so that the stream releases it.
            rest = stream.push(np.zeros(cell_samples - left_over, np.float32))[0, :left_over]
            usable = (np.abs(rest) < LARGEST_SAMPLE) & (rest != rest[0]).any()
            yield np.where(usable, rest, np.float32(np.nan))


def centred(frames: Floats) -> Floats:
    """Subtract from each row its mean. A row with a missing sample becomes all zero."""
    means = frames.mean(axis=1, keepdims=True)
    result = frames - means
    result[np.isnan(means[:, 0])] = 0
    return result
