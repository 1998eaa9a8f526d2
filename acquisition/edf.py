"""Read EDF and EDF+.

edfio maps the whole file to find an EDF+ start time, which takes as much memory as the night is
large. This reader holds one block of data records at a time.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import ChestspotError
from acquisition.recording import BLOCK_SAMPLES, Channel, Floats, Recording

ANNOTATIONS_LABEL = "EDF Annotations"
SIGNAL_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
_REMEDY = "Copy or export the recording again."


@dataclass(frozen=True)
class _Signal:
    """Where a signal lies in a data record, and how its counts become physical values."""

    columns: slice
    gain: float
    offset: float

    def physical(self, records: NDArray[np.int16]) -> Floats:
        values = records[:, self.columns].astype(np.float32).reshape(-1)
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
        header = _read_header(file, 256, path)
        count = int(_number(header[252:256], "number of signals", path, minimum=1))
        fields = _split_fields(_read_header(file, 256 * count, path), count)
        labels = [_text(raw) for raw in fields["label"]]
        ordinary = [index for index, label in enumerate(labels) if label != ANNOTATIONS_LABEL]
        if not ordinary:
            raise ChestspotError(
                f"{path} holds annotations but no signals. Give the recording that they belong to."
            )
        sizes = [
            int(_number(raw, "samples per record", path, minimum=1))
            for raw in fields["samples per record"]
        ]
        edges = [0, *accumulate(sizes)]
        record_s = _number(header[244:252], "record duration", path, minimum=1e-6)
        header_bytes, record_bytes = 256 * (count + 1), 2 * edges[-1]
        records = (path.stat().st_size - header_bytes) // record_bytes
        if records == 0:
            raise ChestspotError(
                f"{path} has a header but no samples: it is cut off, or the recording never "
                f"started. {_REMEDY}"
            )

        discontinuous = header[192:197] == b"EDF+D"
        onsets_s = [0.0]
        if ANNOTATIONS_LABEL in labels:
            first_stamp = header_bytes + 2 * edges[labels.index(ANNOTATIONS_LABEL)]
            onsets_s = [
                _time_stamp_s(file, first_stamp + record * record_bytes)
                for record in range(records if discontinuous else 1)
            ]

    runs = _runs(onsets_s, record_s, path) if discontinuous else ((0.0, 0, records),)
    warnings = []
    promised = _number(header[236:244], "number of records", path, minimum=-1)
    if promised > records:
        warnings.append(
            f"The file is cut off: it holds {records * record_s:.0f} s of the "
            f"{promised * record_s:.0f} s that its header promises. {_REMEDY}"
        )
    return EdfRecording(
        path=path,
        channels=tuple(Channel(labels[index], sizes[index] / record_s) for index in ordinary),
        duration_s=runs[-1][0] + runs[-1][2] * record_s,
        start=_start(header, onsets_s[0]),
        warnings=tuple(warnings),
        signals=tuple(
            _Signal(slice(edges[index], edges[index + 1]), *_calibration(fields, index))
            for index in ordinary
        ),
        header_bytes=header_bytes,
        record_samples=edges[-1],
        record_s=record_s,
        runs=runs,
    )


def _read_header(file: BinaryIO, size: int, path: Path) -> bytes:
    raw = file.read(size)
    if len(raw) < size:
        raise ChestspotError(f"{path} is cut off inside its EDF header. {_REMEDY}")
    return raw


def _split_fields(raw: bytes, count: int) -> dict[str, list[bytes]]:
    fields, position = {}, 0
    for name, width in SIGNAL_FIELD_WIDTHS.items():
        fields[name] = [raw[position + i * width :][:width] for i in range(count)]
        position += count * width
    return fields


def _text(raw: bytes) -> str:
    """Decode a header field. The standard asks for ASCII; exports use UTF-8 and Latin-1 too."""
    try:
        text = raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _float(raw: bytes) -> float:
    try:
        return float(_text(raw).replace(",", "."))
    except ValueError:
        return math.nan


def _number(raw: bytes, name: str, path: Path, *, minimum: float) -> float:
    value = _float(raw)
    if not minimum <= value < 1e8:
        raise ChestspotError(
            f"{path} has a damaged EDF header: its {name} reads {_text(raw)!r}. {_REMEDY}"
        )
    return value


def _calibration(fields: dict[str, list[bytes]], index: int) -> tuple[float, float]:
    """Gain and offset. A signal without a sound range stays in counts: no result needs units."""
    low, high, digital_low, digital_high = (
        _float(fields[f"{kind} {end}"][index])
        for kind in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    gain = (high - low) / (digital_high - digital_low or math.nan)
    if not 1e-14 < abs(gain) < 1e8:
        return 1.0, 0.0
    return gain, low - gain * digital_low


def _time_stamp_s(file: BinaryIO, position: int) -> float:
    file.seek(position)
    return _float(file.read(32).partition(b"\x14")[0])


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


def _start(header: bytes, fraction_s: float) -> datetime | None:
    """The start time, or None where the date is invalid or EDF+ marks it as withheld."""
    parts = [int(part) for part in re.findall(rb"\d+", header[168:176] + b" " + header[176:184])]
    if len(parts) != 6 or header[88:168].startswith(b"Startdate X"):
        return None
    day, month, year, hour, minute, second = parts
    try:
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute)
        return start + timedelta(seconds=second + (fraction_s if math.isfinite(fraction_s) else 0))
    except (ValueError, OverflowError):
        return None
