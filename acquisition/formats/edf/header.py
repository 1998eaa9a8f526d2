"""The header of an EDF or EDF+ file, or of their 24-bit forms, BDF and BDF+."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from acquisition.errors import ChestspotError
from acquisition.local_time import YEARS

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
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
EDF_YEARS = range(1985, 2085)
"""Those that the two digits of the start date can stand for."""

_BDF_MARK = b"\xffBIOSEMI"
_FULL_DATE = re.compile(rf"STARTDATE (\d\d?)-({'|'.join(MONTHS)})-(\d{{4}})\b")
_STUDY_ID = re.compile(r"Startdate (?:X|\d\d?-[a-z]{3}-\d{4}) (\S+) +\S+ +\S", re.IGNORECASE)
"""With all five subfields of EDF+. In plain EDF the field is free text, which may hold a name."""


@dataclass(frozen=True)
class EdfHeader:
    path: Path
    general: bytes
    """The first 256 bytes."""
    fields: dict[str, list[bytes]]
    """Each field of SIGNAL_FIELD_WIDTHS, for each signal."""
    labels: list[str]
    """BDF+'s annotation signal has ANNOTATIONS_LABEL too."""
    edges: list[int]
    """Where each signal starts in a data record, in samples; then the record's length."""
    records: int
    """The whole data records that the file holds."""
    size_bytes: int
    sample_bytes: int

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * self.edges[-1]

    @property
    def promised_records(self) -> int:
        """-1 in a file that was never closed."""
        raw = self.general[RECORD_COUNT]
        return _count(raw, "number of records", self.path, minimum=-1) if field_text(raw) else -1

    @property
    def recording_field(self) -> str:
        return field_text(self.general[88:168])

    @property
    def study_id(self) -> str | None:
        """EDF+'s hospital administration code, as it is written."""
        found = _STUDY_ID.match(self.recording_field)
        return found[1] if found and found[1].strip("_") not in ("", "X") else None

    @property
    def discontinuous(self) -> bool:
        return self.general[192:197] in (b"EDF+D", b"BDF+D")

    @property
    def date_withheld(self) -> bool:
        return self.recording_field.split()[:2] == ["Startdate", "X"]

    def record_s(self, *, minimum: float) -> float:
        return _number(self.general[244:252], "record duration", self.path, minimum=minimum)

    def position(self, record: int, signal: int = 0) -> int:
        return self.size_bytes + record * self.record_bytes + self.sample_bytes * self.edges[signal]

    def start(self, fraction_s: float) -> datetime | None:
        """None where the date or the time is invalid. EDF+'s date with its century comes first."""
        day, time = (
            [int(part) for part in re.findall(rb"\d+", self.general[first : first + 8])]
            for first in (168, 176)
        )
        days = [(day[2] + (1900 if day[2] >= 85 else 2000), day[1], day[0])] if day[2:] else []
        if full := _FULL_DATE.match(self.recording_field.upper()):
            days.insert(0, (int(full[3]), MONTHS.index(full[2]) + 1, int(full[1])))
        for year, month, number in days if len(time) == 3 else ():
            seconds = time[2] + (fraction_s if math.isfinite(fraction_s) else 0)
            with suppress(ValueError, OverflowError):
                start = datetime(year, month, number, time[0], time[1]) + timedelta(seconds=seconds)
                if start.year in YEARS:
                    return start
        return None


def is_edf(first_bytes: bytes) -> bool:
    """Whether a file is EDF or BDF. A table that starts with a zero has a line end soon after."""
    if first_bytes.startswith(_BDF_MARK):
        return True
    lines = max(first_bytes[:256].count(end) for end in b"\r\n")
    return len(first_bytes) >= 8 and first_bytes[:8].rstrip(b" \0") == b"0" and lines < 3


def read_header(file: BinaryIO, path: Path) -> EdfHeader:
    general = _read(file, 256, path)
    count = _count(general[252:256], "number of signals", path, minimum=1)
    raw, fields, position = _read(file, 256 * count, path), {}, 0
    for name, width in SIGNAL_FIELD_WIDTHS.items():
        starts = range(position, position + count * width, width)
        fields[name] = [raw[start : start + width] for start in starts]
        position += count * width
    sizes = [
        _count(size, "samples per record", path, minimum=0) for size in fields["samples per record"]
    ]
    if not any(sizes):
        raise ChestspotError(f"{path} has a damaged EDF header: no signal has samples. {REMEDY}")
    sample_bytes = 3 if general.startswith(_BDF_MARK) else 2
    record_bytes, file_bytes = sample_bytes * sum(sizes), path.stat().st_size
    size_bytes, stated_bytes = 256 * (count + 1), field_float(general[184:192])
    # Some exports pad the header, and others state its size wrongly. The file's size tells which.
    if size_bytes < stated_bytes == file_bytes - field_float(general[RECORD_COUNT]) * record_bytes:
        size_bytes = min(int(stated_bytes), file_bytes)
    labels = [field_text(label) for label in fields["label"]]
    labels = [ANNOTATIONS_LABEL if label == "BDF Annotations" else label for label in labels]
    records = (file_bytes - size_bytes) // record_bytes
    edges = [0, *accumulate(sizes)]
    return EdfHeader(
        path=path,
        general=general,
        fields=fields,
        labels=labels,
        edges=edges,
        records=records,
        size_bytes=size_bytes,
        sample_bytes=sample_bytes,
    )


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


def _count(raw: bytes, name: str, path: Path, *, minimum: int) -> int:
    value = _number(raw, name, path, minimum=minimum)
    if not value.is_integer():
        raise _damaged(raw, name, path)
    return int(value)


def _number(raw: bytes, name: str, path: Path, *, minimum: float) -> float:
    value = field_float(raw)
    if not minimum <= value < 1e8:
        raise _damaged(raw, name, path)
    return value


def _damaged(raw: bytes, name: str, path: Path) -> ChestspotError:
    return ChestspotError(
        f"{path} has a damaged EDF header: its {name} reads {field_text(raw)!r}. {REMEDY}"
    )
