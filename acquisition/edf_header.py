"""The header of an EDF or EDF+ file."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from acquisition.errors import ChestspotError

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
RECORD_COUNT = slice(236, 244)
REMEDY = "Copy or export it again."


@dataclass(frozen=True)
class EdfHeader:
    path: Path
    general: bytes
    """The first 256 bytes."""
    fields: dict[str, list[bytes]]
    """Each field of SIGNAL_FIELD_WIDTHS, for each signal."""
    labels: list[str]
    edges: list[int]
    """Where each signal starts in a data record, in samples; then the record's length."""
    records: int
    """The whole data records that the file holds."""

    @property
    def size_bytes(self) -> int:
        return 256 * len(self.edges)

    @property
    def record_bytes(self) -> int:
        return 2 * self.edges[-1]

    @property
    def promised_records(self) -> int:
        """-1 in a file that was never closed."""
        return int(_number(self.general[RECORD_COUNT], "number of records", self.path, minimum=-1))

    @property
    def recording_field(self) -> str:
        return field_text(self.general[88:168])

    @property
    def discontinuous(self) -> bool:
        return self.general[192:197] == b"EDF+D"

    @property
    def date_withheld(self) -> bool:
        return self.recording_field.startswith("Startdate X")

    def record_s(self, *, minimum: float) -> float:
        return _number(self.general[244:252], "record duration", self.path, minimum=minimum)

    def position(self, record: int, signal: int = 0) -> int:
        return self.size_bytes + record * self.record_bytes + 2 * self.edges[signal]

    def start(self, fraction_s: float) -> datetime | None:
        """None where the date or the time is invalid."""
        both = self.general[168:176] + b" " + self.general[176:184]
        parts = [int(part) for part in re.findall(rb"\d+", both)]
        if len(parts) != 6:
            return None
        day, month, year, hour, minute, second = parts
        seconds = second + (fraction_s if math.isfinite(fraction_s) else 0)
        try:
            start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute)
            return start + timedelta(seconds=seconds)
        except (ValueError, OverflowError):
            return None


def is_edf(first_bytes: bytes) -> bool:
    return len(first_bytes) >= 8 and first_bytes[:8].rstrip(b" \0") == b"0"


def read_header(file: BinaryIO, path: Path) -> EdfHeader:
    general = _read(file, 256, path)
    count = int(_number(general[252:256], "number of signals", path, minimum=1))
    raw, fields, position = _read(file, 256 * count, path), {}, 0
    for name, width in SIGNAL_FIELD_WIDTHS.items():
        starts = range(position, position + count * width, width)
        fields[name] = [raw[start : start + width] for start in starts]
        position += count * width
    sizes = [
        int(_number(size, "samples per record", path, minimum=1))
        for size in fields["samples per record"]
    ]
    edges = [0, *accumulate(sizes)]
    records = (path.stat().st_size - 256 * (count + 1)) // (2 * edges[-1])
    labels = [field_text(label) for label in fields["label"]]
    return EdfHeader(path, general, fields, labels, edges, records)


def field_text(raw: bytes) -> str:
    """The standard asks for ASCII; exports use UTF-8 and Latin-1 too."""
    try:
        text = raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def field_float(raw: bytes) -> float:
    try:
        return float(field_text(raw).replace(",", "."))
    except ValueError:
        return math.nan


def _read(file: BinaryIO, size: int, path: Path) -> bytes:
    raw = file.read(size)
    if len(raw) < size:
        raise ChestspotError(f"{path} is cut off inside its EDF header. {REMEDY}")
    return raw


def _number(raw: bytes, name: str, path: Path, *, minimum: float) -> float:
    value = field_float(raw)
    if not minimum <= value < 1e8:
        raise ChestspotError(
            f"{path} has a damaged EDF header: its {name} reads {field_text(raw)!r}. {REMEDY}"
        )
    return value
