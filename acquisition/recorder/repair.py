"""Make an EDF file whose recording broke off acceptable to strict viewers."""

import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.formats.edf.header import is_edf, read_header
from acquisition.formats.edf.recorder_format import whole_records
from acquisition.recorder.storage import write_count
from acquisition.text.decoding import read_start

_WATCH_S = 1.5


@dataclass(frozen=True)
class Repair:
    promised: int
    """The count that the header had."""
    records: int
    record_s: float
    trimmed: Path | None
    """Where the bytes after the last whole record are kept."""

    @property
    def changed(self) -> bool:
        return self.promised != self.records or self.trimmed is not None


def repair_edf(path: Path) -> Repair:
    """Correct the count of records and cut off a partial one. No whole record is touched."""
    if not is_edf(read_start(path, 8, what="recording")):
        raise ChestspotError(f"{path} is no EDF file, and only those are repaired. Check the name.")
    size = path.stat().st_size
    with path.open("rb") as file:
        header = read_header(file, path)
        records = whole_records(file, header)
    end, record_s = header.position(records), header.record_s(minimum=0)
    if not records:
        raise ChestspotError(f"{path} holds no whole record, so nothing can be saved. Record anew.")
    if header.promised_records == records and size == end:
        return Repair(records, records, record_s, None)
    time.sleep(_WATCH_S)
    if path.stat().st_size != size:
        raise ChestspotError(f"{path} is still being written. Repair it when that has ended.")
    trimmed = None
    with path.open("r+b", buffering=0) as file:
        if size > end:
            names = (path.with_name(f"{path.name}.trimmed-{n}") for n in count(1))
            trimmed = next(name for name in names if not name.exists())
            file.seek(end)
            trimmed.write_bytes(file.read())
            file.truncate(end)
        write_count(file, records)
    return Repair(header.promised_records, records, record_s, trimmed)
