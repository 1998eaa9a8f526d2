"""An EDF file that is valid on the disk after every append."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from acquisition.errors import ChestspotError
from acquisition.formats.edf.header import RECORD_COUNT

_NIGHT_S = 12 * 3600
_LEAST_S = 600
_SPARE_BYTES = 10**7


def check_path(path: Path) -> None:
    if path.suffix.lower() != ".edf":
        raise ChestspotError(f"{path} does not end in .edf. Give the name of an EDF file to write.")
    if os.path.lexists(path):
        raise ChestspotError(f"{path} exists and is never overwritten. Choose another name.")


def check_space(path: Path, bytes_per_s: float, duration_s: float | None) -> list[str]:
    """Refuse a disk that cannot hold `duration_s`. Where that is open, warn under a long night."""
    free = shutil.disk_usage(next(p for p in path.absolute().parents if p.is_dir())).free
    room_s = max(0, free - _SPARE_BYTES) / bytes_per_s
    said = f"The disk has {free / 1e6:.0f} MB free, enough for {room_s / 3600:.1f} h of recording."
    if room_s < (duration_s or _LEAST_S):
        needed_mb = ((duration_s or _NIGHT_S) * bytes_per_s + _SPARE_BYTES) / 1e6
        raise ChestspotError(f"{said} Make room for {needed_mb:.0f} MB, or record to another disk.")
    return [said] if duration_s is None and room_s < _NIGHT_S else []


def write_count(file: BinaryIO, records: int) -> None:
    file.seek(RECORD_COUNT.start)
    file.write(f"{records:<8}".encode("ascii"))
    os.fsync(file.fileno())


class GrowingFile:
    """The header's count never runs ahead of the records that are safely on the disk."""

    def __init__(self, path: Path, header: bytes) -> None:
        self.path = path
        self.records = 0
        self._size = len(header)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("xb", buffering=0)
        try:
            self._write(header)
        except OSError:
            self.close()
            raise
        with suppress(OSError):  # Windows cannot open a folder, and has no need to
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def append(self, records: Sequence[bytes]) -> None:
        """If the disk fails, the whole records that it took stay, and the error is raised."""
        self._file.seek(self._size)
        try:
            self._write(b"".join(records))
        except OSError:
            with suppress(OSError):
                whole = (self._file.tell() - self._size) // len(records[0])
                self._file.truncate(self._size + whole * len(records[0]))
                self._count(records[:whole])
            raise
        self._count(records)

    def close(self) -> None:
        """A file without a record is removed, so that its name is free for the next try."""
        with suppress(OSError):
            self._file.close()
            if not self.records:
                self.path.unlink()

    def _write(self, content: bytes) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
        os.fsync(self._file.fileno())

    def _count(self, records: Sequence[bytes]) -> None:
        self._size += sum(map(len, records))
        self.records += len(records)
        write_count(self._file, self.records)
