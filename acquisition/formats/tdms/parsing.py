"""Parse the metadata of a TDMS file. Every use of npTDMS is here.

They reach below its public interface, so pyproject.toml allows only the versions that are tested.

- `TdmsChannel.read_data` loads whole chunks, and a defragmented file has the night in one. So the
  reader's list of segments is turned into a `Layout`, from which we read the samples ourselves.
- `TdmsChannel` scales only what it has read itself, so our samples go to `nptdms.scaling`.
- `TdmsChannel.properties` has only the last start time, which hides a log's start and its pauses.
"""

import io
import logging
import math
import re
import struct
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.extras import need
from acquisition.formats.stored import AGAIN, no_samples
from acquisition.formats.tdms.layout import Layout, Slot
from acquisition.local_time import from_unix

_MARK = b"TDSm"
_LEAD_IN_BYTES = 28
_INTERLEAVED, _BIG_ENDIAN = 1 << 5, 1 << 6
_LARGEST_METADATA_BYTES = 2**24
_MOST_SHAPES = 100_000
_MOST_SCALES = 100
_UNIX_EPOCH_S = 2_082_844_800
"""TDMS counts seconds from 1904."""

Scale = Callable[[NDArray[Any], int | None], NDArray[Any]]
"""From raw samples and their `Slot.scaler` to the channel's unit."""


class _Start(io.BufferedReader):
    """A file that ends at `size`, and never sets aside more memory than it has left to give."""

    size = 0

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(
            max(0, min(size or 0, self.size - self.tell(), _LARGEST_METADATA_BYTES))
        )


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """npTDMS raises any exception for a damaged file, and logs to the terminal."""
    manager = need("nptdms.log", extra="formats", purpose=f"Reading {path.name}").log_manager
    level = manager.log_level
    manager.set_level(logging.CRITICAL)
    try:
        with np.errstate(all="ignore"):
            yield
    except (ChestspotError, OSError):
        raise
    except Exception as error:
        raise ChestspotError(f"{path} is a damaged TDMS file. {AGAIN}") from error
    finally:
        manager.set_level(level)


def read_layout(path: Path) -> tuple[Layout, dict[str, dict[str, Any]], bool]:
    """The layout, the properties of each object by its path, and whether the file is cut off."""
    with _Start(io.FileIO(path)) as file, guarded(path):
        file.size = file_bytes = path.stat().st_size
        file.size = _sound_bytes(file, path)
        if not file.size:
            raise no_samples(path)
        file.seek(0)
        reader, stamps = _read_metadata(file)
        segments = reader._segments
        cut = file.size < file_bytes or segments[-1].segment_incomplete
        properties = {name: dict(x.properties) for name, x in reader.object_metadata.items()}
        positions, numbers = array("q"), array("q")
        shapes: dict[tuple[tuple[str, Slot], ...], int] = {}
        known, number = None, 0
        for segment in (segment for segment in segments if segment.num_chunks):
            size = segment.next_segment_pos - segment.data_position
            if known != (key := (segment.ordered_objects, segment.toc_mask, size)):
                known, number = key, shapes.setdefault(tuple(_slots(segment)), len(shapes))
                _check_segments(path, len(shapes), _MOST_SHAPES)
            positions.append(segment.data_position)
            numbers.append(number)
    layout = Layout(np.array(positions), np.array(numbers), list(map(dict, shapes)), stamps)
    return layout, properties, cut


def read_scale(levels: Sequence[dict[str, Any]]) -> Scale | None:
    """From the properties of a channel, its group and the file. None where they state no scale."""
    for level in levels:
        scales = [int(n) for key in level for n in re.findall(r"^NI_Scale\[(\d+)\]", key)]
        if max([int(level.get("NI_Number_Of_Scales", 0)), *scales]) > _MOST_SCALES:
            raise ValueError("too many scales")
    scaling = need("nptdms.scaling", extra="formats", purpose="Reading TDMS").get_scaling(*levels)
    return None if scaling is None else partial(_scaled, scaling)


def _scaled(scaling: Any, raw: NDArray[Any], scaler: int | None) -> NDArray[Any]:
    data, scaler_data = (raw, {}) if scaler is None else (None, {scaler: raw})
    return scaling.scale(SimpleNamespace(data=data, scaler_data=scaler_data))


def unix_seconds(stamp: Any) -> float:
    """NaN for a property that is no time, and for a placeholder such as zero."""
    if not hasattr(stamp, "second_fractions"):
        return math.nan
    unix_s = int(stamp.seconds) - _UNIX_EPOCH_S + int(stamp.second_fractions) / 2**64
    return unix_s if from_unix(unix_s)[0] else math.nan


