"""Read the signals of EDF and EDF+.

edfio maps the whole file to find an EDF+ start time, which takes as much memory as the night is
large. This reader holds one block of data records at a time.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition import recorder_format
from acquisition.edf_annotations import read_annotations, record_onset_s
from acquisition.edf_header import ANNOTATIONS_LABEL, REMEDY, field_float, read_header
from acquisition.errors import ChestspotError
from acquisition.recording import BLOCK_SAMPLES, Channel, Floats, Marker, Recording


@dataclass(frozen=True)
class _Signal:
    """Where a signal lies in a data record, and how its counts become physical values."""

    columns: slice
    gain: float
    offset: float
    padded: bool
    """Whether the recorder's mark of a missing sample may occur."""

    def physical(self, records: NDArray[np.int16]) -> Floats:
        values = records[:, self.columns].astype(np.float32).reshape(-1)
        if self.padded and values.min() == recorder_format.MISSING:
            values[values == recorder_format.MISSING] = np.nan
        values *= self.gain
        values += self.offset
        return values


@dataclass(frozen=True, kw_only=True)
class EdfRecording(Recording):
    """An EDF, EDF+C or EDF+D file."""

    signals: tuple[_Signal, ...]
    header_bytes: int
    record_samples: int
    record_s: float
    runs: tuple[tuple[float, int, int], ...]
    """Gapless stretches as (onset in seconds, first record, number of records)."""

    def blocks(
        self, indices: Sequence[int], *, start_s: float = 0.0, block_samples: int = BLOCK_SAMPLES
    ) -> Iterator[list[Floats]]:
        step = max(1, block_samples // self.record_samples)
        rates_hz = [self.channels[index].rate_hz for index in indices]
        time_s = start_s
        with self.path.open("rb") as file:
            for onset_s, first, count in self.runs:
                skipped = max(0, int((start_s - onset_s) / self.record_s))
                while time_s < onset_s:
                    until_s = min(onset_s, time_s + step * self.record_s)
                    sizes = [round(until_s * rate) - round(time_s * rate) for rate in rates_hz]
                    yield [np.full(size, np.nan, np.float32) for size in sizes]
                    time_s = until_s
                for done in range(skipped, count, step):
                    records = self._read(file, first + done, min(step, count - done))
                    yield [self.signals[index].physical(records) for index in indices]
                time_s = max(time_s, onset_s + count * self.record_s)

    def markers(self) -> list[Marker]:
        with self.path.open("rb") as file:
            header = replace(read_header(file, self.path), records=sum(self.runs[-1][1:]))
            zero_s = float(np.nan_to_num(record_onset_s(file, header, 0)))
            notes = [replace(x, onset_s=x.onset_s - zero_s) for x in read_annotations(file, header)]
        return sorted(notes, key=lambda note: note.onset_s)

    def _read(self, file: BinaryIO, first: int, count: int) -> NDArray[np.int16]:
        record_bytes = 2 * self.record_samples
        file.seek(self.header_bytes + first * record_bytes)
        raw = file.read(count * record_bytes)
        if len(raw) < count * record_bytes:
            raise ChestspotError(f"{self.path} became shorter while it was read. Run this again.")
        return np.frombuffer(raw, "<i2").reshape(count, self.record_samples)


def open_edf(path: Path) -> EdfRecording:
    """Read the header of an EDF file. A cut-off file gives its whole records and a warning."""
    with path.open("rb") as file:
        header = read_header(file, path)
        labels, edges, records = (
            header.labels,
            header.edges,
            recorder_format.whole_records(file, header),
        )
        ordinary = [index for index, label in enumerate(labels) if label != ANNOTATIONS_LABEL]
        if not ordinary:
            raise ChestspotError(
                f"{path} holds annotations but no signals. Give the recording that they belong to."
            )
        record_s = header.record_s(minimum=1e-6)
        if records == 0:
            raise ChestspotError(
                f"{path} has a header but no samples: it is cut off, or the recording never "
                f"started. {REMEDY}"
            )
        stamped = header.discontinuous and ANNOTATIONS_LABEL in labels
        onsets_s = [record_onset_s(file, header, i) for i in range(records if stamped else 1)]

    runs = _runs(onsets_s, record_s, path) if stamped else ((0.0, 0, records),)
    padded = recorder_format.is_recorded(header)
    warnings = []
    if header.promised_records > records:
        warnings.append(
            f"The file is cut off: it holds {records * record_s:.0f} s of the "
            f"{header.promised_records * record_s:.0f} s that its header promises. {REMEDY}"
        )
    return EdfRecording(
        path=path,
        channels=tuple(Channel(labels[i], (edges[i + 1] - edges[i]) / record_s) for i in ordinary),
        duration_s=runs[-1][0] + runs[-1][2] * record_s,
        start=None if header.date_withheld else header.start(onsets_s[0]),
        warnings=tuple(warnings),
        origin=recorder_format.origin(header),
        triggered=recorder_format.is_triggered(header),
        signals=tuple(
            _Signal(slice(edges[i], edges[i + 1]), *_calibration(header.fields, i), padded)
            for i in ordinary
        ),
        header_bytes=header.size_bytes,
        record_samples=edges[-1],
        record_s=record_s,
        runs=runs,
    )


def _calibration(fields: dict[str, list[bytes]], index: int) -> tuple[float, float]:
    """Gain and offset. A signal without a sound range stays in counts: no result needs units."""
    low, high, digital_low, digital_high = (
        field_float(fields[f"{kind} {end}"][index])
        for kind in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    gain = (high - low) / (digital_high - digital_low or math.nan)
    if not 1e-14 < abs(gain) < 1e8:
        return 1.0, 0.0
    return gain, low - gain * digital_low


def _runs(onsets_s: list[float], record_s: float, path: Path) -> tuple[tuple[float, int, int], ...]:
    """Group the records of an EDF+D file into gapless stretches."""
    gaps_s = np.diff(onsets_s) - record_s
    tolerance_s = min(0.01, record_s / 10)
    if not np.all((gaps_s > -tolerance_s) & (gaps_s < 7 * 86400)):
        raise ChestspotError(
            f"{path} is an EDF+D file whose time stamps are missing or out of order. "
            "Export it again as a continuous recording (EDF+C)."
        )
    firsts = [0, *(np.flatnonzero(gaps_s > tolerance_s) + 1).tolist()]
    ends = [*firsts[1:], len(onsets_s)]
    return tuple(
        (onsets_s[first] - onsets_s[0] if first else 0.0, first, end - first)
        for first, end in zip(firsts, ends, strict=True)
    )
