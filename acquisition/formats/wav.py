"""Read uncompressed WAV and RF64.

libsndfile believes the size in the header, so it reads part of a file whose size overflowed at
4 GiB or was never filled in. This reader checks that size against what follows the samples.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.stored import (
    AGAIN,
    Read,
    StoredRecording,
    as_float32,
    cut_off,
    from_frames,
    integers,
    read_bytes,
)
from acquisition.recording import Channel

MARKS = (b"RIFF", b"RF64", b"BW64")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_PLACEHOLDERS_FROM = 0x7FFF0000
"""A program that does not know the size yet writes one just under 2 or 4 GiB."""
_MOST_CHUNKS = 1000
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w .-]{3}")


@dataclass(frozen=True, kw_only=True)
class WavRecording(StoredRecording):
    """Its channels have no labels and are named ch1, ch2 and so on. Full scale is 1."""

    data_position: int
    sample_bytes: int
    floating: bool

    @contextmanager
    def _open(self) -> Iterator[Read]:
        width, count = self.sample_bytes, len(self.channels)

        def frames(first: int, end: int) -> NDArray[Any]:
            size = width * count
            raw = read_bytes(file, self.data_position + first * size, (end - first) * size)
            if self.floating:
                return np.frombuffer(raw, f"<f{width}").reshape(-1, count)
            counts = np.frombuffer(raw, "u1") - 128.0 if width == 1 else integers(raw, width)
            values = as_float32(counts)
            values *= 2.0 ** (1 - 8 * width)
            return values.reshape(-1, count)

        with self.path.open("rb") as file:
            yield from_frames(frames)


def numbered_channels(count: int, rate_hz: float) -> tuple[Channel, ...]:
    return tuple(Channel(f"ch{number + 1}", float(rate_hz)) for number in range(count))


def open_wav(path: Path) -> WavRecording | None:
    """None for a compressed WAV. A cut-off file gives what it holds and a warning."""
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        form, position, stated = _find_samples(file, path)
        coding, count, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", form)
        if coding == _EXTENSIBLE:
            coding = int.from_bytes(form[24:26], "little")
        if coding not in _WIDTHS:
            return None
        limits.check_channels(path, count)
        limits.check_rate(path, rate_hz)
        width, odd = divmod(frame_bytes, count or 2**16)
        if odd or width not in _WIDTHS[coding] or not 0 <= 8 * width - bits <= 8:
            raise ChestspotError(
                f"{path} has a damaged header: {count} channels of {bits} bits do not make frames "
                f"of {frame_bytes} bytes. {AGAIN}"
            )
        held = file_bytes - position
        # A size that overflowed is short by a multiple of 4 GiB.
        sizes = range(stated, held + 1, 2**32)[-2:]
        size = next((x for x in sizes if _only_chunks(file, position + x, file_bytes)), None)

    second_bytes, warnings = frame_bytes * rate_hz, []
    if size is None and 0 < stated <= held < stated + second_bytes // 10:
        size = stated  # padding
    elif size is None:
        size = held
        if held < stated and stated % 2**31 < _PLACEHOLDERS_FROM:
            warnings.append(cut_off(held / second_bytes, stated / second_bytes))
        else:
            warnings.append(
                "The header does not give the file's length, as when a recording is cut off or "
                f"never closed. All that the file holds is read: {held / second_bytes:.0f} s."
            )
    return WavRecording(
        path=path,
        channels=numbered_channels(count, rate_hz),
        duration_s=size // frame_bytes / rate_hz,
        warnings=tuple(warnings),
        data_position=position,
        sample_bytes=width,
        floating=coding == _FLOAT,
    )


def _find_samples(file: BinaryIO, path: Path) -> tuple[bytes, int, int]:
    """The format chunk, where the samples start, and their stated size."""
    if (kind := file.read(12)[8:]) != b"WAVE" and len(kind) == 4:
        raise ChestspotError(f"{path} is a RIFF file but no WAV. Export its sound as WAV.")
    position, form, long_size = 12, b"", None
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        if len(chunk := file.read(48)) < 8:
            break
        name, size = struct.unpack_from("<4sI", chunk)
        if name == b"data" and len(form) >= 16:
            return form, position + 8, size if long_size is None else long_size
        if name == b"fmt ":
            form = chunk[8 : 8 + size]
        elif name == b"ds64":
            long_size = int.from_bytes(chunk[16:24], "little")
        position += 8 + size
        # A chunk of odd size is padded with a zero, which some programs forget.
        file.seek(position)
        position += size % 2 and not file.read(1).isalpha()
    raise ChestspotError(f"{path} is cut off or damaged: its header cannot be read. {AGAIN}")


def _only_chunks(file: BinaryIO, position: int, file_bytes: int) -> bool:
    """Whether the file ends at `position`, or goes on with tags rather than with samples."""
    file.seek(position)
    after = file.read(12)
    after = after[1:] if after.startswith(b"\0") else after
    if not after or after.startswith((b"ID3", b"TAG", b"LIST")):
        return True
    fits = int.from_bytes(after[4:8], "little") <= min(file_bytes - position - 8, 2**24)
    return fits and bool(_CHUNK_NAME.fullmatch(after[:4]))
