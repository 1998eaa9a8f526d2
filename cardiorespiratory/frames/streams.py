"""Resample a stream of blocks, cut it into windows, and keep its extreme values.

These steps come before the characteristics are computed. Each class carries its state from one
block to the next, so the result does not depend on how the samples are divided into blocks.
"""

import numpy as np
import soxr

from acquisition.recording import Floats

LARGEST_SAMPLE = 1e12
"""A sample of this magnitude is corrupt. The limit keeps sums of squares within float32."""

_SAME_RATE_TOLERANCE = 1e-9  # rates whose ratio is this near to 1 differ only by rounding

_CUBIC_BELOW_HZ = 20
"""Slower signals are resampled by cubic interpolation, which does not ring around the steps in a
slow belt signal. The limit was chosen by hand during development."""

_LONG_BLOCK_FACTOR = 8  # how much longer than its seam a block must be to avoid copying; speed only


class WindowStream:
    """A buffer that collects samples until they fill whole, overlapping windows.

    Parameters
    ----------
    hop
        The samples from the start of one window to the start of the next.
    hops_per_window
        The length of a window, in hops.
    together
        Windows are released in multiples of this number.
    """

    def __init__(self, hop: int, hops_per_window: int, together: int = 1) -> None:
        """Start with an empty buffer."""
        self._hop = hop
        self._together = together
        self._overlap_hops = hops_per_window - 1
        self._pending: Floats = np.empty(0, np.float32)

    def push(self, samples: Floats) -> Floats:
        """Add samples, and return the hops, one a row, of all windows that they complete."""
        return self._complete_hops(np.concatenate([self._pending, samples]))

    def pieces(self, samples: Floats) -> list[Floats]:
        """Add samples as `push` does, but without copying a long block.

        A long block gives two arrays: the hops of the windows that straddle its seam with the
        block before, and a view of the rest.
        """
        stride = self._together * self._hop
        first_aligned = -len(self._pending) % stride
        seam_end = first_aligned + self._overlap_hops * self._hop
        if len(samples) < _LONG_BLOCK_FACTOR * (seam_end + stride):
            return [self.push(samples)]
        return [self.push(samples[:seam_end]), self._complete_hops(samples[first_aligned:])]

    def _complete_hops(self, samples: Floats) -> Floats:
        """Return the hops of the whole windows in `samples`, and keep what the next one needs."""
        windows = max(0, len(samples) // self._hop - self._overlap_hops)
        windows -= windows % self._together
        self._pending = samples[windows * self._hop :].copy()
        hops = windows + self._overlap_hops if windows else 0
        return samples[: hops * self._hop].reshape(-1, self._hop)


class Resampler:
    """A converter that changes the sample rate of a stream without delaying it.

    The first valid sample is subtracted from all, so that an offset causes no step at the start.
    A missing or corrupt sample repeats the last valid one; the caller must mark such gaps itself.
    """

    def __init__(self, source_hz: float, target_hz: float) -> None:
        """Prepare the conversion from `source_hz` to `target_hz`, if they differ."""
        self._stream = None
        same_rate = abs(source_hz / target_hz - 1) < _SAME_RATE_TOLERANCE
        if not same_rate:
            quality = "QQ" if source_hz < _CUBIC_BELOW_HZ else "HQ"  # soxr's cubic, or its sinc
            self._stream = soxr.ResampleStream(source_hz, target_hz, 1, quality=quality)
        self._offset: np.float32 | None = None
        self._last_valid = np.float32(0)

    def push(self, samples: Floats, *, last: bool = False) -> Floats:
        """Resample the next block. With `last`, also return what the filter still holds."""
        if len(samples):
            samples = self._without_offset_or_gaps(samples)
        return samples if self._stream is None else self._stream.resample_chunk(samples, last)

    def _without_offset_or_gaps(self, samples: Floats) -> Floats:
        """Subtract the offset, and replace each invalid sample by the last valid one."""
        # The usual block is valid throughout. A NaN fails this comparison too.
        if self._offset is not None and max(samples.max(), -samples.min()) < LARGEST_SAMPLE:
            samples = samples - self._offset
            self._last_valid = samples[-1]
            return samples
        valid = np.abs(samples) < LARGEST_SAMPLE
        if self._offset is None and valid.any():
            self._offset = samples[valid.argmax()]
        samples = samples - (self._offset or np.float32(0))
        if not valid.all():
            latest_valid = np.maximum.accumulate(np.where(valid, np.arange(len(samples)), -1))
            samples = np.where(latest_valid < 0, self._last_valid, samples[latest_valid])
        self._last_valid = samples[-1]
        return samples


class Columns:
    """An array that grows along its last axis, whose earliest columns can be discarded.

    Columns are numbered from the first that was ever added. Room for `expected` columns is taken at
    once, so that the frames of a long recording are neither scattered in memory nor copied.
    """

    def __init__(self, expected: int = 0) -> None:
        """Start without columns. The first values that are added set the shape and the type."""
        self._expected = expected
        self._array: Floats = np.empty(0, np.float32)
        self._held = 0
        self.first = 0
        """The number of the first column that is still held."""

    @property
    def values(self) -> Floats:
        """A view of the columns that are held."""
        return self._array[..., : self._held]

    def append(self, values: Floats) -> None:
        """Add columns at the end."""
        needed = self._held + values.shape[-1]
        if needed > self._array.shape[-1] or not self._held:
            room = self._expected if needed <= self._expected else 2 * needed
            larger = np.empty((*values.shape[:-1], room), values.dtype)
            larger[..., : self._held] = self.values
            self._array = larger
        self._array[..., self._held : needed] = values
        self._held = needed

    def discard_before(self, column: int) -> None:
        """Give up the columns before this one. Their memory is freed when the array next grows."""
        count = max(0, column - self.first)
        self._array = self._array[..., count:]
        self._held -= count
        self.first += count


class ExtremesStream:
    """A record of the lowest and highest raw sample in each short cell of a stream.

    The quality checks find dropouts and clipping from it. Both values are NaN in a cell that holds
    a missing or corrupt sample.
    """

    def __init__(self, rate_hz: float, cell_s: float, expected_s: float = 0.0) -> None:
        """Use cells of the whole number of samples that is nearest to `cell_s`."""
        cell_samples = max(1, round(rate_hz * cell_s))
        self.cell_s = cell_samples / rate_hz
        self._cells = WindowStream(cell_samples, 1)
        self._extremes = Columns(round(expected_s / self.cell_s) + 1)

    def push(self, samples: Floats) -> None:
        """Record the extremes of each cell that these samples complete."""
        for cells in self._cells.pieces(samples):
            flat = cells.reshape(-1)
            starts = np.arange(0, cells.size, cells.shape[1])
            extremes = np.stack(
                [np.minimum.reduceat(flat, starts), np.maximum.reduceat(flat, starts)]
            )
            valid = (np.abs(extremes) < LARGEST_SAMPLE).all(axis=0)
            extremes[:, ~valid] = np.nan
            self._extremes.append(extremes)

    def at(self, times_s: Floats) -> Floats:
        """Return the extremes of the cell that each time falls in, with shape (2, len(times_s)).

        Cells before the first of these times are discarded, and cannot be asked for again.
        """
        held, first = self._extremes.values, self._extremes.first
        cells = np.minimum((times_s / self.cell_s).astype(np.intp) - first, held.shape[1] - 1)
        self._extremes.discard_before(first + int(cells[0]))
        return held.take(cells, axis=1)
