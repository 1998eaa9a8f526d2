"""Where the samples of a TDMS file lie: a compact index to read any stretch of a channel from."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.formats.stored import read_bytes


class Slot(NamedTuple):
    """A channel's samples in a segment, which repeats one chunk of all its channels."""

    dtype: str
    offset: int
    stride: int
    chunk_samples: int
    chunk_bytes: int
    samples: int
    scaler: int | None
    """For raw DAQmx counts, the number by which the channel's scales know them."""
    last_offset: int
    """As `offset`, in a last chunk that is shorter than the others."""


@dataclass(frozen=True)
class Layout:
    positions: NDArray[np.int64]
    """Of each segment's samples."""
    shape_numbers: NDArray[np.int64]
    shapes: list[dict[str, Slot]]
    """By a channel's path in the file. Segments that are laid out alike share one."""
    stamps: dict[str, "array[float]"]
    """Each start time that a channel was given: where in the file, and seconds since 1970."""

    def edges(self, channel: str) -> NDArray[np.int64]:
        """The number of the channel's first sample in each segment, and then their count."""
        sizes = np.array([s[channel].samples if channel in s else 0 for s in self.shapes])
        return np.concatenate([[0], np.cumsum(sizes[self.shape_numbers])])

    def pieces(
        self, file: BinaryIO, channel: str, edges: NDArray[np.int64], first: int, end: int
    ) -> Iterator[tuple[NDArray[Any], int | None]]:
        """The raw samples from `first` up to `end`, each piece with its `Slot.scaler`."""
        end = min(end, int(edges[-1]))
        while first < end:
            segment = int(edges.searchsorted(first, side="right")) - 1
            slot = self.shapes[self.shape_numbers[segment]][channel]
            stop = min(end, int(edges[segment + 1]))
            chunk, within = divmod(first - int(edges[segment]), slot.chunk_samples)
            whole = 0 if within else (stop - first) // slot.chunk_samples
            chunks = max(1, min(whole, 2**22 // slot.chunk_bytes))
            count = min(stop - first, slot.chunk_samples - within)
            offset = slot.offset if chunk < slot.samples // slot.chunk_samples else slot.last_offset
            position = chunk * slot.chunk_bytes + offset + within * slot.stride
            size = (chunks - 1) * slot.chunk_bytes + (count - 1) * slot.stride
            size += np.dtype(slot.dtype).itemsize
            raw = read_bytes(file, int(self.positions[segment]) + position, size)
            strides = slot.chunk_bytes * (chunks > 1), slot.stride
            yield np.ndarray((chunks, count), slot.dtype, raw, 0, strides).reshape(-1), slot.scaler
            first += chunks * count