def _read_metadata(file: _Start) -> tuple[Any, dict[str, "array[float]"]]:
    """npTDMS keeps a property's last value, but a log can state its start anew with each write."""
    base = need("nptdms.reader", extra="formats", purpose="Reading TDMS").TdmsReader
    stamps = dict[str, "array[float]"]()

    class Reader(base):  # type: ignore[misc, valid-type]
        def _update_object_properties(self, changed: dict[str, Any] | None, *others: Any) -> None:
            for name, pairs in (changed or {}).items():
                if not math.isnan(unix_s := unix_seconds(dict(pairs).get("wf_start_time"))):
                    known = stamps.setdefault(name, array("d"))
                    if not known or known[-1] != unix_s:
                        known.extend((file.tell(), unix_s))
            super()._update_object_properties(changed, *others)

    # Given a path, npTDMS would believe a .tdms_index beside it, which can be out of date.
    reader = Reader(file)
    reader.read_metadata()
    return reader, stamps


def _sound_bytes(file: _Start, path: Path) -> int:
    """How far the chain of segments holds. After a power cut, zeros or nothing can follow."""
    position = count = 0
    while position < file.size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN_BYTES)
        if len(lead_in) < _LEAD_IN_BYTES or not lead_in.startswith(_MARK):
            break
        size, metadata = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
        if metadata > min(size, file.size - file.tell(), _LARGEST_METADATA_BYTES):
            break
        position += _LEAD_IN_BYTES + size
        _check_segments(path, count := count + 1, limits.MOST_TDMS_SEGMENTS)
    return min(position, file.size)


def _check_segments(path: Path, count: int, limit: int) -> None:
    if count > limit:
        raise ChestspotError(
            f"{path} was written in too many small pieces (the limit is {limit} segments). "
            "Defragment it, for example with LabVIEW's TDMS Defragment."
        )


def _slots(segment: Any) -> Iterator[tuple[str, Slot]]:
    objects = [x for x in segment.ordered_objects if x.has_data and x.number_values]
    order = ">" if segment.toc_mask & _BIG_ENDIAN else "<"
    size = segment.next_segment_pos - segment.data_position
    shortened = segment.final_chunk_lengths_override
    raw = hasattr(objects[0], "daqmx_metadata")
    places, chunk_bytes = _daqmx_places(objects) if raw else _plain_places(objects, segment)
    for x, (kind, offset, stride, scaler, last_offset) in zip(objects, places, strict=True):
        if kind is None or kind.nptype is None or np.dtype(kind.nptype).kind not in "iuf":
            continue
        dtype = np.dtype(kind.nptype).newbyteorder(order)
        samples = x.number_values * (size // chunk_bytes)
        if shortened:
            room = (size % chunk_bytes - last_offset - dtype.itemsize) // stride + 1
            samples += max(0, min(shortened.get(x.path, 0), room))
        if offset + (x.number_values - 1) * stride + dtype.itemsize > chunk_bytes:
            raise ValueError("a channel reaches past its chunk")
        counts = int(x.number_values), chunk_bytes, int(samples)
        yield x.path, Slot(dtype.str, offset, stride, *counts, scaler, last_offset)


_Place = tuple[Any, int, int, int | None, int]


def _plain_places(objects: Sequence[Any], segment: Any) -> tuple[list[_Place], int]:
    widths = [x.data_type.size or 0 for x in objects]
    interleaved = segment.toc_mask & _INTERLEAVED and all(widths)
    shortened = segment.final_chunk_lengths_override or {}
    places: list[_Place] = []
    offset = last_offset = 0
    for x, width in zip(objects, widths, strict=True):
        stride = sum(widths) if interleaved else width
        places.append((x.data_type, offset, stride, None, last_offset))
        offset += width if interleaved else int(x.data_size)
        last_offset += width * (1 if interleaved else int(shortened.get(x.path, 0)))
    return places, sum(int(x.data_size) for x in objects)


def _daqmx_places(objects: Sequence[Any]) -> tuple[list[_Place], int]:
    """Each buffer interleaves some channels. Digital lines and paired counters are left out."""
    widths = [int(width) for width in objects[0].daqmx_metadata.raw_data_widths]
    sizes = [0] * len(widths)
    for x in objects:
        for buffer in (scaler.raw_buffer_index for scaler in x.daqmx_metadata.scalers):
            sizes[buffer] = max(sizes[buffer], int(x.number_values) * widths[buffer])
    places: list[_Place] = []
    for x in objects:
        scaler, *others = x.daqmx_metadata.scalers
        offset = sum(sizes[: scaler.raw_buffer_index]) + int(scaler.byte_offset())
        kind = None if others or hasattr(scaler, "raw_bit_offset") else scaler.data_type
        number = scaler.scale_id if x.data_type.nptype is None else None
        places.append((kind, offset, widths[scaler.raw_buffer_index], number, offset))
    return places, sum(sizes)
